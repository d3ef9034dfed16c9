"""The terms of a corporate action, what they give for so many units, and the messages about one.

Cash is rounded half up to the cent, and securities down to the multiple, for each account or instruction.
An issuer may have holdings rounded otherwise."""

from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

from msgspec import Struct

from actors.market.events import Internal
from actors.market.money import MAX_PRICE, PRICE_DECIMALS, half_up, rounded_price
from actors.market.reference import Market


class Outturn(Struct, frozen=True, omit_defaults=True):
    """So many new units for so many old, and the price paid for a fraction of one."""

    isin: str
    new: Decimal
    old: Decimal
    in_lieu: Decimal | None = None
    # RDDN down, RDUP up, or STAN to the nearest.
    rounding: str = "RDDN"

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.new) / Fraction(self.old)


class Proceeds(NamedTuple):
    units: int
    cash: int


class EventOption(Struct, frozen=True, kw_only=True, omit_defaults=True):
    number: str
    type: str
    is_default: bool = False
    # For each unit or euro of face amount; negative if the holder pays.
    cash_rate: Decimal = Decimal(0)
    outturn: Outturn | None = None
    takes_underlying: bool = False

    def proceeds(self, units: int, market: Market, new_units: int | None = None) -> Proceeds:
        """`new_units` replaces the rounding down, for a caller that shares out a fixed number."""
        euros, whole = units * Fraction(self.cash_rate), 0
        if self.outturn is not None:
            exact, multiple = units * self.outturn.ratio, market.securities[self.outturn.isin].multiple
            whole = exact // multiple * multiple if new_units is None else new_units
            euros += (exact - whole) * Fraction(self.outturn.in_lieu or 0)
        return Proceeds(whole, half_up(euros.numerator * 100, euros.denominator))

    def entitlement(self, units: int, market: Market) -> Proceeds:
        """For a holding. Only the issuer rounds up, since a seller has no more than it was given."""
        if self.outturn is None or self.outturn.rounding == "RDDN":
            return self.proceeds(units, market)
        multiple = market.securities[self.outturn.isin].multiple
        lots = units * self.outturn.ratio / multiple
        whole = ceil(lots) if self.outturn.rounding == "RDUP" else floor(lots + Fraction(1, 2))
        return self.proceeds(units, market, whole * multiple)


class EventTerms(Struct, frozen=True, kw_only=True, omit_defaults=True):
    id: str
    type: str
    isin: str
    # MAND, or for an elective event CHOS or VOLU.
    participation: str
    is_reorganisation: bool
    ex_date: date
    record_date: date
    payment_date: date
    deadline: date | None = None
    # Where the deadline has a time of day.
    elections_close: datetime | None = None
    last_trading_day: date | None = None
    # Of each holding, in a redemption by drawing.
    share_drawn: Decimal | None = None
    options: tuple[EventOption, ...]

    @property
    def default(self) -> EventOption:
        return next(each for each in self.options if each.is_default)

    @property
    def securities(self) -> set[str]:
        """The underlying, and those that any option gives."""
        return {self.isin, *(each.outturn.isin for each in self.options if each.outturn)}

    @property
    def replaces_the_security(self) -> bool:
        """Whether all that is pending in it is transformed."""
        return self.default.takes_underlying and self.share_drawn is None

    @property
    def rebases_the_security(self) -> bool:
        """Whether it is replaced by itself, as in a split."""
        outturn = self.default.outturn
        return self.replaces_the_security and outturn is not None and outturn.isin == self.isin

    def option(self, number: str | None) -> EventOption | None:
        return next((each for each in self.options if each.number == number), None)

    def price_after(self, price: Decimal) -> Decimal | None:
        """The price on the new terms, where a security is replaced by itself, as in a split."""
        outturn = self.default.outturn
        if outturn is None or outturn.isin != self.isin:
            return None
        adjusted = (price - self.default.cash_rate) * outturn.old / outturn.new
        return rounded_price(min(max(adjusted, Decimal(1).scaleb(-PRICE_DECIMALS)), Decimal(MAX_PRICE - 1)))

    def is_cum(self, trade_date: date, flag: str | None = None) -> bool:
        """Whether the buyer has the right to a distribution."""
        return trade_date < self.ex_date if flag is None else flag == "CCPN"

    def is_cum_on_venue(self, trade_date: date, settlement_date: date, market: Market) -> bool:
        """Here a bond's buyer pays the interest accrued up to ISD, so it has bought any later coupon."""
        if market.securities[self.isin].in_face_amount:
            return settlement_date < self.payment_date
        return self.is_cum(trade_date)


class Protection(Struct, frozen=True):
    """A buyer's election on units that the CCP has failed to deliver to a securities account."""

    account: str
    units: int
    option: str


class RecordDateReached(Internal):
    """From the CSD through the venue to the CCP, which answers the CSD with PositionsAdjusted."""

    event: EventTerms
    protections: tuple[Protection, ...] = ()


class PositionsAdjusted(Internal):
    event_id: str
    # The units that members have posted as collateral, by the securities account that they came from.
    collateral: dict[str, int]
    # Whether a reorganisation ended or replaced any position.
    transformed: bool = False


class ClaimsWithdrawn(Internal):
    """From the CSD to the CCP, when a distribution is cancelled or reversed after its record date."""

    event_id: str
