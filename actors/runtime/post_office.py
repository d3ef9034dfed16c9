"""Durable mailboxes: posting, taking, waiting for what a message caused, and back-pressure."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import TypeVar

import trio

from actors.market.timetable import ACTORS
from actors.runtime.envelope import QUEUE, Envelope
from actors.runtime.journal import Journal, gather
from actors.runtime.placement import WHOLE, Placement, destination
from actors.runtime.tables import SEPARATOR, Followed, Records, Table, key_of, last_part

R = TypeVar("R")

# Past either limit the links stop reading. Actors never wait for each other, so they cannot deadlock.
MAX_WAITING_MESSAGES = 10_000
MAX_UNCOMMITTED_MESSAGES = 50_000
# A mailbox's turn ends after this many messages, or this long.
BATCH, TURN_SECONDS = 2000, 0.005
# Messages between two looks at the time.
_BETWEEN_LOOKS = 8
TURNS_BETWEEN_SLICES = LULL_TURNS = 50

# By cause and key, the queued messages that someone may wait for. Kept only while the actors run apart.
CAUSES = Table("runtime.causes", bool)


# A message's key in the stored queue. With the actors in one process, a new message has just its number.
Ticket = str | int


def queue_key(queue: str, number: int) -> str:
    return f"{queue}{SEPARATOR}{str(number).zfill(16)}"


def number_in(row: tuple[str, object]) -> int:
    return int(last_part(row[0]))


class Mailbox:
    def __init__(self) -> None:
        self.waiting: deque[tuple[Ticket, Envelope]] = deque()
        self.deferred: list[tuple[Ticket, Envelope]] = []
        self.handled = 0
        self._arrived = trio.Event()

    def add(self, ticket: Ticket, envelope: Envelope) -> None:
        if not self.waiting:
            self._arrived.set()
        self.waiting.append((ticket, envelope))

    def turn(self) -> Iterator[tuple[Ticket, Envelope]]:
        now, take = trio.lowlevel.current_clock().current_time, self.waiting.popleft
        ends = now() + TURN_SECONDS
        for count in range(1, min(BATCH, len(self.waiting)) + 1):
            yield take()
            if not count % _BETWEEN_LOOKS and now() > ends:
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
        self._outstanding: defaultdict[str, int] = defaultdict(int)
        self._finished: dict[str, trio.Event] = {}
        self._uncommitted = 0
        self._origin = placement.name
        self._last_number = 0
        # Most are handled before the next commit, and so are never stored.
        self._unstored: dict[Ticket, Envelope] = {}
        journal.before_commit = self._store_waiting
        self._restore()

    async def run(self) -> None:
        """Exchanges messages with the other processes, if there are any."""

    async def refresh(self) -> None:
        """Learns what the other processes have committed, and which are running."""

    def view_of(self, table: Table[R], writer: str) -> Records[R] | Followed[R]:
        """The open records of a table that belongs to this mailbox, in whichever process that is."""
        return self.journal.records(table) if self.placement.has(writer) else self.journal.follow(table)

    def post(self, envelope: Envelope) -> None:
        number = self._next_number()
        self._unstored[number] = envelope
        self._deliver(number, envelope)

    def done(self, ticket: Ticket, envelope: Envelope) -> None:
        """Call after posting what the message caused, with no `await` in between."""
        if self._unstored.pop(ticket, None) is None:
            self._queue.consume(self._key_of(ticket, envelope))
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
            for ticket, envelope in mailbox.turn():
                handle(envelope)
                self.done(ticket, envelope)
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

    def _next_number(self) -> int:
        if not self._uncommitted:
            self.journal.after_commit(self._clear_uncommitted)
        self._uncommitted += 1
        self._last_number += 1
        return self._last_number

    def _key_of(self, ticket: Ticket, envelope: Envelope) -> str:
        return (
            ticket
            if isinstance(ticket, str)
            else queue_key(key_of(destination(envelope), self._origin), ticket)
        )

    def _store_waiting(self) -> None:
        for ticket, envelope in self._unstored.items():
            self._queue.append(self._key_of(ticket, envelope), envelope)
        self._unstored.clear()

    def _deliver(self, ticket: Ticket, envelope: Envelope) -> None:
        self.mailboxes[envelope.receiver].add(ticket, envelope)
        if envelope.cause is not None:
            self._outstanding[envelope.cause] += 1

    def _clear_uncommitted(self) -> None:
        self._uncommitted = 0
