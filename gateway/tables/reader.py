"""The rows of a CSV or xlsx file, as values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from gateway.tables.cells import CellReader, Value
from gateway.tables.header import name_key, places_in
from gateway.tables.layout import MAX_ROWS, Cell, Column, Dialect, Line, TableError, is_workbook
from gateway.tables.text import text_lines
from gateway.tables.workbook import workbook_lines

_TOTALS = ("total", "totals", "totales", "grandtotal", "sum", "suma")
_TOO_MANY_CELLS = (
    "there are more cells than names in the header; put quotation marks round a cell with a separator"
)


class Row(NamedTuple):
    line: int
    # Without the cells that are empty or at fault.
    cells: dict[str, Value]
    # Each column at fault, or None for the whole row, and the cause.
    faults: list[tuple[str | None, str]]


class Table(NamedTuple):
    rows: list[Row]
    ignored_columns: list[str]


def read_table(
    data: bytes,
    columns: Mapping[str, Column],
    dialect: Dialect,
    max_rows: int = MAX_ROWS,
    track: Callable[[Sequence[Line]], Iterable[Line]] = iter,
) -> Table:
    """Raises TableError. `track` is given the lines to go through, so that it can show progress."""
    if dialect.sheet and not is_workbook(data):
        raise TableError("only an xlsx file has sheets")
    source = iter((workbook_lines if is_workbook(data) else text_lines)(data, columns, dialect))
    header_line, header = next(source, (1, []))
    lines = list(islice((each for each in source if each[1] != header), max_rows + 1))
    if len(lines) > max_rows:
        raise TableError(f"it may have at most {max_rows:,} rows")
    places = places_in(header_line, header, columns)
    reader = CellReader(columns, dialect)
    named = max(index for index, cell in enumerate(header) if cell != "") + 1
    shifted = {line for line, cells in lines if _has_too_many(cells, named, len(header))}
    for line, cells in lines:
        for name, index in places.items():
            if index < len(cells) and line not in shifted:
                reader.observe(line, name, cells[index])
    rows = [
        Row(line, {}, [(None, _TOO_MANY_CELLS)])
        if line in shifted
        else _row(line, cells, places, columns, reader)
        for line, cells in track(lines)
    ]
    others = (cell for index, cell in enumerate(header) if index not in places.values())
    return Table(rows, [str(each) for each in others if name_key(each)])


def _has_too_many(cells: list[Cell], named: int, width: int) -> bool:
    if any(each != "" for each in cells[named:]):
        return True
    # A bare 10,50 makes two cells, though what it pushes past the last column may be empty.
    return len(cells) > width and any(
        str(left)[-1:].isdigit() and str(right).replace(".", "").isdigit() for left, right in pairwise(cells)
    )


def _row(
    line: int, cells: list[Cell], places: dict[str, int], columns: Mapping[str, Column], reader: CellReader
) -> Row:
    row = Row(line, {}, [])
    for name, index in places.items():
        if index < len(cells) and cells[index] != "":
            try:
                row.cells[name] = reader.value(name, cells[index])
            except ValueError as error:
                row.faults.append((name, str(error)))
        elif columns[name].is_required:
            row.faults.append((name, "is empty"))
    if row.faults and name_key(next(each for each in cells if each != "")) in _TOTALS:
        return Row(line, {}, [(None, "this looks like a row of totals; delete it")])
    return row
