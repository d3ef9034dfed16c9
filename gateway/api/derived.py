"""Lists that no table holds, worked out from what is open."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import asdict

from actors.ccp import records as ccp
from actors.ccp.fails.deadlines import buy_in_notice_day, sell_out_day
from actors.ccp.netting import legs_not_netted
from actors.market.money import from_cents
from actors.market.reference import Market
from actors.market.timetable import CCP
from actors.pti import records as pti
from actors.runtime.actor import DAYS
from actors.runtime.store import Reader
from actors.runtime.tables import key_of, last_part
from gateway.links.iso.outbox import LAST_NUMBERS


class Position(Struct):
    account: str
    member: str
    isin: str
    to_receive: Decimal = Decimal(0)
    to_deliver: Decimal = Decimal(0)
    # Negative if it is to be paid.
    cash: Decimal = Decimal("0.00")


class Fail(pti.TracedInstruction, kw_only=True):
    next_step: str
    next_step_on: date


class OutboxEnd(Struct):
    entity: str
    last_message: int


def positions(reader: Reader, market: Market) -> Iterator[tuple[str, Position]]:
    found: dict[str, Position] = {}
    legs = ((each, each.quantity, each.cash) for each in legs_not_netted(reader, market))
    owed = (
        (each, each.open_quantity, each.open_cash) for each in ccp.OBLIGATIONS.values(reader, open_only=True)
    )
    for group in (legs, owed):
        for each, quantity, cash in group:
            if each.account is not None:
                member = market.position_accounts[each.account].member
                position = found.setdefault(
                    key_of(each.account, each.isin), Position(each.account, member, each.isin)
                )
                position.to_receive += max(quantity, 0)
                position.to_deliver += max(-quantity, 0)
                position.cash += from_cents(cash)
    for position in found.values():
        if market.position_accounts[position.account].basis == "net":
            offset = min(position.to_receive, position.to_deliver)
            position.to_receive -= offset
            position.to_deliver -= offset
    return iter(found.items())


def fails(reader: Reader, market: Market) -> Iterator[tuple[str, Fail]]:
    day = DAYS.get(reader, CCP)
    for key, each in pti.INSTRUCTIONS.scan(reader, open_only=True):
        if day is None or each.status != "failing":
            continue
        step, on = "retry", day.business_date
        if each.member and (owed := ccp.OBLIGATIONS.get(reader, each.tx_id)):
            if notice := buy_in_notice_day(owed, market.securities[each.isin], day.rules):
                step, on = "buy-in notice", notice
            elif sale := sell_out_day(owed, day.rules):
                step, on = "sell-out", sale
        yield key, Fail(**asdict(each), next_step=step, next_step_on=max(on, day.business_date))


def outboxes(reader: Reader, _: Market) -> Iterator[tuple[str, OutboxEnd]]:
    return ((key, OutboxEnd(last_part(key), last)) for key, last in LAST_NUMBERS.scan(reader))
