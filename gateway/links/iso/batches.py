"""HTTP batches that have not been answered, so that one which is sent again goes on where it stopped."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

import trio

from actors.runtime.journal import Journal
from actors.runtime.tables import Table

# How many messages have been taken, by entity and digest of the file. Never kept open in memory,
# because the file may come again to another process.
UNANSWERED = Table("iso20022.unanswered_batches", int)


class Batches:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._taken = journal.records(UNANSWERED)
        self._turns: WeakValueDictionary[str, trio.Lock] = WeakValueDictionary()

    @asynccontextmanager
    async def turn(self, key: str) -> AsyncIterator[int]:
        """Gives how many have been taken, once no earlier copy of the file is in hand."""
        lock = self._turns.setdefault(key, trio.Lock())
        async with lock:
            yield self._taken.get(key) or 0

    def note(self, key: str, taken: int) -> None:
        self._taken.archive(key, taken)

    def forget(self, key: str) -> None:
        self._taken.delete(key)
        self._journal.request_commit()
