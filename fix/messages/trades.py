"""Trade capture: the trade feed, and the CCP's reports of novated legs."""

from datetime import date
from decimal import Decimal
from enum import IntEnum
from typing import Annotated

from fix.declaration import FIX44, FIX50, FixMessage, Group, Tag
from fix.messages.common import (
    Account,
    ClOrdID,
    ExecID,
    ExecType,
    LastPx,
    LastQty,
    LastRptRequested,
    OrderID,
    Parties,
    SecondaryExecID,
    SecurityID,
    SecurityIDSource,
    SettlDate,
    Side,
    Symbol,
    Text,
    TradeDate,
    TransactTime,
)

ORDER_BOOK_TRADE, BLOCK_TRADE, TRANSFER = 0, 1, 3
# ClearingInstruction(577): "ex clearing" and "exclude from central counterparty".
WITHOUT_CCP = (3, 7)
# SecurityType(167).
REPO, BUY_SELL_BACK = "REPO", "BUYSELL"


class TradeAction(IntEnum):
    NEW = 0
    CANCEL = 1
    REPLACE = 2


class TradeRejectReason(IntEnum):
    INVALID_PARTY = 1
    UNKNOWN_INSTRUMENT = 2
    INVALID_TRADE_TYPE = 4
    OTHER = 99


TradeReportID = Annotated[str, Tag(571, "TradeReportID", "STRING")]
TradeReportTransType = Annotated[int, Tag(487, "TradeReportTransType", "INT")]
TradeReportRefID = Annotated[str, Tag(572, "TradeReportRefID", "STRING")]
TradeRequestID = Annotated[str, Tag(568, "TradeRequestID", "STRING")]
TradeRequestType = Annotated[int, Tag(569, "TradeRequestType", "INT", "0 1 2 3 4")]
TotNumTradeReports = Annotated[int, Tag(748, "TotNumTradeReports", "INT")]
TrdMatchID = Annotated[str, Tag(880, "TrdMatchID", "STRING")]


class ClearingInstruction(Group, kw_only=True):
    code: Annotated[int, Tag(577, "ClearingInstruction", "INT")]


class TradeSide(Group, kw_only=True):
    ORDER_IN_FIX50 = (54, 1427, 453, 1, 576, 381, 159, 921, 922, 118, 58, 37, 11)
    side: Side
    exec_id: Annotated[str, Tag(1427, "SideExecID", "STRING", only=FIX50)] | None = None
    order_id: OrderID | None = None
    cl_ord_id: ClOrdID | None = None
    parties: Parties = ()
    account: Account | None = None
    clearing: Annotated[
        tuple[ClearingInstruction, ...], Tag(576, "NoClearingInstructions", "NUMINGROUP")
    ] = ()
    gross_amount: Annotated[Decimal, Tag(381, "GrossTradeAmt", "AMT", only=FIX44)] | None = None
    accrued_interest: Annotated[Decimal, Tag(159, "AccruedInterestAmt", "AMT")] | None = None
    start_cash: Annotated[Decimal, Tag(921, "StartCash", "AMT")] | None = None
    end_cash: Annotated[Decimal, Tag(922, "EndCash", "AMT")] | None = None
    net_amount: Annotated[Decimal, Tag(118, "NetMoney", "AMT")] | None = None
    text: Text | None = None


class TradeCaptureReport(FixMessage, kw_only=True):
    TYPE = "AE"
    report_id: TradeReportID
    action: TradeReportTransType | None = None
    report_type: Annotated[int, Tag(856, "TradeReportType", "INT")] | None = None
    request_id: TradeRequestID | None = None
    trade_type: Annotated[int, Tag(828, "TrdType", "INT")] | None = None
    exec_type: ExecType | None = None
    total_reports: TotNumTradeReports | None = None
    last_report: LastRptRequested | None = None
    previous_report_id: TradeReportRefID | None = None
    trade_id: TrdMatchID | None = None
    exec_id: ExecID | None = None
    leg_id: SecondaryExecID | None = None
    previously_reported: Annotated[bool, Tag(570, "PreviouslyReported", "BOOLEAN")] | None = None
    symbol: Symbol | None = None
    security_id: SecurityID | None = None
    security_id_source: SecurityIDSource | None = None
    security_type: Annotated[str, Tag(167, "SecurityType", "STRING")] | None = None
    start_date: Annotated[date, Tag(916, "StartDate", "LOCALMKTDATE")] | None = None
    end_date: Annotated[date, Tag(917, "EndDate", "LOCALMKTDATE")] | None = None
    quantity: LastQty | None = None
    price: LastPx | None = None
    trade_date: TradeDate | None = None
    transact_time: TransactTime | None = None
    settlement_date: SettlDate | None = None
    sides: Annotated[tuple[TradeSide, ...], Tag(552, "NoSides", "NUMINGROUP")] = ()
    gross_amount: Annotated[Decimal, Tag(381, "GrossTradeAmt", "AMT", only=FIX50)] | None = None


class TradeCaptureReportAck(FixMessage, kw_only=True):
    TYPE = "AR"
    report_id: TradeReportID
    action: TradeReportTransType | None = None
    exec_type: ExecType
    previous_report_id: TradeReportRefID | None = None
    status: Annotated[int, Tag(939, "TrdRptStatus", "INT", "0 1")]
    reject_reason: Annotated[int, Tag(751, "TradeReportRejectReason", "INT")] | None = None
    trade_id: TrdMatchID | None = None
    symbol: Symbol
    text: Text | None = None


class RequestedDate(Group, kw_only=True):
    trade_date: TradeDate


class TradeCaptureReportRequest(FixMessage, kw_only=True):
    TYPE = "AD"
    request_id: TradeRequestID
    request_type: TradeRequestType
    exec_id: ExecID | None = None
    order_id: OrderID | None = None
    cl_ord_id: ClOrdID | None = None
    parties: Parties = ()
    symbol: Symbol | None = None
    security_id: SecurityID | None = None
    security_id_source: SecurityIDSource | None = None
    dates: Annotated[tuple[RequestedDate, ...], Tag(580, "NoDates", "NUMINGROUP")] = ()
    side: Side | None = None


class TradeCaptureReportRequestAck(FixMessage, kw_only=True):
    TYPE = "AQ"
    request_id: TradeRequestID
    request_type: TradeRequestType
    total_reports: TotNumTradeReports | None = None
    result: Annotated[int, Tag(749, "TradeRequestResult", "INT")]
    status: Annotated[int, Tag(750, "TradeRequestStatus", "INT", "0 1 2")]
    symbol: Symbol
    text: Text | None = None
