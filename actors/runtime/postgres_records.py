"""The tables of a PostgreSQL store, and how records are read from and written to them."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from actors.market.timetable import ACTORS
from actors.runtime.migrations import check_format, current_format
from actors.runtime.postgres_line import Line
from actors.runtime.store import Deletion, Row, StoreError, Value

_TABLES = ("posttrade_format", "posttrade_record", "posttrade_lease", "posttrade_fence")
# Keys are bytes, so that they sort as in SQLite whatever the locale, and may hold any character.
_SCHEMA = """
CREATE TABLE posttrade_format (version integer NOT NULL);
CREATE TABLE posttrade_record (
    name text COLLATE "C" NOT NULL, key bytea NOT NULL, long_key bytea, open boolean NOT NULL,
    value bytea NOT NULL, PRIMARY KEY (name, key)
) WITH (autovacuum_vacuum_scale_factor = 0.02);
CREATE INDEX posttrade_open_record ON posttrade_record (name, key) WHERE open;
CREATE TABLE posttrade_lease (actor text PRIMARY KEY, epoch bigint, renewed timestamptz, backend integer);
CREATE TABLE posttrade_fence (actor text PRIMARY KEY, epoch bigint, commits bigint);
CREATE SEQUENCE posttrade_epoch;
"""
# An index entry has a size limit, so a longer key is indexed by its start and its hash.
_INDEXED_BYTES = 1024
_LAST_BYTE = b"\xff"
_STATEMENT_ROWS = 5000

# Parts of one statement, which write only if its `allowed` has a true row.
CHANGES = """
stored AS (
    INSERT INTO posttrade_record
    SELECT * FROM unnest(%b::text[], %b::bytea[], %b::bytea[], %b::boolean[], %b::bytea[])
    WHERE (TABLE allowed)
    ON CONFLICT (name, key) DO UPDATE SET open = excluded.open, value = excluded.value),
deleted AS (
    DELETE FROM posttrade_record AS record USING unnest(%b::text[], %b::bytea[]) AS gone (name, key)
    WHERE record.name = gone.name COLLATE "C" AND record.key = gone.key AND (TABLE allowed))
"""


def open_tables(line: Line, create: bool) -> int:
    """Returns the format. Makes the tables only where there is none of them."""
    with line.connected() as connection, connection.transaction():
        connection.execute("SELECT pg_advisory_xact_lock(hashtext('posttrade_format'))")
        query = "SELECT name FROM unnest(%s::text[]) AS name WHERE to_regclass(name) IS NULL"
        missing = [name for (name,) in connection.execute(query, [list(_TABLES)])]
        if len(missing) == len(_TABLES):
            if not create:
                raise StoreError("the database has no posttrade store")
            connection.execute(_SCHEMA)
            connection.execute("INSERT INTO posttrade_format VALUES (%s)", [current_format()])
            for table in ("posttrade_lease", "posttrade_fence"):
                connection.execute(f"INSERT INTO {table} SELECT unnest(%s::text[]), 0", [list(ACTORS)])
        elif missing:
            raise StoreError(f"the database is damaged: it lacks the table {missing[0]}")
        [(version, leases, is_emptied)] = connection.execute(
            """SELECT (SELECT max(version) FROM posttrade_format),
                (SELECT count(*) FROM posttrade_lease JOIN posttrade_fence USING (actor)),
                NOT EXISTS (SELECT FROM posttrade_record)
                    AND EXISTS (SELECT FROM posttrade_fence WHERE commits > 0)"""
        )
    check_format(version or 0, "the database")
    if is_emptied or leases != len(ACTORS):
        raise StoreError("the database is damaged: its tables have been emptied")
    return int(version)


def columns_of(row: Row) -> tuple[str, bytes, bytes | None, bool, Value]:
    name, key, is_open, value = row
    indexed = _indexed(key)
    return name, indexed, key.encode() if len(indexed) > _INDEXED_BYTES else None, bool(is_open), value


def changes(rows: Sequence[Row], deletions: Sequence[Deletion]) -> Iterator[list[list[Any]]]:
    """The values for each use of CHANGES. There is at least one."""
    row_starts = range(0, max(len(rows), 1), _STATEMENT_ROWS)
    deletion_starts = range(0, len(deletions), _STATEMENT_ROWS)
    for first, first_gone in zip_longest(row_starts, deletion_starts, fillvalue=len(rows) + len(deletions)):
        some, gone = (
            rows[first : first + _STATEMENT_ROWS],
            deletions[first_gone : first_gone + _STATEMENT_ROWS],
        )
        yield [
            *(map(list, zip(*map(columns_of, some), strict=True)) if some else ([], [], [], [], [])),
            [name for name, _ in gone],
            [_indexed(key) for _, key in gone],
        ]


class PostgresReader:
    def __init__(self, line: Line, in_snapshot: bool) -> None:
        self._line = line
        # A new connection would not see the same commit.
        self._retry = not in_snapshot

    def get(self, table: str, key: str) -> bytes | None:
        query = "SELECT value FROM posttrade_record WHERE name = %s AND key = %b"
        rows = self._line.query(query, (table, _indexed(key)), retry=self._retry)
        return rows[0][0] if rows else None

    def scan(
        self, table: str, prefix: str, after: str, limit: int, open_only: bool, descending: bool = False
    ) -> list[tuple[str, bytes]]:
        first = prefix.encode()[:_INDEXED_BYTES]
        lower, order, end = "key >= %b", "key", first + _LAST_BYTE
        if descending:
            order, end = "key DESC", min(end, _indexed(after) or end)
        elif after and after >= prefix:
            lower, first = "key > %b", _indexed(after)
        query = f"""SELECT coalesce(long_key, key), value FROM posttrade_record
            WHERE {"open AND" if open_only else ""} name = %s AND {lower} AND key < %b
            AND (long_key IS NULL OR position(%b::bytea IN long_key) = 1) ORDER BY {order} LIMIT %s"""
        rows = self._line.query(query, (table, first, end, prefix.encode(), limit), retry=self._retry)
        return [(key.decode(), value) for key, value in rows if key.decode().startswith(prefix)]


def _indexed(key: str) -> bytes:
    encoded = key.encode()
    if len(encoded) <= _INDEXED_BYTES:
        return encoded
    return encoded[:_INDEXED_BYTES] + hashlib.sha256(encoded).hexdigest().encode()
