"""The trading service."""

from decimal import Decimal
from enum import IntEnum, StrEnum
from typing import Annotated

from fix.declaration import FIX50, FixMessage, Tag
from fix.messages.common import (
    Account,
    AvgPx,
    ClOrdID,
    Currency,
    ExecID,
    ExecType,
    LastPx,
    LastQty,
    OrderID,
    Parties,
    SecurityID,
    SecurityIDSource,
    SettlDate,
    Side,
    Symbol,
    Text,
    TradeDate,
    TransactTime,
)

MARKET, LIMIT = "1", "2"
DAY, IMMEDIATE_OR_CANCEL, FILL_OR_KILL = "0", "3", "4"
CANCEL_FOR_SECURITY, CANCEL_ALL = "1", "7"


class OrderStatus(StrEnum):
    NEW = "0"
    PARTIALLY_FILLED = "1"
    FILLED = "2"
    CANCELLED = "4"
    REJECTED = "8"
    PENDING_NEW = "A"
    EXPIRED = "C"


class Execution(StrEnum):
    NEW = "0"
    CANCELLED = "4"
    REPLACED = "5"
    REJECTED = "8"
    PENDING_NEW = "A"
    EXPIRED = "C"
    TRADE = "F"
    TRADE_CORRECT = "G"
    TRADE_CANCEL = "H"
    ORDER_STATUS = "I"


class OrderRejectReason(IntEnum):
    UNKNOWN_SYMBOL = 1
    EXCHANGE_CLOSED = 2
    EXCEEDS_LIMIT = 3
    UNKNOWN_ORDER = 5
    DUPLICATE_ORDER = 6
    UNSUPPORTED_CHARACTERISTIC = 11
    INCORRECT_QUANTITY = 13
    UNKNOWN_ACCOUNT = 15
    OTHER = 99


class CancelRejectReason(IntEnum):
    TOO_LATE = 0
    UNKNOWN_ORDER = 1
    DUPLICATE_CL_ORD_ID = 6
    OTHER = 99


OrderQty = Annotated[Decimal, Tag(38, "OrderQty", "QTY")]
OrdStatus = Annotated[str, Tag(39, "OrdStatus", "CHAR")]
OrdType = Annotated[str, Tag(40, "OrdType", "CHAR", "1 2 3 4 6 7 8 9 D E G I J K L M P")]
OrigClOrdID = Annotated[str, Tag(41, "OrigClOrdID", "STRING")]
Price = Annotated[Decimal, Tag(44, "Price", "PRICE")]
TimeInForce = Annotated[str, Tag(59, "TimeInForce", "CHAR", "0 1 2 3 4 5 6 7")]
OrderCapacity = Annotated[str, Tag(528, "OrderCapacity", "CHAR", "A G I P R W")]
MassCancelRequestType = Annotated[str, Tag(530, "MassCancelRequestType", "CHAR", "1 2 3 4 5 6 7")]
OrdStatusReqID = Annotated[str, Tag(790, "OrdStatusReqID", "STRING")]


class NewOrderSingle(FixMessage, kw_only=True):
    TYPE = "D"
    cl_ord_id: ClOrdID
    parties: Parties = ()
    account: Account | None = None
    symbol: Symbol | None = None
    security_id: SecurityID | None = None
    security_id_source: SecurityIDSource | None = None
    side: Side
    transact_time: TransactTime
    quantity: OrderQty | None = None
    order_type: OrdType
    price: Price | None = None
    currency: Currency | None = None
    time_in_force: TimeInForce | None = None
    capacity: OrderCapacity | None = None
    text: Text | None = None


class OrderCancelReplaceRequest(NewOrderSingle, kw_only=True):
    TYPE = "G"
    order_id: OrderID | None = None
    orig_cl_ord_id: OrigClOrdID | None = None


class OrderCancelRequest(FixMessage, kw_only=True):
    TYPE = "F"
    orig_cl_ord_id: OrigClOrdID | None = None
    order_id: OrderID | None = None
    cl_ord_id: ClOrdID
    symbol: Symbol | None = None
    security_id: SecurityID | None = None
    security_id_source: SecurityIDSource | None = None
    side: Side
    transact_time: TransactTime


class OrderStatusRequest(FixMessage, kw_only=True):
    TYPE = "H"
    order_id: OrderID | None = None
    cl_ord_id: ClOrdID | None = None
    request_id: OrdStatusReqID | None = None
    symbol: Symbol | None = None
    side: Side


class OrderMassCancelRequest(FixMessage, kw_only=True):
    TYPE = "q"
    cl_ord_id: ClOrdID
    request_type: MassCancelRequestType
    symbol: Symbol | None = None
    security_id: SecurityID | None = None
    security_id_source: SecurityIDSource | None = None
    side: Side | None = None
    transact_time: TransactTime


class ExecutionReport(FixMessage, kw_only=True):
    TYPE = "8"
    order_id: OrderID
    cl_ord_id: ClOrdID | None = None
    orig_cl_ord_id: OrigClOrdID | None = None
    request_id: OrdStatusReqID | None = None
    parties: Parties = ()
    exec_id: ExecID
    exec_type: ExecType
    status: OrdStatus
    reject_reason: Annotated[int, Tag(103, "OrdRejReason", "INT")] | None = None
    account: Account | None = None
    settlement_date: SettlDate | None = None
    symbol: Symbol
    security_id: SecurityID | None = None
    security_id_source: SecurityIDSource | None = None
    side: Side
    quantity: OrderQty | None = None
    order_type: OrdType | None = None
    price: Price | None = None
    currency: Currency | None = None
    time_in_force: TimeInForce | None = None
    last_quantity: LastQty | None = None
    last_price: LastPx | None = None
    leaves_quantity: Annotated[Decimal, Tag(151, "LeavesQty", "QTY")]
    cumulative_quantity: Annotated[Decimal, Tag(14, "CumQty", "QTY")]
    average_price: AvgPx
    trade_date: TradeDate | None = None
    transact_time: TransactTime | None = None
    text: Text | None = None


class OrderCancelReject(FixMessage, kw_only=True):
    TYPE = "9"
    order_id: OrderID
    cl_ord_id: ClOrdID
    orig_cl_ord_id: OrigClOrdID
    status: OrdStatus
    transact_time: TransactTime | None = None
    response_to: Annotated[str, Tag(434, "CxlRejResponseTo", "CHAR", "1 2")]
    reason: Annotated[int, Tag(102, "CxlRejReason", "INT")] | None = None
    text: Text | None = None


class OrderMassCancelReport(FixMessage, kw_only=True):
    TYPE = "r"
    cl_ord_id: ClOrdID | None = None
    order_id: OrderID
    report_id: Annotated[str, Tag(1369, "MassActionReportID", "STRING", only=FIX50)] | None = None
    request_type: MassCancelRequestType
    response: Annotated[str, Tag(531, "MassCancelResponse", "CHAR")]
    reject_reason: Annotated[int, Tag(532, "MassCancelRejectReason", "INT")] | None = None
    affected: Annotated[int, Tag(533, "TotalAffectedOrders", "INT")] | None = None
    transact_time: TransactTime | None = None
    text: Text | None = None
