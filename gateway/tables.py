"""Rows from a user's CSV file."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

MAX_BYTES = 16 * 2**20
# How far down a title may push the names of the columns.
MAX_TITLE_LINES = 10
_DELIMITERS = ",;\t|"
_MARKS = (
    ((codecs.BOM_UTF8,), "utf-8-sig"),
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
TOO_MANY_CELLS = "there are more cells than names in the first row"


class CsvRow(NamedTuple):
    line: int
    # By the names in the first row, in lower case with underscores. Empty cells are left out.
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


def parse_rows(data: bytes, columns: Sequence[str] = (), charset: str | None = None) -> list[CsvRow]:
    """Empty rows are left out. Given the possible columns, so is a title above them. Raises ValueError."""
    lines = io.StringIO(_decoded(data, charset).rstrip("\x1a"), newline="").readlines()
    start = _header_index(lines, columns)
    delimiter = max(_DELIMITERS, key=lines[start].count)
    (header_line, header), *rows = _split(lines, start, delimiter)
    names = list(map(_column_name, header))
    while not names[-1]:
        names.pop()
    if "" in names or len(set(names)) < len(names):
        raise ValueError(f"line {header_line}: each column needs a name of its own")
    if columns and (unknown := [each for each in names if each not in columns]):
        raise ValueError(
            f"line {header_line}: {unknown[0][:40]!r} is not one of the columns {', '.join(columns)}"
        )
    return [
        CsvRow(
            line,
            {name: cell for name, cell in zip(names, cells, strict=False) if cell},
            any(cells[len(names) :]),
        )
        for line, cells in rows
        if cells != header
    ]


def _column_name(cell: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell).lower()))


def _header_index(lines: list[str], columns: Sequence[str]) -> int:
    filled = (index for index, line in enumerate(lines) if _column_name(line) and not line.startswith("sep="))
    first = list(islice(filled, MAX_TITLE_LINES + 1))
    if not first:
        raise ValueError("the file is empty; its first row names the columns")
    return max(
        first,
        key=lambda index: len({*map(_column_name, re.split(f"[{_DELIMITERS}]", lines[index]))} & {*columns}),
    )


def _split(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for row in reader:
            if any(cells := [each.strip() for each in row]):
                yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}; check its quotation marks") from None


def _decoded(data: bytes, charset: str | None) -> str:
    if data.startswith(_SPREADSHEETS):
        raise ValueError("this is a spreadsheet; save it as CSV")
    marked = next((name for marks, name in _MARKS if data.startswith(marks)), None)
    if b"\0" in data[:2] and not marked:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    # Windows-1252 is what a spreadsheet saves as CSV in Western Europe.
    for encoding in [marked or charset] if marked or charset else ["utf-8", "cp1252"]:
        with suppress(UnicodeError, LookupError):
            return data.decode(encoding or "")
    raise ValueError(f"the text is not in {marked or charset or 'UTF-8 or Windows-1252'}; save it as UTF-8")
