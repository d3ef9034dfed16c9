"""Rows from a user's CSV file."""

import codecs
import csv
import io
from pathlib import Path
from typing import NamedTuple

MAX_BYTES = 16 * 2**20
TOO_MANY_CELLS = "there are more cells than names in the first row"


class CsvRow(NamedTuple):
    line: int
    # By the names in the first row, in lower case. Empty cells are left out.
    cells: dict[str, str]
    has_too_many: bool


def read_bytes(path: Path) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"a file has at most {MAX_BYTES:,} bytes")
    return path.read_bytes()


def read_rows(path: Path) -> list[dict[str, str]]:
    """Raises ValueError."""
    rows = parse_rows(read_bytes(path))
    if bad := [row.line for row in rows if row.has_too_many]:
        raise ValueError(f"line {bad[0]}: {TOO_MANY_CELLS}")
    return [row.cells for row in rows]


def parse_rows(data: bytes) -> list[CsvRow]:
    """Empty rows are left out. Raises ValueError."""
    text = _decoded(data)
    first_line = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t", key=first_line.count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    rows, line = [], 1
    try:
        for row in reader:
            if any(cells := [each.strip() for each in row]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}") from None
    if not rows:
        raise ValueError("the file is empty; its first row names the columns")
    names = [name.lower() for name in rows[0][1]]
    while not names[-1]:
        names.pop()
    if "" in names or len(set(names)) < len(names):
        raise ValueError(f"line {rows[0][0]}: each column needs a name of its own")
    return [
        CsvRow(
            line,
            {name: cell for name, cell in zip(names, cells, strict=False) if cell},
            any(cells[len(names) :]),
        )
        for line, cells in rows[1:]
    ]


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # What a spreadsheet saves as CSV in Western Europe.
        return data.decode("cp1252")
