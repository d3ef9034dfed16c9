"""A backup is a SQLite store as of one commit, whichever kind of store it was taken from."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from actors.runtime.sqlite_store import create_tables, format_of
from actors.runtime.store import StoreError


def back_up(store: Path | str, file: Path) -> int:
    """Takes a SQLite file or a PostgreSQL URL, which a gateway may be writing to. Returns the records."""
    with _explained(), _new_file(file) as copy:
        if isinstance(store, Path):
            with _opened(store) as original:
                original.backup(copy)
        else:
            from actors.runtime.postgres_copy import exported

            with exported(store) as (version, rows):
                create_tables(copy, version)
                with copy:
                    copy.executemany("INSERT INTO record VALUES (?,?,?,?)", rows)
        copy.execute("PRAGMA journal_mode = DELETE")
        return _checked_records(copy)


def restore(file: Path, store: Path | str) -> int:
    """There must be no store there yet."""
    if isinstance(store, Path):
        return back_up(file, store)
    from actors.runtime.postgres_copy import import_rows

    with _explained(), _opened(file) as backup:
        backup.execute("BEGIN")
        records = _checked_records(backup)
        import_rows(store, format_of(backup, file), backup.execute("SELECT * FROM record"))
    return records


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise StoreError(f"cannot copy the store: {error}") from None


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.is_file():
        raise StoreError(f"there is no store at {path}")
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
        format_of(connection, path)
        yield connection


@contextmanager
def _new_file(path: Path) -> Iterator[sqlite3.Connection]:
    """It appears whole or not at all, and never replaces another."""
    # SQLite would replay an old log over the new file.
    if taken := [each for each in (path, Path(f"{path}-wal")) if each.exists()]:
        raise StoreError(f"{taken[0]} exists; move it away first")
    # An index with no log would pass for a sign of lost commits.
    Path(f"{path}-shm").unlink(missing_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f"{path.name}-") as draft:
        with closing(sqlite3.connect(draft.name)) as connection:
            yield connection
        os.fsync(draft.fileno())
        path.hardlink_to(draft.name)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _checked_records(connection: sqlite3.Connection) -> int:
    if (verdict := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(f"it is damaged: {verdict}")
    records: int = connection.execute("SELECT count(*) FROM record").fetchone()[0]
    return records
