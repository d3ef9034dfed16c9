"""Finding the row that names the columns, and which column is which."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

from gateway.tables.layout import Cell, Column, TableError

MAX_COLUMNS = 1000
_LONGEST_NAME = 60


def name_key(cell: Cell) -> str:
    """The same for any letter case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", str(cell)[:_LONGEST_NAME].lower())


def known_names(cells: Iterable[Cell], columns: Iterable[str]) -> int:
    return len({*map(name_key, cells)} & {*map(name_key, columns)})


def places_in(line: int, header: list[Cell], columns: Mapping[str, Column]) -> dict[str, int]:
    """The index of each column that the header has."""
    if len(header) > MAX_COLUMNS:
        raise TableError(f"line {line}: a table has at most {MAX_COLUMNS:,} columns")
    by_key, places, others = {name_key(each): each for each in columns}, {}, []
    for index, cell in enumerate(header):
        name = by_key.get(name_key(cell))
        if name is None:
            others.append(str(cell)[:_LONGEST_NAME])
        elif name in places:
            raise TableError(f"line {line}: each column needs a name of its own, and two are {name}")
        else:
            places[name] = index
    for name in (each for each in columns if each not in places):
        # An optional column that is misspelt must not be taken for one to leave out.
        if close := [each for each in others if _resembles(each, name)]:
            raise TableError(f"line {line}: {close[0]!r} is not a column; did you mean {name}?")
        if columns[name].is_required:
            raise TableError(
                f"line {line}: the column {name} is missing; the columns are {', '.join(columns)}"
            )
    return places


def _resembles(cell: str, name: str) -> bool:
    without_unit = re.sub(r"(?i)[(\[].*|[ _]eur$", "", cell)
    return bool(get_close_matches(name_key(name), [name_key(without_unit)], 1, cutoff=0.8))
