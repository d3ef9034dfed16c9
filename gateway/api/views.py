"""Stored records as the API shows them: amounts and quantities are decimal strings."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, ClassVar, Self

from msgspec import Struct

from actors.ccp import records as ccp
from actors.csd import records as csd
from actors.csd.corporate import records as corporate
from actors.market.corporate_actions import EventOption
from actors.market.money import CURRENCY, from_cents
from actors.venue import records as venue
from actors.venue.accounts import SIDE_NAMES


def _attribute(record: object, name: str) -> Any:
    """The API always says `quantity`. Some records say `units`, for a quantity that has no sign."""
    return getattr(record, name if hasattr(record, name) else name.replace("quantity", "units"))


class View(Struct):
    """Takes each field from the record's attribute of that name. A Decimal made from an integer is a
    quantity if it is listed in UNITS, and otherwise an amount in cents."""

    UNITS: ClassVar[tuple[str, ...]] = ("quantity",)

    @classmethod
    def of(cls, record: Any) -> Self:
        values = {name: _attribute(record, name) for name in cls.__struct_fields__}
        for name, value in values.items():
            if cls.__annotations__[name] is Decimal and isinstance(value, int):
                values[name] = Decimal(value) if name in cls.UNITS else from_cents(value)
        return cls(**values)


class Holding(View):
    UNITS = ("available", "unavailable")
    account: str
    isin: str
    available: Decimal
    unavailable: Decimal


class Cash(Struct):
    participant: str
    currency: str
    balance: Decimal

    @classmethod
    def of(cls, record: csd.Cash) -> Self:
        return cls(record.participant, CURRENCY, from_cents(record.balance))


class Risk(View):
    member: str
    limit: Decimal
    risk: Decimal
    call: Decimal
    call_id: str | None


class RiskPeak(View):
    business_date: date
    member: str
    at: datetime
    peak: Decimal
    risk: Decimal
    limit: Decimal


class Price(Struct):
    isin: str
    price: Decimal
    close: Decimal

    @classmethod
    def of(cls, record: venue.Quote) -> Self:
        return cls(record.isin, record.current, record.close)


class Cap(View):
    member: str
    amount: Decimal


class GiveUp(Struct):
    id: str
    alloc_id: str
    giver: str
    taker: str
    isin: str
    side: str
    quantity: Decimal
    status: str
    waiting_for: tuple[str, ...]
    deadline: datetime

    @classmethod
    def of(cls, record: ccp.GiveUp) -> Self:
        return cls(
            record.id,
            record.alloc_id,
            record.giver,
            record.taker,
            record.isin,
            SIDE_NAMES[record.side],
            Decimal(sum(each.units for each in record.executions)),
            record.status,
            record.waiting_for if record.status == "pending" else (),
            record.deadline,
        )


class Posting(View):
    id: str
    at: datetime
    business_date: date
    type: str
    reference: str
    instruction: str | None
    requested_by: str | None
    isin: str | None
    quantity: Decimal
    source: str | None
    target: str | None
    amount: Decimal
    payer: str | None
    payee: str | None


class Security(View):
    isin: str
    delisted: bool
    hand_over_on: date | None
    handed_over: bool


class ClockView(Struct):
    mode: str
    now: datetime
    business_date: date
    rulebook: str
    next_event: str
    next_event_at: datetime


class Session(Struct):
    comp_id: str
    entity: str | None
    service: str
    version: str
    logged_on: bool
    next_in: int
    next_out: int


class CorporateAction(Struct):
    id: str
    type: str
    isin: str
    status: str
    ex_date: date
    record_date: date
    deadline: date | None
    payment_date: date
    options: tuple[EventOption, ...]

    @classmethod
    def of(cls, record: corporate.CorporateAction) -> Self:
        names = (name for name in cls.__struct_fields__ if name != "status")
        return cls(status=record.status, **{name: getattr(record.terms, name) for name in names})


class Entitlement(View):
    UNITS = ("quantity", "new_quantity")
    id: str
    event: str
    account: str
    option: str
    quantity: Decimal
    new_quantity: Decimal
    cash: Decimal
    paid: bool
