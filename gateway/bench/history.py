"""Makes a long history from a short one, by copying a store's finished records under new ids."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from actors.runtime.actor import COUNTERS
from gateway.links.iso.outbox import LAST_NUMBERS

# The first three digits of an id, or of the number of a sent message, become the number of the copy.
# An ISIN only looks like an id.
_LEADING_ZEROS = re.compile(r"(?<=[A-Z-])(?<!ES0B)000(?=\d{5})|(?<=\x1f)000(?=\d{9}$)")
_MARK = "\x02"
# What a copy adds to an id, and to the number of a message.
_STEPS = {COUNTERS.name: 10**7, LAST_NUMBERS.name: 10**9}
_COPY = """
INSERT INTO record SELECT name, replace(key, :mark, :copy), 0, CAST(replace(value, :mark, :copy) AS BLOB)
FROM pattern WHERE name = :table
"""


def id_in_copy(original: str, copy: int) -> str:
    return _LEADING_ZEROS.sub(f"{copy:03d}", original)


def multiply(store: Path, times: int) -> int:
    """Copies each finished record that has an id or a number in its key. Returns how many there then are.

    The copies keep their dates. Balances and daily totals are left as they were."""
    with closing(sqlite3.connect(store, isolation_level=None)) as database:
        database.create_function("marked", 1, lambda text: _LEADING_ZEROS.sub(_MARK, text))
        database.executescript("""
            PRAGMA journal_mode = OFF;
            PRAGMA temp_store = MEMORY;
            PRAGMA cache_size = -65536;
            BEGIN;
            CREATE TEMP TABLE pattern AS SELECT name, marked(key) AS key, marked(CAST(value AS TEXT)) AS value
                FROM record WHERE NOT open AND marked(key) != key;
            CREATE INDEX temp.by_table ON pattern (name);
        """)
        for (table,) in database.execute("SELECT DISTINCT name FROM pattern").fetchall():
            copies = ({"table": table, "mark": _MARK, "copy": f"{copy:03d}"} for copy in range(1, times))
            database.executemany(_COPY, copies)
        for table, step in _STEPS.items():
            advance = "UPDATE record SET value = CAST(CAST(value AS INTEGER) + ? AS BLOB) WHERE name = ?"
            database.execute(advance, ((times - 1) * step, table))
        copied: int = database.execute("SELECT count(*) FROM pattern").fetchone()[0]
        database.execute("COMMIT")
        database.execute("PRAGMA journal_mode = WAL")
    return copied * times
