"""Coupons and accrued interest, by actual days over the actual days of the period."""

import calendar
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from actors.market.calendar import add_business_days, is_business_day
from actors.market.money import PRICE_DECIMALS, half_up
from actors.market.reference import Security


def months_after(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def coupon_period(bond: Security, day: date) -> tuple[date, date] | None:
    """The last coupon date on or before the day, and the next one. They are counted back from maturity."""
    if bond.maturity is None or not bond.coupon_rate or day >= bond.maturity:
        return None
    step = 12 // bond.coupons_a_year
    back = max(1, ((bond.maturity.year - day.year) * 12 + bond.maturity.month - day.month) // step)
    while months_after(bond.maturity, -back * step) > day:
        back += 1
    return months_after(bond.maturity, -back * step), months_after(bond.maturity, -(back - 1) * step)


def coupon(bond: Security, face_amount: int) -> int:
    return _cents(face_amount * Fraction(bond.coupon_rate) / bond.coupons_a_year)


def pays_coupon_on(bond: Security, business_day: date) -> bool:
    """A coupon that falls on another day is paid on the next business day."""
    period = coupon_period(bond, add_business_days(business_day, -1))
    return period is not None and period[1] <= business_day and is_business_day(business_day)


def coupon_days(bond: Security, after: date, last: date) -> Iterator[date]:
    """The coupon dates between two business days, and so the coupons that are paid between them."""
    while (period := coupon_period(bond, after)) and period[1] <= last:
        yield (after := period[1])


def accrued_interest(bond: Security, face_amount: int, on: date) -> int:
    return _cents(face_amount * _accrued_share(bond, on))


def trade_cash(security: Security, quantity: int, price: Decimal, settlement_date: date) -> int:
    """The value at the price, and for a bond its accrued interest, each rounded to the cent."""
    cash = security.value(quantity, price)
    return cash + accrued_interest(security, quantity, settlement_date) if security.coupon_rate else cash


def with_accrued(security: Security, price: Decimal, on: date) -> Decimal:
    if not security.coupon_rate:
        return price
    share = _accrued_share(security, on) * 100 * 10**PRICE_DECIMALS
    return price + Decimal(half_up(share.numerator, share.denominator)).scaleb(-PRICE_DECIMALS)


def _accrued_share(bond: Security, on: date) -> Fraction:
    period = coupon_period(bond, on)
    if period is None:
        return Fraction(0)
    elapsed = Fraction((on - period[0]).days, (period[1] - period[0]).days)
    return Fraction(bond.coupon_rate) / bond.coupons_a_year * elapsed


def _cents(euros: Fraction) -> int:
    return half_up(euros.numerator * 100, euros.denominator)
