"""What the PTI stores, which is also what a trace shows."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from actors.market.events import Instructed
from actors.runtime.tables import Record, Table, first_letter


class Shown(Record, omit_defaults=False):
    pass


class TracedOrder(Shown, kw_only=True):
    id: str
    member: str
    session: str | None
    cl_ord_id: str | None
    isin: str | None
    side: str
    quantity: Decimal | None
    price: Decimal | None
    account: str | None
    status: str
    filled: Decimal
    updated_at: datetime


class TracedTrade(Shown, kw_only=True):
    """One member's side of a trade, or a part of it that was moved."""

    id: str
    exec_id: str
    trade_id: str
    order_id: str | None
    parent: str | None = None
    # The other venue that reported it.
    venue: str | None = None
    member: str
    account: str
    isin: str
    side: str
    quantity: Decimal
    price: Decimal
    amount: Decimal
    trade_date: date
    settlement_date: date
    status: Literal["open", "instructed", "netted", "moved", "cancelled"] = "open"
    # Of an intermediary's trade: the units that no client took, and the account that they went to.
    swept: Decimal = Decimal(0)
    swept_to: str | None = None
    created_at: datetime


class TracedInstruction(Shown, kw_only=True):
    id: str
    tx_id: str
    participant: str
    member: str | None = None
    account: str
    movement: str
    payment: str
    transaction_type: str
    isin: str
    quantity: Decimal
    # What the account collects; negative if it pays.
    amount: Decimal
    trade_date: date
    settlement_date: date
    status: Literal["unmatched", "matched", "pending", "failing", "settled", "cancelled"] = "unmatched"
    reasons: tuple[str, ...] = ()
    settled_quantity: Decimal = Decimal(0)
    # The ids of its settlements so far.
    settlements: tuple[str, ...] = ()
    # The instruction that it is a claim on or replaced; for a client, its intermediary's transfer.
    origin: str | None = None
    created_at: datetime


class TracedSettlement(Shown, kw_only=True):
    id: str
    instruction: str
    tx_id: str
    participant: str
    member: str | None
    account: str
    movement: str
    isin: str
    quantity: Decimal
    amount: Decimal
    business_date: date
    settled_at: datetime


class Flow(Shown, kw_only=True):
    """Something that happened along the way, such as a give-up or a margin call."""

    id: str
    at: datetime
    kind: str
    member: str
    # The position account of the trades that it is about.
    account: str | None = None
    text: str


def settlement_key(posting_id: str, instruction_id: str) -> str:
    """A posting has two sides."""
    return f"{posting_id}.{instruction_id}"


ORDERS = Table("pti.orders", TracedOrder)
# A trade that is stored as open may be in NETTED. `trades.TRADES` reads the two together.
STORED_TRADES = Table("pti.trades", TracedTrade, series_of=first_letter)
# By neighbourhood, the instruction that a netting put each trade in. So a netting rewrites no trade.
NETTED = Table("pti.netted", dict[str, str])
INSTRUCTIONS = Table("pti.instructions", TracedInstruction, series_of=first_letter)
SETTLEMENTS = Table("pti.settlements", TracedSettlement)
INSTRUCTED = Table("pti.instructed", Instructed)
# The instructions of a netting that is not over, whose trades do not lead to them yet, with the cents
# that those trades come to.
UNLINKED = Table("pti.unlinked", int)
# Under an empty key, the last instruction of the nettings that are over.
NETTED_UP_TO = Table("pti.netted_up_to", str)
FLOWS = Table("pti.flows", Flow)
# An id, and the kind and id of what follows from it, unless NETTED or an instruction's record has that.
FOLLOWS = Table("pti.follows", bool)
# The trades of each instruction.
SOURCES = Table("pti.sources", tuple[str, ...])
# Any other id, the entity that chose it (empty for ours), and the kind and id of what it names.
ALIASES = Table("pti.aliases", bool)
