"""Rows from a user's CSV file."""

import codecs
import csv
import io
from pathlib import Path

MAX_BYTES = 16 * 2**20


def read_rows(path: Path) -> list[dict[str, str]]:
    """By the names in the first row, in lower case. Empty cells and rows are left out. Raises ValueError."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"a file has at most {MAX_BYTES:,} bytes")
    data = path.read_bytes()
    text = data.decode(
        "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    )
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=first_line.count))
    try:
        rows = [(reader.line_num, cells) for row in reader if any(cells := [each.strip() for each in row])]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None
    names = [name.lower() for name in rows[0][1]] if rows else []
    for line, cells in rows[1:]:
        if any(cells[len(names) :]):
            raise ValueError(f"line {line}: there are more cells than names in the first row")
    return [{name: cell for name, cell in zip(names, cells, strict=False) if cell} for _, cells in rows[1:]]
