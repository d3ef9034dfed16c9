"""The CCP's collateral and fails, and the CSD's penalties, as the API shows them."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Self

from gateway.api.views import View


class Lot(View):
    isin: str
    quantity: Decimal
    account: str
    pledged: bool


class Collateral(View):
    """`value` is the cash, and the securities after haircuts at current prices."""

    owner: str
    purpose: str
    cash: Decimal
    value: Decimal
    required: Decimal
    lots: tuple[Lot, ...]

    @classmethod
    def of(cls, record: Any) -> Self:
        view = super().of(record)
        view.lots = tuple(map(Lot.of, record.lots))
        return view


class Call(View):
    id: str
    member: str
    purpose: str
    amount: Decimal
    due: datetime | None


class Due(View):
    member: str
    amount: Decimal
    purpose: str
    on: date


class PositionLimit(View):
    member: str
    isin: str
    quantity: Decimal


class Obligation(View):
    UNITS = ("quantity", "open_quantity")
    id: str
    kind: str
    member: str
    account: str | None
    settles_in: str
    isin: str
    settlement_date: date
    due_since: date
    quantity: Decimal
    cash: Decimal
    open_quantity: Decimal
    open_cash: Decimal
    instructed: bool
    hold: bool
    closure: str | None


class HeldSale(View):
    UNITS = ("quantity", "released")
    id: str
    exec_id: str
    account: str
    isin: str
    quantity: Decimal
    released: Decimal


class LendingOffer(View):
    id: str
    account: str
    isin: str
    quantity: Decimal


class Loan(View):
    """Neither side is shown who the other is."""

    UNITS = ("quantity", "outstanding")
    id: str
    isin: str
    price: Decimal
    quantity: Decimal
    outstanding: Decimal
    status: str


class BuyIn(View):
    """Public, so it does not name the seller."""

    UNITS = ("quantity", "bought")
    id: str
    isin: str
    quantity: Decimal
    cap: Decimal
    on: date
    status: str
    bought: Decimal


class Figures(View):
    UNITS = ("volume", "open_positions", "failed_quantity")
    business_date: date
    isin: str
    trades: int
    volume: Decimal
    turnover: Decimal
    open_positions: Decimal
    fails: int
    failed_quantity: Decimal
    failed_value: Decimal


class Penalty(View):
    id: str
    type: str
    business_date: date
    days: tuple[date, ...]
    payer: str
    payee: str
    isin: str
    quantity: Decimal
    amount: Decimal
    paid_on: date | None
