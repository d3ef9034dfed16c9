"""The store on a PostgreSQL server, for a standby and for actors in separate processes."""

import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress

from actors.market.timetable import ACTORS
from actors.runtime.migrations import current_format, migrate
from actors.runtime.postgres_lease import Lease, running_actors
from actors.runtime.postgres_line import Line
from actors.runtime.postgres_records import CHANGES, PostgresReader, changes, open_tables
from actors.runtime.store import Deletion, Fenced, Reader, Row, StoreError

MAX_IDLE_CONNECTIONS = 4

# Commits are numbered, so that one whose answer was lost with the connection is not applied again.
_COMMIT = f"""
WITH passed AS (
    UPDATE posttrade_fence SET commits = commits + 1 WHERE epoch = %s AND commits = %s RETURNING actor),
allowed AS (SELECT count(*) = %s FROM passed),
{CHANGES}
SELECT (TABLE allowed), CASE WHEN %s THEN pg_notify('posttrade', '') END IS NULL"""
_MORE = f"WITH allowed AS (SELECT true), {CHANGES} SELECT"


@contextmanager
def peek(url: str) -> Iterator[Reader]:
    """Reads without a lease."""
    with closing(Line(url)) as line:
        open_tables(line, create=True)
        yield PostgresReader(line, in_snapshot=False)


class PostgresStore:
    def __init__(self, url: str, actors: Collection[str] = ACTORS) -> None:
        """Raises InUse if another process writes for one of the actors."""
        self._url = url
        self._is_shared = len(actors) < len(ACTORS)
        self._commits = 0
        self._idle: list[Line] = []
        self._idle_lock = threading.Lock()
        self._is_closed = False
        with ExitStack() as resources:
            line = resources.enter_context(closing(Line(url)))
            open_tables(line, create=True)
            self.reader: Reader = PostgresReader(line, in_snapshot=False)
            self._lease = Lease(url, actors)
            resources.callback(self._lease.release)
            self._writer = resources.enter_context(closing(Line(url, self._lease.writer_name)))
            self._listener = resources.enter_context(closing(Line(url, setup="LISTEN posttrade")))
            # Read again, now that no other release can migrate it.
            if (found := open_tables(line, create=False)) < current_format():
                if self._is_shared:
                    raise StoreError("the store has an older format; start it once with all its actors")
                migrate(found, self.reader, self._write)
            self._resources = resources.pop_all()

    @contextmanager
    def snapshot(self) -> Iterator[Reader]:
        with self._borrowed() as line:
            line.query("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            try:
                yield PostgresReader(line, in_snapshot=True)
            finally:
                with suppress(StoreError):
                    line.query("ROLLBACK", retry=False)

    def commit(self, rows: Sequence[Row], deletions: Sequence[Deletion]) -> None:
        self._write(rows, deletions, None)

    def is_held(self) -> bool:
        return self._lease.is_fresh()

    def running(self) -> frozenset[str]:
        with self._borrowed() as line:
            return running_actors(line)

    def wait_for_commit(self, seconds: float) -> None:
        with self._listener.connected() as connection:
            list(connection.notifies(timeout=seconds, stop_after=1))

    def close(self) -> None:
        self._resources.close()
        with self._idle_lock:
            self._is_closed = True
            while self._idle:
                self._idle.pop().close()

    def _write(self, rows: Sequence[Row], deletions: Sequence[Deletion], new_format: int | None) -> None:
        lease, statements = self._lease, changes(rows, deletions)
        first, second = next(statements), next(statements, None)
        fence = [lease.epoch, self._commits, len(lease.actors)]
        with self._writer.connected() as connection, ExitStack() as transaction:
            # Most commits are one statement, which saves two round trips.
            if second or new_format:
                transaction.enter_context(connection.transaction())
            [(passed, _)] = connection.execute(_COMMIT, [*fence, *first, self._is_shared])
            if passed:
                while second:
                    connection.execute(_MORE, second)
                    second = next(statements, None)
                if new_format:
                    connection.execute("UPDATE posttrade_format SET version = %s", [new_format])
            elif not self._has_committed():
                raise Fenced("another gateway has taken over the store")
        self._commits += 1

    def _has_committed(self) -> bool:
        query = "SELECT actor FROM posttrade_fence WHERE epoch = %s AND commits = %s"
        found = self._writer.query(query, [self._lease.epoch, self._commits + 1], retry=False)
        return len(found) == len(self._lease.actors)

    @contextmanager
    def _borrowed(self) -> Iterator[Line]:
        with self._idle_lock:
            line = self._idle.pop() if self._idle else Line(self._url)
        try:
            yield line
        finally:
            with self._idle_lock:
                if self._is_closed or len(self._idle) >= MAX_IDLE_CONNECTIONS:
                    line.close()
                else:
                    self._idle.append(line)
