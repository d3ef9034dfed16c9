"""Cells to values. One that can be read in two ways is settled by the rest of its file, or refused."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from gateway.tables.layout import Cell, Column, Dialect, Unreadable
from gateway.tables.notation import date_readings, number_readings
from gateway.tables.package import NO_RESULT

Value = str | int | bool | date | list[str]

_NUMERIC = ("whole", "amount", "price", "rate")
_FLAGS = dict.fromkeys("true yes y 1 sí si s verdadero".split(), True) | dict.fromkeys(
    "false no n 0 falso".split(), False
)
_SPREADSHEET_ERROR = re.compile(r"#(N/[AD]|[¡¿]?[A-Z/0]{3,12}[!?]|#{2,})")
_SHORTENED_CODE = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f]")
_AS_TEXT = "format the column as text, and type it again"
# A spreadsheet keeps 15 digits of a number, and saves only 6 as CSV once there are 12.
_KEPT_DIGITS, _SHOWN_DIGITS = 15, 11
_MAX_DIGITS = 40
_STYLES = {
    "point": "a decimal point",
    "comma": "a decimal comma",
    "day-first": "the day first",
    "month-first": "the month first",
}


class CellReader:
    """Show it every cell with `observe` before asking for a `value`."""

    def __init__(self, columns: Mapping[str, Column], dialect: Dialect) -> None:
        self._columns = columns
        self._dialect = dialect
        # For each column, the first line that can be read in only this style.
        self._evidence: dict[str, dict[str, int]] = defaultdict(dict)

    def observe(self, line: int, name: str, cell: Cell) -> None:
        if isinstance(cell, str) and not cell.isdigit() and len(readings := self._readings(name, cell)) == 1:
            self._evidence[name].setdefault(next(iter(readings)), line)

    def value(self, name: str, cell: Cell) -> Value:
        """Raises ValueError. A fraction is given as plain text."""
        column = self._columns[name]
        if isinstance(cell, Unreadable):
            raise ValueError(cell.cause)
        if cell == NO_RESULT:
            raise ValueError("is a formula with no saved result; open the file in a spreadsheet and save it")
        if isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell):
            raise ValueError(f"holds the spreadsheet error {cell[:20]}; put a value there")
        if column.kind in _NUMERIC:
            return self._number(name, cell)
        if column.kind == "date":
            return self._date(name, cell)
        return _text_value(_text(cell), column)

    def _readings(self, name: str, text: str) -> Mapping[Any, Any]:
        kind = self._columns[name].kind
        if kind == "date":
            return date_readings(text, self._dialect.dates is not None)
        return number_readings(text.removesuffix("%").rstrip()) if kind in _NUMERIC else {}

    def _date(self, name: str, cell: str | Decimal | date) -> date:
        if isinstance(cell, date):
            return cell
        if readings := self._readings(name, str(cell)):
            day: date = self._settled(name, str(cell), readings, "dates")
            return day
        is_serial = re.fullmatch(r"\d{5}", str(cell))
        fix = "format the column as dates" if is_serial else "write it as 2027-03-01, with the whole year"
        raise ValueError(f"{_shown(cell)} is not a date; {fix}")

    def _number(self, name: str, cell: str | Decimal | date) -> str | int:
        kind = self._columns[name].kind
        if isinstance(cell, date):
            raise ValueError(f"is the date {cell}; format the column as numbers, and type it again")
        number = cell if isinstance(cell, Decimal) else self._written_number(name, cell)
        if not number.is_finite() or abs(number.adjusted()) > _MAX_DIGITS:
            raise ValueError(f"{_shown(cell)} is out of range")
        if kind == "whole" and number != int(number):
            raise ValueError(f"{_shown(cell)} is not a whole number")
        return int(number) if kind == "whole" else f"{number:f}"

    def _written_number(self, name: str, text: str) -> Decimal:
        if len(text) <= _MAX_DIGITS and text.isascii() and text.isdigit():
            return Decimal(text)
        if not (readings := self._readings(name, text)):
            raise ValueError(f"{_shown(text)} is not a number; write it as 1234.50")
        number: Decimal = self._settled(name, text, readings, "decimal")
        if number.adjusted() >= _SHOWN_DIGITS and int(number.as_tuple().exponent) > 0:
            raise ValueError(f"{text} may have been rounded by a spreadsheet; write all its digits")
        if text.endswith("%") and self._columns[name].kind != "rate":
            raise ValueError("is a percentage; write it as a plain number, such as 98.5 for a bond's price")
        return number.scaleb(-2) if text.endswith("%") else number

    def _settled(self, name: str, text: str, readings: Mapping[str, Any], option: str) -> Any:
        values = list(dict.fromkeys(readings.values()))
        if len(readings) == 2 and len(values) == 1:
            return values[0]
        if stated := getattr(self._dialect, option):
            if stated not in readings:
                raise ValueError(f"{_shown(text)} is not written with {_STYLES[stated]}, as was stated")
            return readings[stated]
        seen = self._evidence[name]
        if len(readings) == 1:
            first = next(iter(seen))
            if first not in readings:
                mixed = f"has {_STYLES[next(iter(readings))]}, but line {seen[first]} has {_STYLES[first]}"
                raise ValueError(f"{_shown(text)} {mixed}; write them all alike")
            return values[0]
        styles = seen.keys() or self._styles_elsewhere(name, text, readings)
        if len(styles) == 1:
            return readings[next(iter(styles))]
        advice = self._dialect.advice(option, *readings)
        raise ValueError(f"{_shown(text)} may be {values[0]} or {values[1]}; to say which, {advice}")

    def _styles_elsewhere(self, name: str, text: str, readings: Mapping[str, Any]) -> set[str]:
        styles = {each for seen in self._evidence.values() for each in seen if each in readings}
        # Units and euros never have three decimals, so other columns cannot show that 1.000 of them is one.
        as_decimals = "point" if "." in text else "comma"
        return set() if self._columns[name].kind in ("whole", "amount") and as_decimals in styles else styles


def _shown(cell: Cell) -> str:
    return repr(str(cell)[:40])


def _text(cell: str | Decimal | date) -> str:
    if isinstance(cell, date):
        raise ValueError(f"a spreadsheet has turned it into the date {cell}; {_AS_TEXT}")
    if isinstance(cell, Decimal) and cell.adjusted() < _KEPT_DIGITS:
        return f"{cell:f}"
    if isinstance(cell, Decimal) or _SHORTENED_CODE.fullmatch(cell):
        raise ValueError(f"a spreadsheet has turned it into {_shown(cell)} and lost its digits; {_AS_TEXT}")
    text = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip("\0\u200b\ufeff ")
    # Two stray quotation marks make one cell of all the rows between them.
    if _CONTROL.search(text):
        raise ValueError(
            "holds a line break or another control character; check its quotation marks, or remove it"
        )
    return text


def _text_value(text: str, column: Column) -> Value:
    if column.kind == "words":
        return re.findall(r"[^\s,;|]+", text.lower())
    if column.kind == "flag":
        if text.lower() not in _FLAGS:
            raise ValueError(f"must be true or false, not {_shown(text)}")
        return _FLAGS[text.lower()]
    if not column.choices:
        return text
    if chosen := [each for each in column.choices if each.lower() == text.lower()]:
        return chosen[0]
    raise ValueError(f"must be one of {', '.join(column.choices)}, not {_shown(text)}")
