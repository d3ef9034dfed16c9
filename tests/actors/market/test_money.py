from decimal import Decimal
from fractions import Fraction
from math import floor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from actors.market.money import from_cents, split, to_cents
from actors.market.reference import Security

SHARE = Security(isin="ES0TEST00010", symbol="UNO", price=Decimal(1), margin_rate=Decimal(0))


@pytest.mark.parametrize(
    ("quantity", "price", "cents"),
    [
        (1, "0.005", 1),
        (1, "0.004999", 0),
        (3, "0.335", 101),
        (1, "2.675", 268),
        (9_999_999, "19.99", 19_989_998_001),
    ],
)
def test_a_trades_cash_is_rounded_half_up(quantity, price, cents):
    assert SHARE.value(quantity, Decimal(price)) == cents


def test_the_last_part_takes_what_is_left():
    assert split(100, [1, 1, 1]) == [33, 33, 34]
    assert split(-101, [1, 1]) == [-51, -50]


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(0, 10**15), st.lists(st.integers(1, 10**7), min_size=1, max_size=8))
def test_parts_add_up_and_each_is_its_rounded_share(total, parts):
    shares = split(total, parts)
    assert sum(shares) == total
    assert min(shares) >= 0
    assert shares[0] == floor(Fraction(total * parts[0], sum(parts)) + Fraction(1, 2))


@pytest.mark.parametrize("amount", ["0.001", "1.005", "NaN", "Infinity", "1E-999999999", "1E+999999999"])
def test_an_amount_that_is_not_whole_cents_is_rejected(amount):
    with pytest.raises(ValueError, match=r"decimals|number|below"):
        to_cents(Decimal(amount))


@pytest.mark.parametrize(
    ("given", "written"),
    [("19.99", "19.99"), ("0.29", "0.29"), ("1E+3", "1000.00"), ("0", "0.00"), ("1.500", "1.50")],
)
def test_amounts_are_exact_and_written_plainly(given, written):
    assert str(from_cents(to_cents(Decimal(given)))) == written
