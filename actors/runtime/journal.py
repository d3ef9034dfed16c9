"""Group commit: everything that changed since the last commit goes to disk in one transaction."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import structlog
import trio

from actors.runtime.store import Row, Store, StoreError
from actors.runtime.tables import Records, Table, UndoLog

R = TypeVar("R")
log = structlog.get_logger()

RETRY_SECONDS = 0.5
# Scheduler turns to wait for the actors, so that an order and all it causes usually share a commit.
GATHER_TURNS = 12


class JournalStatistics(NamedTuple):
    commits: int
    rows: int
    failure: str | None


class Journal:
    """Changes are made without an `await` between them, so every commit is a consistent cut."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._tables: dict[str, Records[Any]] = {}
        self._undo: UndoLog = []
        self._callbacks: list[Callable[[], None]] = []
        self._wanted = trio.Event()
        self._statistics = JournalStatistics(0, 0, None)

    def statistics(self) -> JournalStatistics:
        return self._statistics

    def records(self, table: Table[R]) -> Records[R]:
        if table.name not in self._tables:
            self._tables[table.name] = Records(table, self.store.reader, self._undo)
        return self._tables[table.name]

    def mark(self) -> None:
        """Sets the point that `roll_back` returns to."""
        self._undo.clear()

    def roll_back(self) -> bool:
        """Returns whether there was anything to undo."""
        changed = bool(self._undo)
        while self._undo:
            records, key, was_open, was_changed = self._undo.pop()
            records.restore(key, was_open, was_changed)
        return changed

    def request_commit(self) -> None:
        self._wanted.set()

    def after_commit(self, callback: Callable[[], None]) -> None:
        """Calls back, in order, once all changes made so far are on disk."""
        self._callbacks.append(callback)
        self._wanted.set()

    async def committed(self) -> None:
        done = trio.Event()
        self.after_commit(done.set)
        await done.wait()

    async def run(self, is_busy: Callable[[], bool]) -> None:
        while True:
            await self._wanted.wait()
            for _ in range(GATHER_TURNS):
                if not is_busy():
                    break
                await trio.lowlevel.checkpoint()
            self._wanted = trio.Event()
            await self._commit()

    async def _commit(self) -> None:
        callbacks, self._callbacks = self._callbacks, []
        rows: list[Row] = []
        deletions: list[tuple[str, str]] = []
        self.mark()
        for records in self._tables.values():
            records.begin_commit(rows, deletions)
        if rows or deletions:
            await self._write(rows, deletions)
        for records in self._tables.values():
            records.end_commit()
        for callback in callbacks:
            callback()

    async def _write(self, rows: list[Row], deletions: list[tuple[str, str]]) -> None:
        """A failed write, as on a full disk, is tried until it succeeds. Nothing is sent meanwhile."""
        while True:
            before = self._statistics
            try:
                await trio.to_thread.run_sync(self.store.commit, rows, deletions)
            except StoreError as error:
                if before.failure is None:
                    log.error("commit failed; retrying", cause=str(error))
                self._statistics = before._replace(failure=str(error))
                await trio.sleep(RETRY_SECONDS)
            else:
                if before.failure is not None:
                    log.info("the store accepts commits again")
                self._statistics = JournalStatistics(before.commits + 1, before.rows + len(rows), None)
                return
