"""Durable mailboxes: posting, taking, waiting for what a message caused, and back-pressure."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from typing import TypeVar

import trio

from actors.market.timetable import ACTORS
from actors.runtime.envelope import QUEUE, Envelope
from actors.runtime.journal import Journal, gather
from actors.runtime.placement import WHOLE, Placement, destination
from actors.runtime.tables import SEPARATOR, Followed, Records, Table, last_part

R = TypeVar("R")

# Past either limit the links stop reading. Actors never wait for each other, so they cannot deadlock.
MAX_WAITING_MESSAGES = 10_000
MAX_UNCOMMITTED_MESSAGES = 50_000
# A mailbox's turn ends after this many messages, or this long.
BATCH, TURN_SECONDS = 2000, 0.005
TURNS_BETWEEN_SLICES = LULL_TURNS = 50

# By cause and key, the queued messages that someone may wait for. Kept only while the actors run apart.
CAUSES = Table("runtime.causes", bool)


def queue_key(queue: str, number: int) -> str:
    return f"{queue}{SEPARATOR}{str(number).zfill(16)}"


def number_in(row: tuple[str, object]) -> int:
    return int(last_part(row[0]))


class Mailbox:
    def __init__(self) -> None:
        self.waiting: deque[tuple[str, Envelope]] = deque()
        self.deferred: list[tuple[str, Envelope]] = []
        self.handled = 0
        self._arrived = trio.Event()

    def add(self, key: str, envelope: Envelope) -> None:
        if not self.waiting:
            self._arrived.set()
        self.waiting.append((key, envelope))

    def turn(self) -> Iterator[tuple[str, Envelope]]:
        now = trio.lowlevel.current_clock().current_time
        ends = now() + TURN_SECONDS
        for _ in range(min(BATCH, len(self.waiting))):
            yield self.waiting.popleft()
            if now() > ends:
                return

    def resume_deferred(self) -> None:
        self.waiting.extendleft(reversed(self.deferred))
        self.deferred.clear()

    async def ready(self) -> None:
        await trio.lowlevel.checkpoint()
        while not self.waiting:
            self._arrived = trio.Event()
            await self._arrived.wait()


class PostOffice:
    def __init__(self, journal: Journal, placement: Placement = WHOLE) -> None:
        self.journal = journal
        self.placement = placement
        self.running = frozenset(ACTORS)
        self.mailboxes: defaultdict[str, Mailbox] = defaultdict(Mailbox)
        # By the type of a message, who is told once it has been handled.
        self.when_done: dict[type, Callable[[Envelope], None]] = {}
        self._queue = journal.records(QUEUE)
        self._outstanding: Counter[str] = Counter()
        self._finished: dict[str, trio.Event] = {}
        self._uncommitted = 0
        self._origin = placement.name
        self._last_number = 0
        self._restore()

    async def run(self) -> None:
        """Exchanges messages with the other processes, if there are any."""

    async def refresh(self) -> None:
        """Learns what the other processes have committed, and which are running."""

    def view_of(self, table: Table[R], writer: str) -> Records[R] | Followed[R]:
        """The open records of a table that belongs to this mailbox, in whichever process that is."""
        return self.journal.records(table) if self.placement.has(writer) else self.journal.follow(table)

    def post(self, envelope: Envelope) -> None:
        self._deliver(self._enqueue(envelope), envelope)

    def done(self, key: str, envelope: Envelope) -> None:
        """Call after posting what the message caused, with no `await` in between."""
        self._queue.consume(key)
        self.mailboxes[envelope.receiver].handled += 1
        if watcher := self.when_done.get(type(envelope.message)):
            watcher(envelope)
        if (cause := envelope.cause) is not None:
            self._outstanding[cause] -= 1
            if not self._outstanding[cause]:
                del self._outstanding[cause]
                if cause in self._finished:
                    self._finished.pop(cause).set()

    async def serve(
        self,
        receiver: str,
        handle: Callable[[Envelope], None],
        after_batch: Callable[[], None] = lambda: None,
    ) -> None:
        """Drains a link's mailbox."""
        mailbox = self.mailboxes[receiver]
        while True:
            await mailbox.ready()
            for key, envelope in mailbox.turn():
                handle(envelope)
                self.done(key, envelope)
            after_batch()
            self.journal.request_commit()

    def is_busy(self) -> bool:
        return any(mailbox.waiting for mailbox in self.mailboxes.values())

    async def handled(self, cause: str) -> frozenset[str]:
        """Waits until no message with this cause is left, but for the actors returned, which are down."""
        await trio.lowlevel.checkpoint()
        while cause in self._outstanding:
            await self._finished.setdefault(cause, trio.Event()).wait()
        return frozenset()

    async def drained(self) -> None:
        """Waits until every running actor's mailbox is empty and that is on disk."""
        await self.drained_here()

    async def drained_here(self) -> None:
        await self.journal.committed()
        while self.is_busy():
            await self.journal.committed()
        # The last messages may have been handled while that commit was being written.
        await self.journal.committed()

    async def room_for(self, receiver: str) -> None:
        while self._is_full(receiver):
            await self.journal.committed()
            await trio.sleep(0.001)

    async def room_for_slice(self, actor: str) -> None:
        """Lets the others catch up with an actor's long work. Limited, so that no load can stop that work."""
        for _ in range(TURNS_BETWEEN_SLICES):
            if not any(mailbox.waiting for name, mailbox in self.mailboxes.items() if name != actor):
                break
            await trio.lowlevel.checkpoint()
        await self.journal.room_for_slice()

    async def lull(self, *receivers: str) -> None:
        """Waits briefly for all mailboxes to empty, and longer for these.

        A commit that waits for the same goes first, so that it has no messages under way to write."""
        await gather(self.is_busy)
        for _ in range(LULL_TURNS):
            if not any(self.mailboxes[each].waiting for each in receivers):
                break
            await trio.lowlevel.checkpoint()
        # Trio runs the tasks of a turn in any order, so it takes two to be sure that the journal had one.
        for _ in range(2):
            await trio.lowlevel.checkpoint()

    def _is_full(self, receiver: str) -> bool:
        waiting = sum(len(mailbox.waiting) for mailbox in self.mailboxes.values())
        waiting += len(self.mailboxes[receiver].deferred)
        return waiting > MAX_WAITING_MESSAGES or self._uncommitted > MAX_UNCOMMITTED_MESSAGES

    def _restore(self) -> None:
        reader = self.journal.store.reader
        for row in sorted(QUEUE.scan(reader), key=number_in):
            self._deliver(*row)
            self._last_number = number_in(row)
        for key, _ in CAUSES.scan(reader):
            self.journal.records(CAUSES).delete(key)

    def _enqueue(self, envelope: Envelope) -> str:
        self._last_number += 1
        key = queue_key(f"{destination(envelope)}{SEPARATOR}{self._origin}", self._last_number)
        self._queue.append(key, envelope)
        if not self._uncommitted:
            self.journal.after_commit(self._clear_uncommitted)
        self._uncommitted += 1
        return key

    def _deliver(self, key: str, envelope: Envelope) -> None:
        self.mailboxes[envelope.receiver].add(key, envelope)
        if envelope.cause is not None:
            self._outstanding[envelope.cause] += 1

    def _clear_uncommitted(self) -> None:
        self._uncommitted = 0
