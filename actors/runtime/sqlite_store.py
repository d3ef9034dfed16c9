"""The embedded store: one SQLite file in WAL mode, synced at every commit."""

import fcntl
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from pathlib import Path

from actors.runtime.store import FORMAT_VERSION, Reader, Row, StoreError

_APPLICATION_ID = 0x50545244
_SCHEMA = f"""
PRAGMA page_size = 8192;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE record (
    name TEXT NOT NULL, key TEXT NOT NULL, open INTEGER NOT NULL, value BLOB NOT NULL,
    PRIMARY KEY (name, key)
) WITHOUT ROWID;
CREATE INDEX open_record ON record (name, key) WHERE open;
"""
_LAST_CHARACTER = "\U0010ffff"
# One statement takes many rows because the writing thread must win back the interpreter lock after
# each statement. A few fixed sizes keep the prepared statements cached.
_STATEMENT_ROWS = (2048, 512, 128, 32, 8, 1)


class SqliteReader:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def get(self, table: str, key: str) -> bytes | None:
        query = "SELECT value FROM record WHERE name = ? AND key = ?"
        rows: list[tuple[bytes]] = self._connection.execute(query, (table, key)).fetchall()
        return rows[0][0] if rows else None

    def scan(
        self, table: str, prefix: str, after: str, limit: int, open_only: bool, descending: bool = False
    ) -> list[tuple[str, bytes]]:
        source = "record INDEXED BY open_record WHERE open AND" if open_only else "record WHERE"
        lower, order, first, end = "key >= ?", "key", prefix, prefix + _LAST_CHARACTER
        if descending:
            order, end = "key DESC", min(end, after or end)
        elif after and after >= prefix:
            lower, first = "key > ?", after
        query = f"SELECT key, value FROM {source} name = ? AND {lower} AND key < ? ORDER BY {order} LIMIT ?"
        return self._connection.execute(query, (table, first, end, limit)).fetchall()


class SqliteStore:
    def __init__(self, path: Path) -> None:
        self._path = path
        with ExitStack() as resources:
            try:
                self._lock(resources)
                if not path.exists():
                    self._create()
                self._writer = resources.enter_context(closing(self._connect()))
                check_format(self._writer, path)
                self._writer.execute("PRAGMA journal_mode = WAL")
                self._writer.execute("PRAGMA synchronous = FULL")
                self._writer.execute("PRAGMA cache_size = -32768")
                self.reader: Reader = SqliteReader(resources.enter_context(closing(self._connect())))
            except (OSError, sqlite3.Error) as error:
                raise StoreError(f"cannot open the store {path}: {error}") from error
            self._resources = resources.pop_all()

    @contextmanager
    def snapshot(self) -> Iterator[Reader]:
        with closing(self._connect()) as connection:
            connection.execute("BEGIN")
            yield SqliteReader(connection)

    def commit(self, rows: Sequence[Row], deletions: Sequence[tuple[str, str]]) -> None:
        try:
            self._writer.execute("BEGIN IMMEDIATE")
            self._execute("INSERT OR REPLACE INTO record VALUES {}", "(?,?,?,?)", rows)
            delete = "DELETE FROM record WHERE (name, key) IN (SELECT column1, column2 FROM (VALUES {}))"
            self._execute(delete, "(?,?)", deletions)
            self._writer.execute("COMMIT")
        except sqlite3.Error as error:
            if self._writer.in_transaction:
                self._writer.rollback()
            raise StoreError(f"cannot write to the store {self._path}: {error}") from error

    def close(self) -> None:
        self._resources.close()

    def _execute(self, statement: str, placeholder: str, rows: Sequence[Sequence[object]]) -> None:
        done = 0
        for size in _STATEMENT_ROWS:
            while len(rows) - done >= size:
                values = list(chain.from_iterable(rows[done : done + size]))
                self._writer.execute(statement.format(",".join([placeholder] * size)), values)
                done += size

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._path, isolation_level=None, check_same_thread=False)

    def _lock(self, resources: ExitStack) -> None:
        """The operating system frees this lock however the process ends."""
        lock = resources.enter_context(Path(f"{self._path.resolve()}.lock").open("a"))  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreError(f"the store {self._path} is in use by another gateway") from None

    def _create(self) -> None:
        """Built aside and renamed, so that a file without the schema can only be a damaged one."""
        draft = Path(f"{self._path}-new")
        for leftover in (draft, Path(f"{self._path}-wal"), Path(f"{self._path}-shm")):
            leftover.unlink(missing_ok=True)
        draft.touch(mode=0o600)
        with closing(sqlite3.connect(draft)) as connection:
            connection.executescript(_SCHEMA)
        draft.rename(self._path)


def check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise StoreError(f"{path} is damaged, or is not a posttrade store")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version != FORMAT_VERSION:
        raise StoreError(f"{path} has store format {version}; this release reads {FORMAT_VERSION}")
