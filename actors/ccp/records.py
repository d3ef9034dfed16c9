"""What the CCP stores. Quantities and cash are signed: positive is what the member receives."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from actors.market.corporate_actions import EventTerms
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
    netting_set: str | None = None
    # Units of a sale that its participant holds back.
    held: int = 0
    # REPO or BUYSELL, with the date of the opening leg.
    financing: str | None = None
    start_date: date | None = None


ObligationKind = Literal[
    "trade", "loan", "borrower-return", "lender-return", "buy-in", "difference", "close-out", "claim"
]


class Obligation(Record, kw_only=True):
    """What a member and the CCP owe each other in one security. Its id is its instruction's TxId."""

    id: str = ""
    kind: ObligationKind = "trade"
    member: str
    # The position account that it is margined in. A lender's or an offerer's has none.
    account: str | None
    settles_in: str
    isin: str
    trade_date: date
    settlement_date: date
    # When the units were first due, which is what the fail chain counts from.
    due_since: date
    quantity: int = 0
    cash: int = 0
    settled_quantity: int = 0
    settled_cash: int = 0
    # What ended without settling, and why. Other obligations stand for it.
    closed_quantity: int = 0
    closed_cash: int = 0
    closure: str | None = None
    # The legs that it comes from. Those made by netting add up to them; their successors do not.
    netting_set: str | None = None
    from_netting: bool = False
    # One that is not instructed waits at the CCP.
    instructed: bool = False
    hold: bool = False
    loan: str | None = None
    buy_in: str | None = None
    # The corporate action that it was made by.
    event: str | None = None
    # The CSD's last reason on the CCP's side.
    reason: str | None = None
    excused: bool = False

    @property
    def open_quantity(self) -> int:
        return self.quantity - self.settled_quantity - self.closed_quantity

    @property
    def open_cash(self) -> int:
        return self.cash - self.settled_cash - self.closed_cash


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


class RiskPeak(Record, kw_only=True):
    """A clearer's highest and last risk in the minutes from `at`, and its last limit, in cents."""

    business_date: date
    member: str
    at: datetime
    peak: int
    risk: int
    limit: int


class DailyFigures(Record, kw_only=True):
    business_date: date
    isin: str
    trades: int = 0
    volume: int = 0
    turnover: int = 0
    open_positions: int = 0
    fails: int = 0
    failed_quantity: int = 0
    failed_value: int = 0


class PositionLimit(Record):
    member: str
    isin: str
    quantity: int
    blocked_side: str | None = None


# Trade date, member and leg id, to nothing.
LEGS_BY_DAY = Table("ccp.legs_by_day", bool)
OBLIGATIONS = Table("ccp.obligations", Obligation)
GIVE_UPS = Table("ccp.give_ups", GiveUp)
# Member and AllocID, to the give-up's id, or to nothing for a transfer.
ALLOC_IDS = Table("ccp.alloc_ids", str)
MARKS = Table("ccp.marks", Mark)
RISKS = Table("ccp.risks", Risk)
# By business date, clearer and time.
RISK_PEAKS = Table("ccp.risk_peaks", RiskPeak)
SUSPENDED = Table("ccp.suspended", bool)
# A member's clearer since a default, in place of the config's.
APPOINTED = Table("ccp.appointed", str)
# The ids of a netting set's legs.
NETTING_SETS = Table("ccp.netting_sets", tuple[str, ...])
POSITION_LIMITS = Table("ccp.position_limits", PositionLimit)
# Today's so far, by ISIN; and those published, by date and ISIN.
RUNNING_FIGURES = Table("ccp.running_figures", DailyFigures)
FIGURES = Table("ccp.figures", DailyFigures)
# ISIN, business date, obligation and posting, to the quantity: all that could give a reverse claim.
EARLY_SETTLEMENTS = Table("ccp.early_settlements", int)
# The distributions past their record date that a trade reported late can still have a claim to.
CLAIMABLE = Table("ccp.claimable", EventTerms)
