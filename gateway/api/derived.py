"""Lists that no table holds and no one actor can give."""

from collections.abc import Iterator
from datetime import date

from msgspec import Struct
from msgspec.structs import asdict

from actors.ccp import records as ccp
from actors.ccp.fails.deadlines import next_step
from actors.market.reference import Market
from actors.market.timetable import CCP
from actors.pti import records as pti
from actors.runtime.actor import DAYS
from actors.runtime.store import Reader
from actors.runtime.tables import last_part
from gateway.links.iso.outbox import LAST_NUMBERS


class Fail(pti.TracedInstruction, kw_only=True):
    next_step: str
    next_step_on: date


class OutboxEnd(Struct):
    entity: str
    last_message: int


def fails(reader: Reader, market: Market) -> Iterator[tuple[str, Fail]]:
    day = DAYS.get(reader, CCP)
    for key, each in pti.INSTRUCTIONS.scan(reader, open_only=True):
        if day is None or each.status != "failing":
            continue
        owed = ccp.OBLIGATIONS.get(reader, each.tx_id) if each.member else None
        step, on = next_step(owed, market.securities[each.isin], day.rules, day.business_date)
        yield key, Fail(**asdict(each), next_step=step, next_step_on=on)


def outboxes(reader: Reader, _: Market) -> Iterator[tuple[str, OutboxEnd]]:
    return ((key, OutboxEnd(last_part(key), last)) for key, last in LAST_NUMBERS.scan(reader))
