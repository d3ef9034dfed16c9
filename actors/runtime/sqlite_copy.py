"""Copying a SQLite store as it was at one commit, even while a gateway writes to it."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from actors.runtime.sqlite_store import check_format
from actors.runtime.store import StoreError


def copy_store(source: Path, target: Path) -> int:
    """Returns how many records it has. The target appears whole or not at all, and is never overwritten."""
    if not source.is_file():
        raise StoreError(f"there is no store at {source}")
    # SQLite would replay an old log over the new file.
    if taken := [each for each in (target, Path(f"{target}-wal")) if each.exists()]:
        raise StoreError(f"{taken[0]} exists; move it away first")
    try:
        with (
            closing(sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)) as original,
            tempfile.NamedTemporaryFile(dir=target.parent, prefix=f"{target.name}-") as draft,
        ):
            check_format(original, source)
            records = _copy(original, draft.name)
            os.fsync(draft.fileno())
            target.hardlink_to(draft.name)
        _sync(target.parent)
    except (OSError, sqlite3.Error) as error:
        raise StoreError(f"cannot copy {source} to {target}: {error}") from None
    return records


def _copy(original: sqlite3.Connection, path: str) -> int:
    with closing(sqlite3.connect(path)) as copy:
        original.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        if (verdict := copy.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(f"it is damaged: {verdict}")
        records: int = copy.execute("SELECT count(*) FROM record").fetchone()[0]
    return records


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
