"""The messages between actors that no standard covers."""

from datetime import date
from decimal import Decimal
from typing import dataclass_transform

from msgspec import Struct

from actors.market.rulebook import Rulebook

# The type of a cash transfer that a participant asked for.
LIQUIDITY = "LIQUIDITY"
# The purpose of a transfer by which a clearer posts or withdraws collateral.
COLLATERAL = "COLLATERAL"


@dataclass_transform(frozen_default=True)
class Internal(Struct, frozen=True, forbid_unknown_fields=True):
    """A subclass's name is its name in the store, so renaming one needs a migration."""


# From the runtime and the links.


class Started(Internal):
    """The gateway has started or reloaded its config, perhaps with more reference data than before."""


class TimeMoved(Internal):
    """Has no handler. Once another process has taken it, that process knows the time."""


class Alarm(Internal):
    """A time that the actor asked to be woken at has come."""


class SessionEnded(Internal):
    """A FIX session that asked for cancel on disconnect is no longer connected."""

    session: str


# Steps of the timetable.


class DayOpens(Internal):
    business_date: date
    rules: Rulebook


class Netting(Internal):
    """Trades that settle on this business date can no longer change, and are instructed."""


class Cycle(Internal):
    pass


class CorporatePayments(Internal):
    pass


class FreeOfPaymentOpens(Internal):
    pass


class MarginPayments(Internal):
    pass


class BuyInAward(Internal):
    pass


class DvpRun(Internal):
    pass


class LastCycle(Internal):
    """The day's last cycle is about to run."""


class Remedy(Internal):
    """After the last cycle the CCP borrows or sells out. If it did, it asks the CSD for another cycle and
    sends this after it. The CSD returns it once that cycle is over, and the CCP goes on."""


class DvpCutOff(Internal):
    pass


class FreeOfPaymentCutOff(Internal):
    pass


class TradingCloses(Internal):
    pass


class RecordDate(Internal):
    """Holdings are final for the day."""


class EndOfDay(Internal):
    pass


# Commands that one actor also sends to another.


class Prices(Internal):
    """Sets the current price of securities, by ISIN. The last one before end of day is the close."""

    prices: dict[str, Decimal]


class Suspension(Internal):
    """Suspends a member, whose trades are then refused, or lifts the suspension."""

    member: str
    suspended: bool = True


class Halt(Internal):
    """Halts trading in a security and cancels its resting orders, or resumes it."""

    isin: str
    halted: bool = True


# Between the venue, the CCP and the CSD.


class RegisterLeaves(Internal):
    """Tells the venue that a security is being handed over and must stay halted, or that it no longer is."""

    isin: str
    leaves: bool = True


class HandOverDue(Internal):
    """From the CSD to the CCP, which returns it with what it still has in the security, if anything."""

    isin: str
    obstacle: str | None = None


class ClearerAppointed(Internal):
    member: str
    clearer: str


class InDefault(Internal):
    """Tells the venue that a member's default has been declared, or that it has been closed out."""

    member: str
    declared: bool = True


class PositionBlocked(Internal):
    """A member is past its position limit, so it may not add to that side. No side lifts the block."""

    member: str
    isin: str
    side: str | None


class Movement(Struct, frozen=True, kw_only=True, omit_defaults=True):
    amount: int = 0
    payer: str | None = None
    payee: str | None = None
    quantity: int = 0
    isin: str | None = None
    source: str | None = None
    target: str | None = None
    from_unavailable: bool = False
    to_unavailable: bool = False


class BookTransfer(Internal):
    """The CCP moves collateral, margin or fees under its members' mandate: at once, and all or nothing."""

    id: str
    purpose: str
    movements: tuple[Movement, ...]


class TransferResult(Internal):
    id: str
    fault: str | None


class IntermediaryTrade(Internal):
    """Tells the CSD of a trade that settles in an intermediary's special account."""

    id: str
    account: str
    isin: str
    quantity: int
    trade_date: date
    settlement_date: date
    exec_id: str


# To the PTI.


class NettedAway(Internal):
    """Legs that cancel out, and so are settled without an instruction."""

    legs: tuple[str, ...]


class Instructed(Internal):
    """Tells the PTI whose an instruction is, and which trades led to it, which the sese.023 may not say."""

    tx_id: str
    member: str
    trades: tuple[str, ...]
    # Set if a NettingOver will follow it: the cents that the trades come to before netting.
    netted_value: int | None = None


class NettingOver(Internal):
    """From the CCP to the PTI by way of the CSD, so that it follows the notices of all the instructions."""

    last_tx_id: str


class Happened(Internal):
    """Tells the PTI of a step that concerns a member, and of the trades that it is about."""

    kind: str
    member: str
    text: str
    trades: tuple[str, ...] = ()
    reference: str | None = None


class Derived(Internal):
    """Tells the PTI what an instruction follows from: another instruction, or trades."""

    instruction: str
    origin: str | None = None
    trades: tuple[str, ...] = ()


class Booked(Internal):
    """Tells the PTI of securities that moved without an instruction."""

    id: str
    type: str
    reference: str
    isin: str
    quantity: int
    source: str
    target: str


class Paid(Internal):
    """Tells the PTI of cash that moved without an instruction."""

    id: str
    type: str
    reference: str
    requested_by: str | None
    amount: int
    payer: str | None
    payee: str | None


class Swept(Internal):
    """Tells the PTI of the units of an intermediary's trade that no client took, and of the penalty."""

    trade: str
    quantity: int
    account: str
    penalty: int
