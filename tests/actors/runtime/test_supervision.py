"""The runtime's promises, shown with small actors on a real store."""

import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
import trio

from actors.market import events
from actors.market.reference import Market
from actors.market.timetable import ACTORS, CCP, CSD, VENUE
from actors.runtime.actor import Actor, Refusal
from actors.runtime.clock import Clock, ClockStopped
from actors.runtime.journal import Journal
from actors.runtime.runtime import Runtime
from actors.runtime.store import StoreError
from actors.runtime.tables import Table
from gateway.settings.rulebooks import bundled_rulebooks, load_rulebook
from tests.support.postgres import opened

START = datetime(2027, 3, 1, 8, tzinfo=UTC)
NOTES = Table("test.notes", str)


class Note(events.Internal):
    text: str
    pass_to: str | None = None


class NoteTaker(Actor):
    """Writes each note down, in a table and in derived state, before it may fail on it."""

    def __init__(self, context, broken):
        self.context, self.broken, self.table = context, broken, context.records(NOTES)
        self.notes = [text for key, text in sorted(self.table.open.items()) if key.startswith(context.name)]
        self.handlers = {Note: self.take, events.Cycle: lambda _: self.take(Note("cycle"))}

    def take(self, note):
        self.table.put(self.context.next_id(self.context.name), note.text)
        self.notes.append(note.text)
        if note.pass_to:
            self.context.send(note.pass_to, Note(note.text))
        if (self.context.name, note.text) in self.broken:
            raise ZeroDivisionError("planted")
        return self.notes


@asynccontextmanager
async def running(store, broken=(), stalled=()):
    market = Market(
        csd_bic="DCVXESMM",
        ccp_bic="ECCXESMM",
        ccp_credit_line=0,
        securities=(),
        entities=(),
        position_accounts=(),
        securities_accounts=(),
    )
    clock = partial(Clock, rules=load_rulebook(bundled_rulebooks()["standard"]), mode="manual", start=START)
    actors = {name: partial(NoteTaker, broken=broken) for name in ACTORS if name not in stalled}
    runtime = Runtime(Journal(store), market, actors, {}, clock)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(runtime.run)
        yield runtime
        nursery.cancel_scope.cancel()


@pytest.fixture
def store(place):
    with opened(place) as empty:
        yield empty


def on_disk(store, actor):
    return list(NOTES.values(store.reader, actor))


async def test_a_members_message_that_raises_is_refused_and_leaves_no_trace(store):
    async with running(store, broken={(VENUE, "bad")}) as runtime:
        await runtime.ask(VENUE, Note("first", CCP), "ALFA")
        with pytest.raises(Refusal, match="had no effect"):
            await runtime.ask(VENUE, Note("bad", CCP), "ALFA")
        assert json.loads(await runtime.ask(VENUE, Note("last", CCP), "ALFA")) == ["first", "last"]
        assert len(runtime.parking) == 0
    assert on_disk(store, VENUE) == on_disk(store, CCP) == ["first", "last"]


async def test_an_internal_message_that_raises_is_parked_until_it_is_retried(store):
    async with running(store, broken={(CCP, "bad")}) as runtime:
        for text in ("bad", "good"):
            await runtime.ask(VENUE, Note(text, CCP), "ALFA")
        assert (on_disk(store, CCP), len(runtime.parking)) == (["good"], 1)
    async with running(store) as runtime:
        assert runtime.parking.retry("PARKED-CCP0000000001")
        assert not runtime.parking.retry("PARKED-CCP0000000001")
        await runtime.office.drained()
    assert on_disk(store, CCP) == ["good", "bad"]


async def test_a_parked_clock_event_stops_the_clock_and_then_runs_once(store):
    broken = {(CCP, "cycle")}
    async with running(store, broken) as runtime:
        with pytest.raises(ClockStopped, match="planted"):
            await runtime.clock.move_to(START + timedelta(hours=2))
        await runtime.journal.committed()
        assert (runtime.clock.now(), on_disk(store, CSD)) == (START + timedelta(hours=1), [])
        broken.clear()
        runtime.parking.retry("PARKED-CCP0000000001")
        await runtime.clock.move_to(START + timedelta(hours=2))
    assert on_disk(store, CCP) == on_disk(store, CSD) == ["cycle"]


async def test_messages_in_a_mailbox_survive_a_restart_in_order(store):
    async with running(store, stalled={CSD}) as runtime:
        for text in "abc":
            runtime.submit("api", VENUE, Note(text, CSD), None)
        while len(on_disk(store, VENUE)) < 3:
            await runtime.journal.committed()
    assert on_disk(store, CSD) == []
    for _ in range(2):
        async with running(store) as runtime:
            await runtime.office.drained()
        assert on_disk(store, CSD) == ["a", "b", "c"]


async def test_nothing_is_answered_while_commits_fail(store, monkeypatch):
    attempts, commit, answers = [], store.commit, []

    def full_disk(rows, deletions):
        attempts.append(list(answers))
        if len(attempts) <= 2:
            raise StoreError("the disk is full")
        commit(rows, deletions)

    async with running(store) as runtime:
        await runtime.office.drained()
        monkeypatch.setattr(store, "commit", full_disk)
        answers.append(await runtime.ask(VENUE, Note("kept"), "ALFA"))
    assert attempts[:3] == [[], [], []]
    assert on_disk(store, VENUE) == ["kept"]


async def test_a_message_is_handled_again_if_the_store_could_not_be_read(store, monkeypatch):
    take, failures = NoteTaker.take, [StoreError("the database is away")]

    def flaky(self, note):
        answer = take(self, note)
        if failures:
            raise failures.pop()
        return answer

    monkeypatch.setattr(NoteTaker, "take", flaky)
    async with running(store) as runtime:
        assert json.loads(await runtime.ask(VENUE, Note("once", CCP), "ALFA")) == ["once"]
    assert (failures, on_disk(store, VENUE), on_disk(store, CCP)) == ([], ["once"], ["once"])


async def test_a_start_does_not_wait_for_what_a_parked_step_holds_up(store, monkeypatch):
    async with running(store, broken={(CSD, "cycle")}) as runtime:
        with pytest.raises(ClockStopped):
            await runtime.clock.move_to(START + timedelta(hours=2))
        await runtime.journal.committed()
    monkeypatch.setattr(NoteTaker, "defers", lambda self, _: self.context.name == CSD)
    async with running(store) as runtime:
        with trio.fail_after(10):
            await runtime.clock.catch_up()
        assert len(runtime.parking) == 1
