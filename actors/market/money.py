"""Exact money. An amount is an integer of cents; a price or a rate is a Decimal."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

CURRENCY = "EUR"
# ISO 20022 amounts and quantities have 18 digits; these leave room for sums of them.
MAX_AMOUNT = 10**13
MAX_QUANTITY = 10**15
MAX_PRICE = 10**6
MAX_TRADE_CENTS = 10**13
PRICE_DECIMALS = 6
_LONGEST_NUMBER = 64


def half_up(numerator: int, denominator: int) -> int:
    """The quotient, with halves rounded away from zero so that both sides of a payment agree."""
    size = (2 * abs(numerator) + denominator) // (2 * denominator)
    return size if numerator >= 0 else -size


def scaled(number: Decimal, decimals: int, limit: int) -> int:
    """`number` times 10**decimals. Raises ValueError where that would round or pass the limit."""
    if not number.is_finite():
        raise ValueError("is not a number")
    if number.copy_abs() >= limit:
        raise ValueError(f"must be below {limit:,}")
    # Checked first because the ratio of 1E-999999999, or of a million digits, is slow to build.
    if not number or (number.adjusted() >= -decimals and len(str(number)) <= _LONGEST_NUMBER):
        numerator, denominator = number.as_integer_ratio() if number else (0, 1)
        whole, rest = divmod(numerator * 10**decimals, denominator)
        if not rest:
            return int(whole)
    raise ValueError(f"has more than {decimals} decimals" if decimals else "must be a whole number")


def to_cents(amount: Decimal) -> int:
    return scaled(amount, 2, MAX_AMOUNT)


def to_units(quantity: Decimal) -> int:
    return scaled(quantity, 0, MAX_QUANTITY)


def from_cents(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def check_price(price: Decimal) -> None:
    if scaled(price, PRICE_DECIMALS, MAX_PRICE) <= 0:
        raise ValueError("must be above zero")


def rounded_price(price: Decimal) -> Decimal:
    """Half up to the decimals that a price may have, and written with at least two."""
    rounded = price.quantize(Decimal(1).scaleb(-PRICE_DECIMALS), ROUND_HALF_UP)
    in_cents = rounded.quantize(Decimal("0.01"))
    return in_cents if in_cents == rounded else rounded.normalize()


def times(cents: int, rate: Decimal) -> int:
    numerator, denominator = rate.as_integer_ratio()
    return half_up(cents * numerator, denominator)


def pro_rata(total: int, part: int, whole: int, left: int) -> int:
    """A part's share of `total`, never more than is `left` after earlier parts were rounded up."""
    share = half_up(total * part, whole)
    return share if abs(share) <= abs(left) else left


def split(total: int, parts: Sequence[int]) -> list[int]:
    """Pro rata shares that add up to `total`: the last part takes what is left."""
    whole, left, shares = sum(parts), total, []
    for part in parts[:-1]:
        shares.append(pro_rata(total, part, whole, left))
        left -= shares[-1]
    return [*shares, left]


def apportion(total: int, weights: Sequence[int]) -> list[int]:
    """Whole shares that add up to `total`, by largest remainder, so that none passes its exact share by
    a whole unit. A total up to the sum of the weights gives no share above its weight."""
    whole = sum(weights)
    if not whole:
        return [0] * len(weights)
    shares = [total * weight // whole for weight in weights]
    by_remainder = sorted(range(len(weights)), key=lambda index: -(total * weights[index] % whole))
    for index in by_remainder[: total - sum(shares)]:
        shares[index] += 1
    return shares


def interest(cents: int, yearly_rate: Decimal, days: int) -> int:
    numerator, denominator = yearly_rate.as_integer_ratio()
    return half_up(cents * numerator * days, denominator * 360)
