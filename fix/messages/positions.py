"""Position requests and reports."""

from decimal import Decimal
from enum import IntEnum
from typing import Annotated

from fix.declaration import FixMessage, Group, Tag
from fix.messages.common import (
    Account,
    ClearingBusinessDate,
    Currency,
    Parties,
    SecurityID,
    SecurityIDSource,
    Symbol,
    Text,
    TransactTime,
)

ALL_ACCOUNTS = "*"


class PositionResult(IntEnum):
    VALID = 0
    INVALID = 1
    NONE_FOUND = 2
    NOT_AUTHORISED = 3
    NOT_SUPPORTED = 4


AccountType = Annotated[int, Tag(581, "AccountType", "INT")]
PosReqID = Annotated[str, Tag(710, "PosReqID", "STRING")]
PosMaintRptID = Annotated[str, Tag(721, "PosMaintRptID", "STRING")]
TotalNumPosReports = Annotated[int, Tag(727, "TotalNumPosReports", "INT")]
PosReqResult = Annotated[int, Tag(728, "PosReqResult", "INT")]


class RequestForPositions(FixMessage, kw_only=True):
    TYPE = "AN"
    request_id: PosReqID
    request_type: Annotated[int, Tag(724, "PosReqType", "INT")]
    parties: Parties = ()
    account: Account | None = None
    symbol: Symbol | None = None
    security_id: SecurityID | None = None
    security_id_source: SecurityIDSource | None = None
    business_date: ClearingBusinessDate
    transact_time: TransactTime


class RequestForPositionsAck(FixMessage, kw_only=True):
    TYPE = "AO"
    report_id: PosMaintRptID
    request_id: PosReqID
    total_reports: TotalNumPosReports
    result: PosReqResult
    status: Annotated[int, Tag(729, "PosReqStatus", "INT", "0 1 2")]
    parties: Parties = ()
    account: Account
    account_type: AccountType
    text: Text | None = None


class PositionQuantity(Group, kw_only=True):
    type: Annotated[str, Tag(703, "PosType", "STRING")]
    long: Annotated[Decimal, Tag(704, "LongQty", "QTY")]
    short: Annotated[Decimal, Tag(705, "ShortQty", "QTY")]


class PositionAmount(Group, kw_only=True):
    type: Annotated[str, Tag(707, "PosAmtType", "STRING")]
    amount: Annotated[Decimal, Tag(708, "PosAmt", "AMT")]


class PositionReport(FixMessage, kw_only=True):
    TYPE = "AP"
    report_id: PosMaintRptID
    request_id: PosReqID | None = None
    total_reports: TotalNumPosReports | None = None
    result: PosReqResult
    business_date: ClearingBusinessDate
    parties: Parties = ()
    account: Account
    account_type: AccountType
    symbol: Symbol
    security_id: SecurityID
    security_id_source: SecurityIDSource
    currency: Currency
    price: Annotated[Decimal, Tag(730, "SettlPrice", "PRICE")]
    price_type: Annotated[int, Tag(731, "SettlPriceType", "INT", "1 2")]
    previous_close: Annotated[Decimal, Tag(734, "PriorSettlPrice", "PRICE")]
    quantities: Annotated[tuple[PositionQuantity, ...], Tag(702, "NoPositions", "NUMINGROUP")] = ()
    amounts: Annotated[tuple[PositionAmount, ...], Tag(753, "NoPosAmt", "NUMINGROUP")] = ()
    text: Text | None = None
