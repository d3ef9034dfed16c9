"""Group commit: everything that changed since the last commit goes to disk in one transaction."""

import time
from collections.abc import Callable, Mapping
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
    failures: int
    failure: str | None


class Journal:
    """Changes are made without an `await` between them, so every commit is a consistent cut."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._tables: dict[str, Records[Any]] = {}
        self._undo: UndoLog = []
        self._callbacks: list[Callable[[], None]] = []
        self._wanted = trio.Event()
        self._statistics = JournalStatistics(0, 0, 0, None)
        self._watchers: dict[str, Callable[[Mapping[str, Any]], None]] = {}
        # Told the seconds that each commit took to write.
        self.on_written: Callable[[float], None] = lambda _: None

    def statistics(self) -> JournalStatistics:
        return self._statistics

    def records(self, table: Table[R]) -> Records[R]:
        if table.name not in self._tables:
            self._tables[table.name] = Records(table, self.store.reader, self._undo)
        return self._tables[table.name]

    def watch(self, table: Table[R], watcher: Callable[[Mapping[str, R | None]], None]) -> None:
        """After each commit, gives the table's one watcher what changed, with None for a deletion."""
        self._watchers[table.name] = watcher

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
        for name, records in self._tables.items():
            if (changes := records.end_commit()) and name in self._watchers:
                self._watchers[name](changes)
        for callback in callbacks:
            callback()

    async def _write(self, rows: list[Row], deletions: list[tuple[str, str]]) -> None:
        """A failed write, as on a full disk, is tried until it succeeds. Nothing is sent meanwhile."""
        while True:
            before, began = self._statistics, time.monotonic()
            try:
                await trio.to_thread.run_sync(self.store.commit, rows, deletions)
            except StoreError as error:
                if before.failure is None:
                    log.error("commit failed; retrying", cause=str(error))
                self._statistics = before._replace(failures=before.failures + 1, failure=str(error))
                await trio.sleep(RETRY_SECONDS)
            else:
                if before.failure is not None:
                    log.info("the store accepts commits again")
                self._statistics = before._replace(
                    commits=before.commits + 1, rows=before.rows + len(rows), failure=None
                )
                self.on_written(time.monotonic() - began)
                return
