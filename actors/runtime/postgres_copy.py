"""All the records of a PostgreSQL store, out or in, as a stream."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from actors.runtime.postgres_line import Line
from actors.runtime.postgres_records import columns_of, open_tables
from actors.runtime.store import Row, StoreError

_TYPES = ("text", "bytea", "bytea", "boolean", "bytea")


@contextmanager
def exported(url: str) -> Iterator[tuple[int, Iterator[Row]]]:
    """The format and the rows of one commit."""
    with closing(Line(url)) as line:
        open_tables(line, create=False)
        with line.connected() as connection:
            connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            [(version,)] = connection.execute("SELECT version FROM posttrade_format")
            with connection.cursor().copy("COPY posttrade_record TO STDOUT (FORMAT BINARY)") as copy:
                copy.set_types(_TYPES)
                yield (
                    version,
                    ((name, (long or key).decode(), *rest) for name, key, long, *rest in copy.rows()),
                )


def import_rows(url: str, version: int, rows: Iterable[Row]) -> None:
    """One transaction makes the tables too, so a restore that fails leaves no empty store."""
    with closing(Line(url)) as line, line.connected() as connection, connection.transaction():
        if connection.execute("SELECT to_regclass('posttrade_record') IS NOT NULL").fetchall()[0][0]:
            raise StoreError("the database has a store already; restore into an empty one")
        open_tables(line, create=True)
        connection.execute("UPDATE posttrade_format SET version = %s", [version])
        with connection.cursor().copy("COPY posttrade_record FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(_TYPES)
            for row in rows:
                copy.write_row(columns_of(row))
