"""Stored records as the API shows them: amounts and quantities are decimal strings."""

from datetime import date, datetime
from decimal import Decimal
from typing import Self

from msgspec import Struct

from actors.ccp import records as ccp
from actors.csd import records as csd
from actors.market.money import CURRENCY, from_cents
from actors.venue import records as venue
from actors.venue.accounts import SIDE_NAMES


class Holding(Struct):
    account: str
    isin: str
    available: Decimal
    unavailable: Decimal

    @classmethod
    def of(cls, record: csd.Holding) -> Self:
        return cls(record.account, record.isin, Decimal(record.available), Decimal(record.unavailable))


class Cash(Struct):
    participant: str
    currency: str
    balance: Decimal

    @classmethod
    def of(cls, record: csd.Cash) -> Self:
        return cls(record.participant, CURRENCY, from_cents(record.balance))


class Risk(Struct):
    member: str
    limit: Decimal
    risk: Decimal
    call: Decimal
    call_id: str | None

    @classmethod
    def of(cls, record: ccp.Risk) -> Self:
        return cls(
            record.member,
            from_cents(record.limit),
            from_cents(record.risk),
            from_cents(record.call),
            record.call_id,
        )


class Price(Struct):
    isin: str
    price: Decimal
    close: Decimal

    @classmethod
    def of(cls, record: venue.Quote) -> Self:
        return cls(record.isin, record.current, record.close)


class Cap(Struct):
    member: str
    amount: Decimal

    @classmethod
    def of(cls, record: venue.Cap) -> Self:
        return cls(record.member, from_cents(record.amount))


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


class Posting(Struct):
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

    @classmethod
    def of(cls, record: csd.Posting) -> Self:
        fields = {name: getattr(record, name) for name in cls.__struct_fields__}
        fields.update(quantity=Decimal(record.quantity), amount=from_cents(record.amount))
        return cls(**fields)


class Security(Struct):
    isin: str
    delisted: bool
    hand_over_on: date | None
    handed_over: bool

    @classmethod
    def of(cls, record: csd.SecurityState) -> Self:
        return cls(record.isin, record.delisted, record.hand_over_on, record.handed_over)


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
