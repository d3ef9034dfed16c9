"""From the options of a seev.031 to what each gives for a unit. All here raises Refusal."""

import itertools
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from msgspec.structs import replace

from actors.market.corporate_actions import EventOption, Outturn
from actors.market.money import CURRENCY, MAX_PRICE, scaled
from actors.market.reference import Market
from actors.runtime.actor import Refusal
from iso20022.messages import corporate_actions as iso
from iso20022.messages.common import CREDIT

OPTION_TYPES = ("CASE", "CASH", "EXER", "LAPS", "NOAC", "SECU")
MAX_OPTIONS = 20
MAX_RATIO = 10_000
_MAX_RATIO_TERM = 10**17
_RATE_DECIMALS = 10


def read_options(
    notice: iso.EventNotification, market: Market, is_reorganisation: bool
) -> tuple[EventOption, ...]:
    given, is_mandatory = notice.options, notice.participation == "MAND"
    numbers = {each.number for each in given}
    if not 0 < len(numbers) == len(given) <= (1 if is_mandatory else MAX_OPTIONS):
        raise Refusal(
            f"a mandatory event has one option, and an elective one up to {MAX_OPTIONS}, numbered apart"
        )
    if notice.participation == "VOLU" and not any(each.is_default for each in given):
        given = _with_no_action_as_default(given)
    if not is_mandatory and sum(each.is_default for each in given) != 1:
        raise Refusal("exactly one option must be the default")
    options = []
    for each in sorted(given, key=lambda option: option.number):
        rate, outturn = _cash_rate(each), _outturn(each, market, notice.isin if is_reorganisation else None)
        if each.type not in OPTION_TYPES or (each.type in ("NOAC", "LAPS")) == bool(rate or outturn):
            raise Refusal(
                f"option {each.number} must be NOAC or LAPS, or be CASH, SECU, CASE or EXER and give its rate"
            )
        options.append(
            EventOption(
                number=each.number,
                type=each.type,
                is_default=is_mandatory or each.is_default,
                cash_rate=rate,
                outturn=outturn,
                takes_underlying=is_reorganisation and each.type != "NOAC",
            )
        )
    return tuple(options)


def _with_no_action_as_default(given: tuple[iso.Option, ...]) -> tuple[iso.Option, ...]:
    """A voluntary event leaves alone whoever does not answer, whether or not it lists that as an option."""
    numbers = {each.number for each in given}
    free = next(number for count in itertools.count(1) if (number := f"{count:03d}") not in numbers)
    nothing = next((each for each in given if each.type == "NOAC"), iso.Option(number=free, type="NOAC"))
    return (*(each for each in given if each is not nothing), replace(nothing, is_default=True))


def checked_rate(value: Decimal, name: str) -> Decimal:
    try:
        if scaled(value, _RATE_DECIMALS, MAX_PRICE) <= 0:
            raise ValueError("must be above zero")
    except ValueError as error:
        raise Refusal(f"{name} {error}") from None
    return Decimal(f"{value.normalize():f}")


def _per_unit(amounts: Sequence[iso.Money], percentage: Decimal | None, name: str) -> Decimal | None:
    if any(each.currency != CURRENCY for each in amounts):
        raise Refusal(f"the currency must be {CURRENCY}")
    if amounts:
        return checked_rate(sum((each.value for each in amounts), Decimal(0)), name)
    return None if percentage is None else checked_rate(percentage / 100, name)


def _price(price: iso.Price | None, name: str) -> Decimal | None:
    if price is None:
        return None
    if price.amount_type not in (None, "ACTU") or price.percentage_type not in (None, "PRCT"):
        raise Refusal(f"{name} must be an actual amount, ACTU, or a percentage, PRCT")
    return _per_unit([price.amount] if price.amount else [], price.percentage, name)


def _rate(rates: iso.Rates | None) -> Decimal | None:
    return _per_unit(rates.per_unit, rates.percentage, "the cash rate") if rates else None


def _cash_rate(option: iso.Option) -> Decimal:
    """Several movements, such as a redemption and its last coupon, are paid as one."""
    if not option.cash:
        return (_rate(option.rates) if option.type in ("CASH", "CASE") else None) or Decimal(0)
    total = Decimal(0)
    for each in option.cash:
        rate = _price(each.price_received or each.price_paid, "the cash price") or _rate(each.rates)
        rate = rate or (_rate(option.rates) if len(option.cash) == 1 else None)
        if rate is None:
            raise Refusal(f"a cash movement of option {option.number} gives no gross rate or price")
        total += rate if each.direction == CREDIT else -rate
    return total


def _outturn(option: iso.Option, market: Market, replaced: str | None) -> Outturn | None:
    credited = [each for each in option.securities if each.direction == CREDIT]
    if not credited:
        return None
    movement = credited[0]
    given = movement.new_to_old or movement.additional or iso.Ratio()
    if len(credited) > 1 or given.new is None or given.old is None or movement.isin not in market.securities:
        raise Refusal(f"option {option.number} must credit one known security, with its ratio")
    ratio = Fraction(checked_rate(given.new, "Qty1")) / Fraction(checked_rate(given.old, "Qty2"))
    if movement.isin == replaced and movement.new_to_old is None and len(option.securities) == 1:
        # A split announced as units that come on top of the old ones.
        ratio += 1
    if max(ratio, 1 / ratio) > MAX_RATIO or max(ratio.as_integer_ratio()) >= _MAX_RATIO_TERM:
        raise Refusal(f"a ratio is at most {MAX_RATIO:,} to 1")
    in_lieu = _price(movement.in_lieu or option.in_lieu, "the price of a fraction")
    fractions = movement.fractions or option.fractions or ("CINL" if in_lieu else "RDDN")
    if fractions not in ("RDDN", "RDUP", "STAN", "CINL") or (fractions == "CINL" and not in_lieu):
        raise Refusal("FrctnDspstn must be RDDN, RDUP, STAN, or CINL with its CshInLieuOfShrPric")
    new, old = map(Decimal, ratio.as_integer_ratio())
    if fractions == "CINL":
        return Outturn(movement.isin, new, old, in_lieu)
    return Outturn(movement.isin, new, old, rounding=fractions)
