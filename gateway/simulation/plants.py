"""Deliberate defects, put in from outside the product's code, to show that the checkers can fail."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeVar
from unittest.mock import patch

from msgspec.structs import replace

from actors.ccp.legs import LEGS
from actors.ccp.records import Leg
from actors.csd.records import CASH
from actors.market.timetable import VENUE
from actors.runtime.clock_face import STATE
from actors.runtime.envelope import FIX_LINK, ISO_LINK, QUEUE
from actors.runtime.journal import Journal
from actors.runtime.runtime import Runtime
from actors.runtime.sqlite_store import SqliteStore
from actors.runtime.store import Deletion, Row
from actors.runtime.tables import Table
from gateway.links.fix.output import Item, Output

R = TypeVar("R")
Planted = AbstractContextManager[Any]


def rewriting(table: Table[R], change: Callable[[R], R | None]) -> Planted:
    """Changes a table's records on their way to the disk. None loses the write."""
    commit = SqliteStore.commit

    def rewritten(row: Row) -> Row | None:
        if row[0] != table.name:
            return row
        record = change(table.decode(bytes(row[3])))
        return None if record is None else (*row[:3], table.encode_all([record])[0])

    def planted(store: SqliteStore, rows: Sequence[Row], deletions: Sequence[Deletion]) -> None:
        commit(store, [*filter(None, map(rewritten, rows))], deletions)

    return patch.object(SqliteStore, "commit", planted)


def early_send() -> Planted:
    add = Output.add

    def planted(output: Output, item: Item) -> Callable[[], None]:
        add(output, item)()
        return lambda: None

    return patch.object(Output, "add", planted)


def early_answer() -> Planted:
    return patch.object(Runtime, "finished", lambda runtime, cause: runtime.office.handled(cause))


def kept_message() -> Planted:
    """Those of the venue and the links. Another actor's would soon stop the market, which hides the rest."""
    commit = SqliteStore.commit

    def is_kept(store: SqliteStore, table: str, key: str) -> bool:
        envelope = QUEUE.get(store.reader, key) if table == QUEUE.name else None
        return envelope is not None and envelope.receiver in (VENUE, FIX_LINK, ISO_LINK)

    def planted(store: SqliteStore, rows: Sequence[Row], deletions: Sequence[Deletion]) -> None:
        commit(store, rows, [each for each in deletions if not is_kept(store, *each)])

    return patch.object(SqliteStore, "commit", planted)


def lost_write() -> Planted:
    lost: list[str] = []

    def lose_the_first(leg: Leg) -> Leg | None:
        lost.append(leg.id)
        return None if leg.id == lost[0] else leg

    return rewriting(LEGS, lose_the_first)


def lost_cent() -> Planted:
    return rewriting(CASH, lambda cash: replace(cash, balance=cash.balance - (cash.participant == "BETA")))


def stale_clock() -> Planted:
    return rewriting(STATE, lambda state: replace(state, steps_done=max(0, state.steps_done - 1)))


def no_undo() -> Planted:
    return patch.object(Journal, "roll_back", lambda _: True)


PLANTS: dict[str, Callable[[], Planted]] = {
    plant.__name__.replace("_", "-"): plant
    for plant in (early_send, early_answer, kept_message, lost_write, lost_cent, stale_clock, no_undo)
}
