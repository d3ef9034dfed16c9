"""Durable mailboxes: posting, taking, waiting for what a message caused, and back-pressure."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from itertools import count

import trio

from actors.runtime.envelope import QUEUE, Envelope
from actors.runtime.journal import Journal
from actors.runtime.tables import SEPARATOR, last_part

# Past either limit the links stop reading. Actors never wait for each other, so they cannot deadlock.
MAX_WAITING_MESSAGES = 10_000
MAX_UNCOMMITTED_MESSAGES = 50_000
BATCH = 2000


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

    def resume_deferred(self) -> None:
        self.waiting.extendleft(reversed(self.deferred))
        self.deferred.clear()

    async def ready(self) -> None:
        await trio.lowlevel.checkpoint()
        while not self.waiting:
            self._arrived = trio.Event()
            await self._arrived.wait()


class PostOffice:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.mailboxes: defaultdict[str, Mailbox] = defaultdict(Mailbox)
        # By the type of a message, who is told once it has been handled.
        self.when_done: dict[type, Callable[[Envelope], None]] = {}
        self._queue = journal.records(QUEUE)
        self._outstanding: Counter[str] = Counter()
        self._finished: dict[str, trio.Event] = {}
        self._uncommitted = 0
        stored = sorted(self._queue.open, key=last_part)
        self._numbers = count(int(last_part(stored[-1])) + 1 if stored else 1)
        for key in stored:
            self._deliver(key, self._queue.open[key])

    def post(self, envelope: Envelope) -> None:
        key = f"{envelope.receiver}{SEPARATOR}{envelope.sender}{SEPARATOR}{next(self._numbers):016d}"
        self._queue.put(key, envelope)
        self._deliver(key, envelope)
        if not self._uncommitted:
            self.journal.after_commit(self._clear_uncommitted)
        self._uncommitted += 1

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
            for _ in range(min(BATCH, len(mailbox.waiting))):
                key, envelope = mailbox.waiting.popleft()
                handle(envelope)
                self.done(key, envelope)
            after_batch()
            self.journal.request_commit()

    def is_busy(self) -> bool:
        return any(mailbox.waiting for mailbox in self.mailboxes.values())

    async def handled(self, cause: str) -> None:
        """Waits until no message with this cause is left."""
        await trio.lowlevel.checkpoint()
        while cause in self._outstanding:
            await self._finished.setdefault(cause, trio.Event()).wait()

    async def drained(self) -> None:
        """Waits until every mailbox is empty and that is on disk."""
        await self.journal.committed()
        while self.is_busy():
            await self.journal.committed()

    async def room_for(self, receiver: str) -> None:
        while self._is_full(receiver):
            await self.journal.committed()
            await trio.sleep(0.001)

    def _is_full(self, receiver: str) -> bool:
        waiting = sum(len(mailbox.waiting) for mailbox in self.mailboxes.values())
        waiting += len(self.mailboxes[receiver].deferred)
        return waiting > MAX_WAITING_MESSAGES or self._uncommitted > MAX_UNCOMMITTED_MESSAGES

    def _deliver(self, key: str, envelope: Envelope) -> None:
        self.mailboxes[envelope.receiver].add(key, envelope)
        if envelope.cause is not None:
            self._outstanding[envelope.cause] += 1

    def _clear_uncommitted(self) -> None:
        self._uncommitted = 0
