"""A user's TOML file, and errors that name their place in it."""

import codecs
import re
import tomllib
import unicodedata
from collections import Counter
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, NamedTuple

MAX_BYTES = 64 * 2**20
MAX_KEY_PARTS = 16
# tomllib's memory grows with the square of the number of parts in a dotted key.
_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(_PART * MAX_KEY_PARTS)

Place = tuple[str | int, ...]


class ConfigError(Exception):
    def __init__(self, errors: list[str]) -> None:
        super().__init__("\n".join(errors))
        self.errors = errors


class Origin(NamedTuple):
    """A row of a CSV or xlsx file that was merged into the data."""

    path: Path
    line: int
    column: str | None = None


class TomlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.errors: list[str] = []
        self.origins: dict[Place, Origin] = {}
        self._text = read_text(path)
        self._lines: dict[Place, int] | None = None
        if key := _LONG_KEY.search(self._text):
            line = self._text.count("\n", 0, key.start()) + 1
            raise ConfigError([f"{path}:{line}: a dotted name has at most {MAX_KEY_PARTS} parts"])
        try:
            self.data: dict[str, Any] = tomllib.loads(self._text, parse_float=Decimal)
        except (ValueError, RecursionError) as error:
            raise ConfigError([f"{path}: not valid TOML: {error}{_lookalike(self._text, error)}"]) from None
        except InvalidOperation:
            raise ConfigError([f"{path}: a number's exponent is out of range"]) from None

    def error(self, place: Place, cause: str) -> None:
        self.errors.append(f"{self.where(place)}: {cause}")

    def where(self, place: Place) -> str:
        known = [place[:length] for length in range(len(place), 0, -1)]
        if merged := next((each for each in known if each in self.origins), None):
            origin = self.origins[merged]
            column = origin.column or next(iter(place[len(merged) :]), None)
            return f"{origin.path}: line {origin.line}" + (f", column {column}" if column else "")
        self._lines = self._lines or _locate(self._text)
        line = next((f":{self._lines[each]}" for each in known if each in self._lines), "")
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)
        return f"{self.path}{line}: {name.lstrip('.') or 'the file'}"

    def raise_errors(self) -> None:
        if self.errors:
            raise ConfigError(self.errors)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError([f"{path}: cannot be read: {error.strerror}"]) from None
    if len(data) > MAX_BYTES:
        raise ConfigError([f"{path}: is larger than {MAX_BYTES:,} bytes"])
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ConfigError([f"{path}:{line}: is not UTF-8; save the file as UTF-8"]) from None


def _lookalike(text: str, error: Exception) -> str:
    """Names what a word processor or a web page put at the error's place, since it looks right."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    return (
        ""
        if found.isascii()
        else f"; there is a {unicodedata.name(found, 'special character').lower()} there"
    )


def _locate(text: str) -> dict[Place, int]:
    """The line of each table and plain key. tomllib keeps no positions."""
    lines: dict[Place, int] = {}
    seen: Counter[Place] = Counter()
    table: Place = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*([\w.-]+)\s*\]", line):
            table = tuple(header[2].split("."))
            if header[1] == "[[":
                seen[table] += 1
                table = (*table, seen[table] - 1)
            lines.setdefault(table, number)
        elif key := re.match(r"\s*([\w-]+)\s*=", line):
            lines.setdefault((*table, key[1]), number)
    return lines
