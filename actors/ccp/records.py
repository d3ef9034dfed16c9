"""What the CCP stores. Quantities and cash are signed: positive is what the member receives."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from actors.runtime.tables import Record, Table

# Why a leg is no longer open. The parts of one that was moved are new legs.
Closure = Literal["instructed", "netted", "moved", "cancelled"]


class Leg(Record, kw_only=True):
    """One member's side of a novated trade, or a part of it. At novation its id is the ExecID."""

    id: str
    exec_id: str
    trade_id: str
    trade_type: int = 0
    order_id: str | None = None
    cl_ord_id: str | None = None
    member: str
    account: str
    isin: str
    quantity: int
    price: Decimal
    cash: int
    trade_date: date
    settlement_date: date
    give_ups_close: datetime
    parent: str | None = None
    closure: Closure | None = None
    obligation: str | None = None


class Obligation(Record, kw_only=True):
    """What one settlement instruction must move. Its id is the instruction's TxId."""

    id: str
    member: str
    account: str
    settles_in: str
    isin: str
    trade_date: date
    settlement_date: date
    quantity: int
    cash: int
    settled_quantity: int = 0
    settled_cash: int = 0

    @property
    def open_quantity(self) -> int:
        return self.quantity - self.settled_quantity

    @property
    def open_cash(self) -> int:
        return self.cash - self.settled_cash


class Share(Record):
    """So many units of an execution, or for an account."""

    name: str
    units: int


class GiveUp(Record, kw_only=True):
    id: str
    alloc_id: str
    giver: str
    taker: str
    isin: str
    side: str
    trade_date: date
    settlement_date: date
    average_price: Decimal
    executions: tuple[Share, ...]
    accounts: tuple[Share, ...]
    waiting_for: tuple[str, ...]
    deadline: datetime
    status: Literal["pending", "accepted", "refused", "cancelled", "expired"] = "pending"


class Mark(Record):
    close: Decimal
    current: Decimal


class Risk(Record, kw_only=True):
    """A clearer's use of its intraday limit, in cents."""

    member: str
    limit: int
    risk: int = 0
    call: int = 0
    call_id: str | None = None
    # Set while the call is open and the operator has not been alerted to it.
    call_due: datetime | None = None
    breach_month: str = ""
    breaches: int = 0


LEGS = Table("ccp.legs", Leg)
# Trade date, member and leg id, to nothing.
LEGS_BY_DAY = Table("ccp.legs_by_day", bool)
OBLIGATIONS = Table("ccp.obligations", Obligation)
GIVE_UPS = Table("ccp.give_ups", GiveUp)
# Member and AllocID, to the give-up's id, or to nothing for a transfer.
ALLOC_IDS = Table("ccp.alloc_ids", str)
MARKS = Table("ccp.marks", Mark)
RISKS = Table("ccp.risks", Risk)
SUSPENDED = Table("ccp.suspended", bool)
