"""Transfers and give-ups."""

from decimal import Decimal
from enum import IntEnum
from typing import Annotated

from fix.declaration import FixMessage, Group, Tag
from fix.messages.common import (
    AvgPx,
    ClOrdID,
    ExecID,
    LastPx,
    LastQty,
    NestedParty,
    OrderID,
    Parties,
    Quantity,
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

NEW_ALLOCATION, CANCEL_ALLOCATION = "0", "2"
# AllocType(626) and AllocReportType(794): "request to intermediary".
GIVE_UP = 8
# The AllocTypes below it all book trades to the sender's own accounts.
TRANSFER_TYPES = range(1, GIVE_UP)


class AllocationStatus(IntEnum):
    ACCEPTED = 0
    REJECTED = 1
    ACCOUNT_REJECTED = 2
    RECEIVED = 3
    INCOMPLETE = 4
    REJECTED_BY_INTERMEDIARY = 5


class AllocationRejectReason(IntEnum):
    UNKNOWN_ACCOUNT = 0
    INCORRECT_QUANTITY = 1
    UNKNOWN_ORDER = 5
    OTHER = 7
    INCORRECT_ALLOCATED_QUANTITY = 8
    UNKNOWN_EXECUTION = 10
    MISMATCHED_DATA = 11


class IntermediaryRequest(IntEnum):
    PENDING_ACCEPT = 1
    ACCEPT = 4
    REJECT = 5


AllocID = Annotated[str, Tag(70, "AllocID", "STRING")]
AllocTransType = Annotated[str, Tag(71, "AllocTransType", "CHAR", "0 1 2")]
AllocStatus = Annotated[int, Tag(87, "AllocStatus", "INT", "0 1 2 3 4 5")]
AllocRejCode = Annotated[int, Tag(88, "AllocRejCode", "INT")]
AllocReportID = Annotated[str, Tag(755, "AllocReportID", "STRING")]
SecondaryAllocID = Annotated[str, Tag(793, "SecondaryAllocID", "STRING")]
AllocNoOrdersType = Annotated[int, Tag(857, "AllocNoOrdersType", "INT")]


class AllocatedOrder(Group, kw_only=True):
    cl_ord_id: ClOrdID
    order_id: OrderID | None = None


class AllocatedExecution(Group, kw_only=True):
    quantity: LastQty
    exec_id: ExecID | None = None
    leg_id: SecondaryExecID | None = None
    price: LastPx | None = None


class Allocation(Group, kw_only=True):
    account: Annotated[str, Tag(79, "AllocAccount", "STRING")]
    quantity: Annotated[Decimal, Tag(80, "AllocQty", "QTY")] | None = None
    parties: Annotated[tuple[NestedParty, ...], Tag(539, "NoNestedPartyIDs", "NUMINGROUP")] = ()


Executions = Annotated[tuple[AllocatedExecution, ...], Tag(124, "NoExecs", "NUMINGROUP")]
Allocations = Annotated[tuple[Allocation, ...], Tag(78, "NoAllocs", "NUMINGROUP")]


class AllocationInstruction(FixMessage, kw_only=True):
    TYPE = "J"
    alloc_id: AllocID
    action: AllocTransType
    alloc_type: Annotated[int, Tag(626, "AllocType", "INT")]
    previous_alloc_id: Annotated[str, Tag(72, "RefAllocID", "STRING")] | None = None
    orders: Annotated[tuple[AllocatedOrder, ...], Tag(73, "NoOrders", "NUMINGROUP")] = ()
    executions: Executions = ()
    side: Side
    symbol: Symbol | None = None
    security_id: SecurityID | None = None
    security_id_source: SecurityIDSource | None = None
    quantity: Quantity
    parties: Parties = ()
    trade_date: TradeDate
    allocations: Allocations = ()


class AllocationInstructionAck(FixMessage, kw_only=True):
    TYPE = "P"
    alloc_id: AllocID
    give_up_id: SecondaryAllocID | None = None
    transact_time: TransactTime | None = None
    status: AllocStatus
    reject_reason: AllocRejCode | None = None
    text: Text | None = None
    allocations: Allocations = ()


class AllocationReport(FixMessage, kw_only=True):
    TYPE = "AS"
    report_id: AllocReportID
    alloc_id: AllocID
    action: AllocTransType
    give_up_id: SecondaryAllocID
    report_type: Annotated[int, Tag(794, "AllocReportType", "INT")]
    status: AllocStatus
    reject_reason: AllocRejCode | None = None
    request: Annotated[int, Tag(808, "AllocIntermedReqType", "INT")]
    orders_listed: AllocNoOrdersType
    executions: Executions = ()
    side: Side
    symbol: Symbol
    security_id: SecurityID
    security_id_source: SecurityIDSource
    quantity: Quantity
    average_price: AvgPx
    parties: Parties = ()
    trade_date: TradeDate
    transact_time: TransactTime
    settlement_date: SettlDate
    text: Text | None = None
    allocations: Allocations = ()


class AllocationReportAck(FixMessage, kw_only=True):
    TYPE = "AT"
    report_id: AllocReportID
    alloc_id: AllocID | None = None
    transact_time: TransactTime | None = None
    status: AllocStatus | None = None
    text: Text | None = None
    allocations: Allocations = ()
