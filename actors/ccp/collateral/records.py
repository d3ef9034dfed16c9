"""What the CCP stores about collateral and payments. Amounts are in cents."""

from datetime import date, datetime
from typing import Literal

from actors.market.reference import Segment
from actors.runtime.envelope import Peer
from actors.runtime.tables import Record, Table, key_of

Purpose = Literal["position", "individual", "extraordinary", "default-fund", "default-fund-fixed-income"]
FUNDS: dict[Segment, Purpose] = {"equity": "default-fund", "fixed-income": "default-fund-fixed-income"}
GUARANTEES: tuple[Purpose, ...] = ("individual", "extraordinary", *FUNDS.values())
IN_THE_LIMIT: tuple[Purpose, ...] = ("individual", "extraordinary")
# What a call under the monthly cash rule is for.
CASH_RULE = "cash"


class Lot(Record):
    isin: str
    units: int
    # The securities account that they came from and return to.
    account: str
    pledged: bool = False


class Pot(Record):
    """Collateral for one purpose. Its owner is a clearer, or for position margin a position account."""

    owner: str
    purpose: Purpose
    cash: int = 0
    lots: tuple[Lot, ...] = ()
    required: int = 0
    # Of the lots, after haircuts. Stored for the API, and kept current by `Pots`.
    securities_value: int = 0

    @property
    def value(self) -> int:
        return self.cash + self.securities_value

    @property
    def key(self) -> str:
        return key_of(self.owner, self.purpose)


class Demands(Record):
    """The parts of a clearer's requirements that outlast the event that set them."""

    member: str
    clears_bonds: bool = False
    by_operator: int = 0
    for_price_move: int = 0
    # Cash that it must hold, since the monthly check.
    cash: int = 0


class Call(Record):
    """A call for anything but the intraday limit."""

    id: str
    member: str
    purpose: str
    amount: int
    due: datetime | None


class Stress(Record):
    """A segment's stress losses in the quarter so far."""

    largest_two: int = 0
    sums: dict[str, int] = {}


class Due(Record):
    """Owed to a member at the next morning's payments; negative if the member owes it."""

    member: str
    amount: int
    purpose: str
    on: date


class PotChange(Record):
    owner: str
    purpose: Purpose
    cash: int = 0
    lot: Lot | None = None


class Transfer(Record, kw_only=True):
    """A transfer that the CSD has yet to answer, and what follows if it succeeds."""

    member: str
    purpose: str
    changes: tuple[PotChange, ...] = ()
    due: str | None = None
    default: str | None = None
    amount: int = 0
    # Who waits for the answer, over which link, and the request's own ids.
    link: str | None = None
    peer: Peer | None = None
    assignment: tuple[str, str | None, int] | None = None


POTS = Table("ccp.pots", Pot)
DEMANDS = Table("ccp.demands", Demands)
CALLS = Table("ccp.calls", Call)
# Member and the id of any call but an intraday one, to its purpose. An answer may quote a replaced call.
CALL_PURPOSES = Table("ccp.call_purposes", str)
STRESS = Table("ccp.stress", Stress)
DUES = Table("ccp.dues", Due)
TRANSFERS = Table("ccp.transfers", Transfer)
# Member and CollAsgnID, to nothing.
ASSIGNMENT_IDS = Table("ccp.assignment_ids", bool)
