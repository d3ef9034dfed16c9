"""The lines of a CSV file, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice

from gateway.tables.header import MAX_COLUMNS, known_names, name_key
from gateway.tables.layout import MAX_TITLE_LINES, Dialect, Line, TableError

MAX_LINES = 2_000_000
# Codecs of Python's that no file is saved in. They can be very slow, or give half of a character.
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")
_DELIMITERS = ",;\t|"
_MARKS = (
    ((codecs.BOM_UTF8,), "utf-8-sig"),
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# What other code pages look like when read as Windows-1252: a run of accents, a symbol inside a word, or
# an accented capital inside a word in small letters.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0]{4}|[A-Za-z][^\0-\x7f\w\xa0\xad\xb4\xb7\u2019][a-z]|[a-z][\xb2\xb3\xb9\xbc-\xde]"
)


def text_lines(data: bytes, columns: Collection[str], dialect: Dialect) -> Iterator[Line]:
    """From the header on, without the empty ones."""
    lines = list(islice(io.StringIO(_decoded(data, dialect).rstrip("\x1a"), newline=""), MAX_LINES + 1))
    if len(lines) > MAX_LINES:
        raise TableError(f"it may have at most {MAX_LINES:,} lines, counting the empty ones")
    start, delimiter = _header(lines, columns)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for row in reader:
            if any(cells := [each.strip() for each in row]):
                yield line, [*cells]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise TableError(f"line {line}: {error}; check its quotation marks") from None


def _header(lines: list[str], columns: Collection[str]) -> tuple[int, str]:
    filled = (index for index, line in enumerate(lines) if name_key(line.lstrip(_DELIMITERS)))
    first = list(islice(filled, MAX_TITLE_LINES + 1))
    if not first:
        raise TableError("the file is empty; its first row names the columns")

    def score(choice: tuple[int, str]) -> int:
        return known_names(lines[choice[0]].split(choice[1], MAX_COLUMNS), columns)

    return max(((index, each) for index in first for each in _DELIMITERS), key=score)


def _decoded(data: bytes, dialect: Dialect) -> str:
    marked = next((name for marks, name in _MARKS if data.startswith(marks)), None)
    if b"\0" in data[:2] and not marked:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    encoding = marked or dialect.encoding or _guessed_encoding(data)
    advice = f"save it as UTF-8, or {dialect.advice('encoding', 'NAME')}"
    try:
        if codecs.lookup(encoding).name in _NOT_FOR_FILES:
            raise LookupError(encoding)
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise TableError(f"line {line}: the text is not in {encoding}; {advice}") from None
    except (LookupError, ValueError):
        raise TableError(f"the encoding {encoding[:40]} is not known; save it as UTF-8") from None
    if encoding == "cp1252" and not dialect.encoding and (odd := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, odd.start()) + 1
        raise TableError(f"line {line}: the text is not UTF-8, and {odd[0]!r} is unlike cp1252; {advice}")
    return text


def _guessed_encoding(data: bytes) -> str:
    """Windows-1252 is what a spreadsheet saves in Western Europe, and is hardly ever valid UTF-8.

    So if any accent is valid UTF-8, the file mixes two encodings."""
    return "cp1252" if not data.isascii() and data.decode("utf-8", "ignore").isascii() else "utf-8"
