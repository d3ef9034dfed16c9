"""Accrued interest beside a calculation that walks the calendar a day at a time."""

from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

from actors.market.bonds import accrued_interest, coupon, pays_coupon_on, trade_cash
from actors.market.reference import Security


def bond(maturity, coupons_a_year=1, rate="0.0365"):
    return Security(
        isin="ES0TEST00036",
        symbol="BONO",
        kind="bond",
        price=Decimal(100),
        margin_rate=Decimal("0.02"),
        coupon_rate=Decimal(rate),
        coupons_a_year=coupons_a_year,
        maturity=maturity,
    )


def days(first, last):
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def is_coupon_date(security, day):
    is_month = (day.month - security.maturity.month) % (12 // security.coupons_a_year) == 0
    is_last_of_month = (day + timedelta(days=1)).day == 1
    return is_month and (
        day.day == security.maturity.day or (is_last_of_month and day.day < security.maturity.day)
    )


@pytest.mark.parametrize("coupons_a_year", [1, 2, 4])
@pytest.mark.parametrize(
    "maturity", [date(2029, 8, 31), date(2029, 4, 30), date(2032, 2, 29), date(2029, 1, 1)]
)
def test_interest_accrues_by_actual_days_over_the_actual_days_of_the_period(maturity, coupons_a_year):
    security = bond(maturity, coupons_a_year)
    coupon_dates = [day for day in days(date(2025, 1, 1), maturity) if is_coupon_date(security, day)]
    for day in days(date(2027, 1, 1), maturity - timedelta(days=1)):
        last, following = (
            max(each for each in coupon_dates if each <= day),
            min(each for each in coupon_dates if each > day),
        )
        cents = (
            Decimal(1_234_567)
            * Decimal("3.65")
            * (day - last).days
            / ((following - last).days * coupons_a_year)
        )
        assert accrued_interest(security, 1_234_567, day) == cents.quantize(1, ROUND_HALF_UP), day
    assert accrued_interest(security, 1_234_567, maturity) == 0


def test_a_price_is_a_percentage_of_the_face_amount_and_excludes_interest():
    # 3.65% of a million is 100 a day.
    assert trade_cash(bond(date(2030, 1, 31)), 10**6, Decimal("99.5"), date(2027, 3, 3)) == 998_100_00
    assert trade_cash(bond(date(2030, 1, 31), rate="0"), 1001, Decimal("99.5"), date(2027, 3, 3)) == 996_00


def test_a_coupon_due_on_a_closed_day_is_paid_on_the_next_business_day():
    # 26 March 2027 is Good Friday.
    security = bond(date(2027, 9, 26), 2)
    paid = [day for day in days(date(2027, 1, 1), date(2028, 12, 31)) if pays_coupon_on(security, day)]
    assert paid == [date(2027, 3, 30), date(2027, 9, 27)]
    assert coupon(security, 10**6) == 18_250_00
