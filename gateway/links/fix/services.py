"""Which messages each service takes, and the actor that each goes to."""

from actors.market.timetable import CCP, VENUE
from fix.declaration import FixMessage
from fix.messages import allocations, collateral, orders, positions, trades

_MESSAGES: dict[str, tuple[type[FixMessage], ...]] = {
    "trading": (
        orders.NewOrderSingle,
        orders.OrderCancelRequest,
        orders.OrderCancelReplaceRequest,
        orders.OrderStatusRequest,
        orders.OrderMassCancelRequest,
    ),
    "clearing": (
        allocations.AllocationInstruction,
        allocations.AllocationInstructionAck,
        allocations.AllocationReportAck,
        collateral.CollateralAssignment,
        collateral.CollateralInquiry,
        positions.RequestForPositions,
        trades.TradeCaptureReportRequest,
    ),
    "trade-feed": (trades.TradeCaptureReport,),
    "drop-copy": (),
    "echo": (),
}
ACCEPTED = {service: {each.TYPE: each for each in messages} for service, messages in _MESSAGES.items()}
ECHOED_TYPES = ("D", "d", "C")


def actor_of(service: str) -> str:
    return CCP if service == "clearing" else VENUE
