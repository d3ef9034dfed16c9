"""The messages between actors that no standard covers."""

from datetime import date
from decimal import Decimal
from typing import dataclass_transform

from msgspec import Struct

from actors.market.rulebook import Rulebook


@dataclass_transform(frozen_default=True)
class Internal(Struct, frozen=True, forbid_unknown_fields=True):
    """A subclass's name is its name in the store, so renaming one needs a migration."""


class Started(Internal):
    """The gateway has started, perhaps with more reference data than before."""


class DayOpens(Internal):
    business_date: date
    rules: Rulebook


class Netting(Internal):
    """Trades that settle on this business date can no longer change, and are instructed."""


class Cycle(Internal):
    pass


class DvpRun(Internal):
    pass


class FreeOfPaymentOpens(Internal):
    pass


class TradingCloses(Internal):
    pass


class DvpCutOff(Internal):
    pass


class EndOfDay(Internal):
    pass


class Alarm(Internal):
    """A time that the actor asked to be woken at has come."""


class SessionEnded(Internal):
    """A FIX session that asked for cancel on disconnect is no longer connected."""

    session: str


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


class NettedAway(Internal):
    """Legs that cancel out, and so are settled without an instruction."""

    legs: tuple[str, ...]
