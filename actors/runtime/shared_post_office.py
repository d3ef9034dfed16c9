"""The mailboxes of a process that runs only some of the actors. The rest is reached through the store."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import trio

from actors.market.timetable import ACTORS
from actors.runtime.envelope import CLOCK, QUEUE, Envelope
from actors.runtime.journal import Journal
from actors.runtime.parking import PARKED
from actors.runtime.placement import Placement, destination
from actors.runtime.post_office import (
    BATCH,
    CAUSES,
    MAX_WAITING_MESSAGES,
    PostOffice,
    Ticket,
    number_in,
    queue_key,
)
from actors.runtime.store import RETRY_SECONDS, Reader, SharedStore, StoreError
from actors.runtime.tables import SEPARATOR, Table, key_of, last_part, prefix_of

# Past this many messages for an actor that is down, the links stop reading.
MAX_BACKLOG = 500_000
LOOK_SECONDS = 0.25
# A backlog is measured by whether every so-manyth message is still there.
_SAMPLE_EVERY = 1000

# Each queue's last message number. A process numbers above all that it has seen, so in the order of the
# numbers a cause always comes before its effect, whichever way each travelled.
LAST_NUMBERS = Table("runtime.last_numbers", int)


@dataclass(eq=False)
class _Watch:
    """Waits until no running actor has work of some kind."""

    has_work: Callable[[Reader, str], bool]
    down_with_work: frozenset[str] = frozenset()
    over: trio.Event = field(default_factory=trio.Event)


class _View(NamedTuple):
    """What one commit of the store holds for this process."""

    last_number: int
    arrivals: list[tuple[str, Envelope]]
    has_more: bool
    followed: dict[str, dict[str, Any]]
    with_work: dict[_Watch, frozenset[str]]
    taken_samples: set[str]
    running: frozenset[str]


class SharedPostOffice(PostOffice):
    def __init__(self, journal: Journal, store: SharedStore, placement: Placement) -> None:
        self._store = store
        # By destination and origin, the last number taken. Each origin commits its numbers in order.
        self._cursors = {key_of(to, of): 0 for to in placement.actors for of in placement.elsewhere}
        super().__init__(journal, placement)
        self._last_numbers, self._causes = journal.records(LAST_NUMBERS), journal.records(CAUSES)
        self._parked = journal.follow(PARKED)
        self._watches: list[_Watch] = []
        self._look_wanted = trio.Event()
        self._sent = dict.fromkeys(placement.elsewhere, 0)
        self._samples: dict[str, deque[str]] = {each: deque() for each in placement.elsewhere}
        self._clock_is_away = True
        self._looked_at = trio.current_time()
        self.running = store.running()

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._listen)
            while True:
                await self._look_wanted.wait()
                self._look_wanted = trio.Event()
                samples = [each[0] for each in self._samples.values() if each]
                is_due = trio.current_time() > self._looked_at + LOOK_SECONDS
                with suppress(StoreError):
                    if view := await trio.to_thread.run_sync(
                        self._look, list(self._watches), samples, is_due
                    ):
                        self._apply(view)

    def post(self, envelope: Envelope) -> None:
        key, to = self._key_of(self._next_number(), envelope), destination(envelope)
        self._queue.append(key, envelope)
        self._last_numbers.put(key_of(to, self._origin), self._last_number)
        if envelope.cause is not None:
            self._causes.archive(key_of(envelope.cause, key), True)
        if to in self.placement.actors:
            self._deliver(key, envelope)
            return
        self._clock_is_away |= envelope.cause == CLOCK
        self._sent[to] += 1
        if self._sent[to] % _SAMPLE_EVERY == 0:
            self.journal.after_commit(partial(self._samples[to].append, key))

    def done(self, ticket: Ticket, envelope: Envelope) -> None:
        super().done(ticket, envelope)
        if envelope.cause is not None:
            self._causes.consume(key_of(envelope.cause, ticket))

    async def refresh(self) -> None:
        await self._watch(lambda *_: False)

    async def handled(self, cause: str) -> frozenset[str]:
        await super().handled(cause)
        # Most steps of the clock never leave its process, and need no commit between them.
        if cause == CLOCK and not self._clock_is_away:
            return frozenset()
        await self.journal.committed()
        down = await self._watch(lambda reader, to: _has_any(reader, CAUSES, prefix_of(cause, to)))
        if cause == CLOCK:
            # Another process may retry a parked step at any moment.
            self._clock_is_away = bool(down) or any(each.stops_clock for each in self._parked.open.values())
        return down

    async def drained(self) -> None:
        await super().drained()
        await self._watch(lambda reader, to: _has_any(reader, QUEUE, prefix_of(to)))

    def _is_full(self, receiver: str) -> bool:
        return super()._is_full(receiver) or any(
            len(samples) * _SAMPLE_EVERY > (MAX_WAITING_MESSAGES if to in self.running else MAX_BACKLOG)
            for to, samples in self._samples.items()
        )

    def _restore(self) -> None:
        with self._store.snapshot() as reader:
            stored = [row for to in self.placement.actors for row in QUEUE.scan(reader, prefix_of(to))]
            # A process with all the actors stores no last number.
            queues = (prefix_of(to, origin) for to in ACTORS for origin in ACTORS)
            ends = [row for each in queues for row in reader.scan(QUEUE.name, each, "", 1, False, True)]
            last = dict(LAST_NUMBERS.scan(reader))
        self._last_number = max([0, *last.values(), *map(number_in, ends)])
        self._take_in(sorted(stored, key=number_in))
        for queue, taken in self._cursors.items():
            self._cursors[queue] = max(taken, last.get(queue, 0))

    async def _watch(self, has_work: Callable[[Reader, str], bool]) -> frozenset[str]:
        self._watches.append(watch := _Watch(has_work))
        self._look_wanted.set()
        try:
            await watch.over.wait()
        finally:
            self._watches.remove(watch)
        return watch.down_with_work

    async def _listen(self) -> None:
        while True:
            try:
                await trio.to_thread.run_sync(self._store.wait_for_commit, LOOK_SECONDS)
            except StoreError:
                await trio.sleep(RETRY_SECONDS)
            self._look_wanted.set()

    def _look(self, watches: list[_Watch], samples: list[str], is_due: bool) -> _View | None:
        with self._store.snapshot() as reader:
            last = dict(LAST_NUMBERS.scan(reader))
            grown = [queue for queue, taken in self._cursors.items() if last.get(queue, 0) > taken]
            # Most commits are between other processes.
            if not (grown or watches or samples or is_due):
                return None
            return _View(
                max(last.values(), default=0),
                *self._arrivals(reader, grown),
                self.journal.read_followed(reader),
                {each: frozenset(to for to in ACTORS if each.has_work(reader, to)) for each in watches},
                {key for key in samples if reader.get(QUEUE.name, key) is None},
                self._store.running(),
            )

    def _arrivals(self, reader: Reader, queues: list[str]) -> tuple[list[tuple[str, Envelope]], bool]:
        pages = [
            reader.scan(QUEUE.name, prefix_of(each), queue_key(each, self._cursors[each]), BATCH, False)
            for each in queues
        ]
        rows = sorted((row for page in pages for row in page), key=number_in)
        # Beyond the end of a full page, an earlier message may still be unread.
        if ends := [number_in(page[-1]) for page in pages if len(page) == BATCH]:
            rows = [row for row in rows if number_in(row) <= min(ends)]
        return [(key, QUEUE.decode(value)) for key, value in rows], bool(ends)

    def _apply(self, view: _View) -> None:
        self.running, self._looked_at = view.running, trio.current_time()
        self._last_number = max(self._last_number, view.last_number)
        self.journal.update_followed(view.followed)
        self._take_in(view.arrivals)
        for samples in self._samples.values():
            if samples and samples[0] in view.taken_samples:
                samples.popleft()
        if view.has_more or view.taken_samples:
            self._look_wanted.set()
        for watch, actors in view.with_work.items():
            if not actors & (view.running | self.placement.actors) and not watch.over.is_set():
                watch.down_with_work = actors
                watch.over.set()

    def _take_in(self, arrivals: list[tuple[str, Envelope]]) -> None:
        for key, envelope in arrivals:
            self._deliver(key, envelope)
            if (queue := key.rpartition(SEPARATOR)[0]) in self._cursors:
                self._cursors[queue] = int(last_part(key))


def _has_any(reader: Reader, table: Table[Any], prefix: str) -> bool:
    return bool(reader.scan(table.name, prefix, "", 1, False))
