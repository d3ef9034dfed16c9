"""Rows from a user's CSV file."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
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


def parse_rows(data: bytes, columns: Mapping[str, bool] = {}, charset: str | None = None) -> list[CsvRow]:
    """`columns` says of each whether it is required. With it, a title and other columns are left out.

    Empty rows always are. Raises ValueError."""
    lines = io.StringIO(_decoded(data, charset).rstrip("\x1a"), newline="").readlines()
    start = _header_index(lines, columns)
    delimiter = max(_DELIMITERS, key=lines[start].count)
    (header_line, header), *rows = _split(lines, start, delimiter)
    names = list(map(_column_name, header))
    while not names[-1]:
        names.pop()
    if "" in names or len(set(names)) < len(names):
        raise ValueError(f"line {header_line}: each column needs a name of its own")
    if fault := _columns_fault(names, columns):
        raise ValueError(f"line {header_line}: {fault}")
    wanted = columns or names
    return [
        CsvRow(
            line,
            {name: cell for name, cell in zip(names, cells, strict=False) if cell and name in wanted},
            any(cells[len(names) :]),
        )
        for line, cells in rows
        if cells != header
    ]


def _column_name(cell: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell).lower()))


def _columns_fault(names: list[str], columns: Mapping[str, bool]) -> str | None:
    others = [each for each in names if each not in columns]
    for column in (each for each in columns if each not in names):
        # An optional column that is misspelt must not be taken for one to leave out.
        if close := get_close_matches(column, others, 1, cutoff=0.8):
            return f"{close[0][:40]!r} is not a column; did you mean {column}?"
        if columns[column]:
            return f"the column {column} is missing; the columns are {', '.join(columns)}"
    return None


def _header_index(lines: list[str], columns: Mapping[str, bool]) -> int:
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
    encoding = marked or charset or _guessed_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"line {line}: the text is not in {encoding}; save it as UTF-8") from None
    except (LookupError, UnicodeError):
        raise ValueError(f"the charset {encoding[:40]} is not known; save it as UTF-8") from None


def _guessed_encoding(data: bytes) -> str:
    """Windows-1252 is what a spreadsheet saves in Western Europe, and is hardly ever valid UTF-8.

    So if most of the accents are valid UTF-8, the rest is damage."""
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd") - data.count("\ufffd".encode())
    accents = len(text) - len(text.encode("ascii", "ignore"))
    return "cp1252" if 2 * invalid > accents else "utf-8"
