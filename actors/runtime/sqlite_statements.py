"""A commit's changes in as few SQLite statements as will hold them.

The writing thread must win back the interpreter lock several times for each statement."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any

from actors.runtime.store import Deletion, Row

Statement = tuple[str, list[Any]]

_INSERT = """INSERT INTO record SELECT * FROM (VALUES {}) LIMIT ?
    ON CONFLICT (name, key) DO UPDATE SET open = excluded.open, value = excluded.value"""
_DELETE = "DELETE FROM record WHERE (name, key) IN (SELECT * FROM (VALUES {}) LIMIT ?)"
# Rows are padded to one of a few sizes, so that the prepared statements stay cached.
_SIZES = sorted(base << shift for base in (2, 3) for shift in range(1, 12))


def statements_for(rows: Sequence[Row], deletions: Sequence[Deletion]) -> list[Statement]:
    cells: list[Any] = list(chain.from_iterable(rows))
    # sqlite3 binds a bool several times more slowly, since it first looks for an adapter.
    cells[2::4] = map(int, cells[2::4])
    return [*_split(_INSERT, 4, cells), *_split(_DELETE, 2, list(chain.from_iterable(deletions)))]


def _split(template: str, columns: int, cells: list[Any]) -> Iterator[Statement]:
    most = _SIZES[-1] * columns
    for start in range(0, len(cells), most):
        part = cells[start : start + most]
        rows = len(part) // columns
        size = next(each for each in _SIZES if each >= rows)
        yield _text(template, columns, size), [*part, *[0] * (columns * (size - rows)), rows]


@cache
def _text(template: str, columns: int, rows: int) -> str:
    return template.format(",".join([f"({','.join('?' * columns)})"] * rows))
