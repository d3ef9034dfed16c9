"""A field's text to its value. Each conversion raises ValueError with what was expected."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache, lru_cache, partial

from iso20022.declaration import At, Field

Converter = Callable[[str], object]

# Dates, codes and BICs repeat through a file. Remembering them saves the checks, and a copy of each.
REMEMBERED_A_FIELD = 256

_DECIMAL = re.compile(r"[+-]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})")
_INTEGER = re.compile(r"[0-9]{1,18}")
_DATE = re.compile(
    r"([0-9]{4}-[0-9]{2}-[0-9]{2})(T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?)?(Z|[+-][0-9]{2}:[0-9]{2})?"
)
_A_DATE = "a date, YYYY-MM-DD"
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


@cache
def converter_for(field: Field) -> Converter:
    if field.type is not str:
        return _CONVERTERS.get(field.type, _moment)
    check = partial(_text, field.at)
    return lru_cache(REMEMBERED_A_FIELD)(check) if field.at.codes or field.at.pattern else check


def _text(at: At, text: str) -> str:
    if at.codes and text not in at.codes.split():
        raise ValueError(f"one of {at.codes}")
    if at.pattern and not re.fullmatch(at.pattern, text):
        raise ValueError(f"text of the form {at.pattern}")
    if not 0 < len(text) <= at.length:
        raise ValueError(f"1 to {at.length} characters")
    return text


def _decimal(text: str) -> Decimal:
    if not _DECIMAL.fullmatch(text):
        raise ValueError("a decimal number")
    return Decimal(text)


def _integer(text: str) -> int:
    if not _INTEGER.fullmatch(text):
        raise ValueError("a whole number")
    return int(text)


def _boolean(text: str) -> bool:
    if text not in _BOOLEANS:
        raise ValueError("true or false")
    return _BOOLEANS[text]


def _moment(text: str, expected: str = "a date and time") -> datetime:
    if match := _DATE.fullmatch(text):
        with suppress(ValueError):
            # XML Schema allows 24:00:00 for the end of a day.
            moment = datetime.fromisoformat(text.replace("T24:00:00", "T23:59:59") if match[2] else match[1])
            return moment.replace(tzinfo=moment.tzinfo or UTC)
    raise ValueError(expected)


def _date(text: str) -> date:
    """A time where a date is usual counts as the date written, whatever its offset."""
    # Only a plain date is remembered, since the fraction of a second may be of any length.
    return _plain_date(text) if len(text) == len("YYYY-MM-DD") else _moment(text, _A_DATE).date()


@lru_cache(REMEMBERED_A_FIELD)
def _plain_date(text: str) -> date:
    return _moment(text, _A_DATE).date()


_CONVERTERS: dict[type, Converter] = {Decimal: _decimal, int: _integer, bool: _boolean, date: _date}
