"""The embedded store: one SQLite file in WAL mode, synced at every commit."""

import fcntl
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from actors.runtime.migrations import check_format, current_format, migrate
from actors.runtime.sqlite_damage import refuse_if_damaged
from actors.runtime.sqlite_statements import statements_for
from actors.runtime.store import Deletion, InUse, Reader, Row, StoreError

_APPLICATION_ID = 0x50545244
# With a rowid, new values are appended in one place, and only their small keys are scattered.
_SCHEMA = f"""
PRAGMA page_size = 8192;
PRAGMA application_id = {_APPLICATION_ID};
CREATE TABLE record (
    name TEXT NOT NULL, key TEXT NOT NULL, open INTEGER NOT NULL, value BLOB NOT NULL,
    PRIMARY KEY (name, key)
);
CREATE INDEX open_record ON record (name, key) WHERE open;
"""
_LOG_PAGES = 4000
_LAST_CHARACTER = "\U0010ffff"


class SqliteReader:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def get(self, table: str, key: str) -> bytes | None:
        query = "SELECT value FROM record WHERE name = ? AND key = ?"
        rows: list[tuple[bytes]] = self._read(query, table, key)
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
        return self._read(query, table, first, end, limit)

    def _read(self, query: str, *values: object) -> list[Any]:
        try:
            return self._connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise StoreError(f"cannot read the store, which may be damaged: {error}") from error


class SqliteStore:
    def __init__(self, path: Path) -> None:
        self._path = path
        with ExitStack() as resources:
            try:
                self._lock(resources)
                if path.exists():
                    refuse_if_damaged(path)
                else:
                    self._create()
                self._writer = resources.enter_context(closing(self._connect()))
                found = format_of(self._writer, path)
                self._writer.execute("PRAGMA journal_mode = WAL")
                self._writer.execute("PRAGMA synchronous = FULL")
                self._writer.execute("PRAGMA cache_size = -32768")
                # Copying the log into the file delays a commit, so it is done seldom.
                self._writer.execute(f"PRAGMA wal_autocheckpoint = {_LOG_PAGES}")
                # A statement of many rows keeps an undo log, which would spill to a temporary file.
                self._writer.execute("PRAGMA temp_store = MEMORY")
                self.reader: Reader = SqliteReader(resources.enter_context(closing(self._connect())))
                migrate(found, self.reader, self._write)
            except (OSError, sqlite3.Error) as error:
                raise StoreError(f"cannot open the store {path}: {error}") from error
            self._resources = resources.pop_all()

    @contextmanager
    def snapshot(self) -> Iterator[Reader]:
        with closing(self._connect()) as connection:
            connection.execute("BEGIN")
            yield SqliteReader(connection)

    def commit(self, rows: Sequence[Row], deletions: Sequence[Deletion]) -> None:
        self._write(rows, deletions, None)

    def is_held(self) -> bool:
        return True

    def close(self) -> None:
        self._resources.close()

    def _write(self, rows: Sequence[Row], deletions: Sequence[Deletion], new_format: int | None) -> None:
        statements = statements_for(rows, deletions)
        if new_format:
            statements.append((f"PRAGMA user_version = {new_format}", []))
        # A lone statement is a transaction by itself.
        if len(statements) > 1:
            statements = [("BEGIN IMMEDIATE", []), *statements, ("COMMIT", [])]
        try:
            for statement in statements:
                self._writer.execute(*statement)
        except sqlite3.Error as error:
            if self._writer.in_transaction:
                self._writer.rollback()
            raise StoreError(f"cannot write to the store {self._path}: {error}") from error

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._path, isolation_level=None, check_same_thread=False)

    def _lock(self, resources: ExitStack) -> None:
        """The operating system frees this lock however the process ends."""
        lock = resources.enter_context(Path(f"{self._path.resolve()}.lock").open("a"))  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InUse(f"the store {self._path} is in use by another gateway") from None

    def _create(self) -> None:
        """Built aside and renamed, so that a file without the schema can only be a damaged one."""
        draft, log = Path(f"{self._path}-new"), Path(f"{self._path}-wal")
        if log.exists() and log.stat().st_size:
            raise StoreError(f"{self._path} is missing, but its log is there; to start empty, delete {log}")
        for leftover in (draft, log, Path(f"{self._path}-shm")):
            leftover.unlink(missing_ok=True)
        draft.touch(mode=0o600)
        with closing(sqlite3.connect(draft)) as connection:
            create_tables(connection, current_format())
        draft.rename(self._path)


def create_tables(connection: sqlite3.Connection, version: int) -> None:
    connection.executescript(f"{_SCHEMA} PRAGMA user_version = {version};")


def format_of(connection: sqlite3.Connection, path: Path) -> int:
    """Raises StoreError unless this release can open it."""
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise StoreError(f"{path} is damaged, or is not a posttrade store")
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    check_format(version, str(path))
    return version
