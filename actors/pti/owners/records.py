"""What the PTI stores about owners. Quantities are signed: positive is bought or received."""

from datetime import date
from decimal import Decimal
from typing import Literal

from actors.pti.records import Shown
from actors.runtime.tables import Record, Table
from iso20022.messages.shareholders import DisclosedAccount

IncidentKind = Literal["execution", "movement", "netted-trade", "fail", "mismatch", "disclosure"]


class Owner(Shown):
    name: str
    tax_id: str | None = None
    account_code: str | None = None

    @property
    def key(self) -> str:
        return self.account_code or self.name


class OwnerEntry(Shown, kw_only=True):
    """A trading member's word on an execution, or a custodian's on a movement or a trade netted away."""

    id: str
    source: Literal["member", "custodian"]
    reported_by: str
    owner: Owner
    account: str
    isin: str
    quantity: Decimal
    trade: str | None = None
    movement: str | None = None
    on: date


class Movement(Shown, kw_only=True):
    """One account's side of a posting."""

    id: str
    account: str
    isin: str
    quantity: Decimal
    on: date
    type: str
    reference: str


class NetMovement(Record):
    on: date
    units: int
    # The key of the last movement, of any account, that was added up with it.
    up_to: str


class FailDetail(Shown, kw_only=True):
    tx_id: str
    instruction: str
    participant: str
    trade: str
    account: str
    isin: str
    quantity: Decimal


class Incident(Shown, kw_only=True):
    """Something that an entity should have reported. It is resolved when the report comes."""

    kind: IncidentKind
    entity: str
    subject: str
    on: date
    text: str
    status: Literal["open", "resolved"] = "open"


class IncidentRate(Shown, kw_only=True):
    entity: str
    month: str
    due: int = 0
    incidents: int = 0
    rate: Decimal = Decimal(0)


class HolderChange(Shown, kw_only=True):
    isin: str
    on: date
    owner: Owner
    quantity: Decimal


class OwnerBalance(Shown, kw_only=True):
    owner: Owner
    opening: Decimal
    reported: Decimal
    # What it is entitled to once a shortfall is shared pro rata.
    covered: Decimal


class Reconciliation(Shown, kw_only=True):
    """The CSD's balance prevails."""

    account: str
    isin: str
    since: date | None
    on: date
    csd_opening: Decimal
    csd_balance: Decimal
    reported: Decimal
    shortfall: Decimal
    unexplained: Decimal
    owners: tuple[OwnerBalance, ...]


class Identification(Record, kw_only=True):
    """An issuer's request for its holders."""

    id: str
    issuer: str
    isin: str
    record_date: date
    # Only those who hold more than this are named.
    threshold: int | None = None
    # Set when it has been passed on.
    answers_due: date | None = None
    waiting_for: tuple[str, ...] = ()
    answers: tuple[DisclosedAccount, ...] = ()


class RowOutcome(Record):
    """Of a reported row: what it replaced if it was accepted, or why it was not."""

    line: int
    claimed: str = ""
    cause: str = ""


# By posting id and account, and whether it is a receipt.
MOVEMENTS = Table("pti.movements", Movement)
# By account, ISIN, date and `up_to`. And under an empty key, the last movement that they hold.
NET_MOVEMENTS = Table("pti.net_movements", NetMovement)
ADDED_UP_TO = Table("pti.added_up_to", str)
# Account and ISIN, to nothing.
HELD = Table("pti.held", bool)
# By the trade or the movement that it is about, the source, and the reporter's id for it.
ENTRIES = Table("pti.owner_entries", OwnerEntry)
# Each entry once, by source, account, ISIN, date and key. And by reporter and id, the keys that it has.
LEDGER = Table("pti.owner_ledger", OwnerEntry)
ENTRY_KEYS = Table("pti.owner_entry_keys", tuple[str, ...])
# By the trade, movement or failing instruction and the source: the units reported so far.
REPORTED = Table("pti.reported", int)
# A tax id or an account code, and an entry's key, to that key.
OWNED = Table("pti.owned", str)
# By instruction and trade.
FAIL_DETAILS = Table("pti.fail_details", FailDetail)
# By date, kind and the first of some subjects: the entity that must have reported on each by then.
DUTIES = Table("pti.duties", dict[str, str])
# By subject and kind.
INCIDENTS = Table("pti.incidents", Incident)
INCIDENT_RATES = Table("pti.incident_rates", IncidentRate)
HOLDER_CHANGES = Table("pti.holder_changes", HolderChange)
RECONCILIATIONS = Table("pti.reconciliations", Reconciliation)
IDENTIFICATIONS = Table("pti.identifications", Identification)
# By their places, the rows that are done of the report in hand.
ROW_OUTCOMES = Table("pti.row_outcomes", RowOutcome)
