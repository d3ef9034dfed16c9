"""Looks for damage in a SQLite store without changing it.

A connection that may write would copy the log into a damaged file, and delete the log of an empty one."""

import sqlite3
from contextlib import closing
from pathlib import Path

from actors.runtime.store import StoreError

# Beyond this, the time to start would grow with history. SQLite still checks each page that is read.
MAX_CHECKED_BYTES = 128 * 2**20
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def refuse_if_damaged(path: Path) -> None:
    log, index = (Path(f"{path.resolve()}-{each}") for each in ("wal", "shm"))
    # SQLite makes the log before its index, and deletes it after.
    if index.exists() and not log.exists():
        raise StoreError(
            f"{log} is missing, with the latest commits; put it back, or to do without them delete {index}"
        )
    if fault := _fault_in(path, has_log=log.exists() and log.stat().st_size > 0):
        raise StoreError(f"{path} is damaged, or is not a posttrade store: {fault}; restore a backup")


def _fault_in(path: Path, has_log: bool) -> str | None:
    size = path.stat().st_size
    if not size:
        return "the file is empty"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
            # A full disk can cut a page short, but then the log still has it.
            if not has_log and size % connection.execute("PRAGMA page_size").fetchone()[0]:
                return "its last page is cut short"
            check = "quick_check(1)" if size <= MAX_CHECKED_BYTES else "quick_check(sqlite_schema)"
            verdict: str = connection.execute(f"PRAGMA {check}").fetchone()[0]
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF not in _DAMAGE:
            raise
        return str(error)
    return None if verdict == "ok" else verdict.splitlines()[-1]
