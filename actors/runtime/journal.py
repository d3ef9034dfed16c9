"""Group commit: everything that changed since the last commit goes to disk in one transaction."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import structlog
import trio

from actors.runtime.store import RETRY_SECONDS, Deletion, Fenced, Reader, Row, Store, StoreError
from actors.runtime.tables import Followed, Records, Table, UndoLog

R = TypeVar("R")
log = structlog.get_logger()

# Scheduler turns to wait for the actors, so that an order and all it causes usually share a commit.
GATHER_TURNS, GATHER_SECONDS = 12, 0.02
MAX_ROWS_BEFORE_SLICE = 1500


class JournalStatistics(NamedTuple):
    commits: int
    rows: int
    failures: int
    failure: str | None


async def gather(is_busy: Callable[[], bool]) -> None:
    latest = trio.current_time() + GATHER_SECONDS
    for _ in range(GATHER_TURNS):
        if not is_busy() or trio.current_time() > latest:
            return
        await trio.lowlevel.checkpoint()


class Journal:
    """Changes are made without an `await` between them, so every commit is a consistent cut."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._tables: dict[str, Records[Any]] = {}
        self._followed: dict[str, Followed[Any]] = {}
        self._undo: UndoLog = []
        self._callbacks: list[Callable[[], None]] = []
        self._wanted = trio.Event()
        self._begun = trio.Event()
        self._statistics = JournalStatistics(0, 0, 0, None)
        self._watchers: dict[str, Callable[[Mapping[str, Any]], None]] = {}
        # May add to a commit as it begins.
        self.before_commit: Callable[[], None] = lambda: None
        # Told the seconds that each commit took to write.
        self.on_written: Callable[[float], None] = lambda _: None

    def statistics(self) -> JournalStatistics:
        return self._statistics

    def records(self, table: Table[R]) -> Records[R]:
        if table.name not in self._tables:
            self._tables[table.name] = Records(table, self.store.reader, self._undo)
        return self._tables[table.name]

    def follow(self, table: Table[R]) -> Followed[R]:
        if table.name not in self._followed:
            self._followed[table.name] = Followed(table, self.store.reader)
        return self._followed[table.name]

    def read_followed(self, reader: Reader) -> dict[str, dict[str, Any]]:
        return {name: each.table.load(reader) for name, each in self._followed.items()}

    def update_followed(self, tables: Mapping[str, dict[str, Any]]) -> None:
        for name, records in tables.items():
            before, self._followed[name].open = self._followed[name].open, records
            if name in self._watchers and name not in self._tables and before != records:
                changed = (key for key in before | records if before.get(key) != records.get(key))
                self._watchers[name]({key: records.get(key) for key in changed})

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

    async def room_for_slice(self) -> None:
        """Waits while the next commit is large enough, since every answer to a member waits for it."""
        if sum(len(each.unwritten) for each in self._tables.values()) > MAX_ROWS_BEFORE_SLICE:
            self._wanted.set()
            await self._begun.wait()

    async def run(self, is_busy: Callable[[], bool]) -> None:
        while True:
            await self._wanted.wait()
            await gather(is_busy)
            self._wanted = trio.Event()
            await self.commit()

    async def commit(self) -> None:
        """For `run`, or in place of it."""
        self.before_commit()
        callbacks, self._callbacks = self._callbacks, []
        rows: list[Row] = []
        deletions: list[Deletion] = []
        self.mark()
        changed = [(name, each) for name, each in self._tables.items() if each.unwritten]
        for _, records in changed:
            records.begin_commit(rows, deletions)
        self._begun.set()
        self._begun = trio.Event()
        # An empty commit keeps a gateway that has been replaced from sending anything.
        if rows or deletions or not self.store.is_held():
            await self._write(rows, deletions)
        for name, records in changed:
            changes = records.end_commit()
            if name in self._watchers:
                self._watchers[name](changes)
        for callback in callbacks:
            callback()

    async def _write(self, rows: list[Row], deletions: list[Deletion]) -> None:
        """A failed write, as on a full disk, is tried until it succeeds. Nothing is sent meanwhile."""
        while True:
            before, began = self._statistics, time.monotonic()
            try:
                await trio.to_thread.run_sync(self.store.commit, rows, deletions)
            except Fenced:
                raise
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
