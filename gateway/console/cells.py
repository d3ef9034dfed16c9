"""A field's value as text, for a page or for a CSV file."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

import msgspec

from actors.market.calendar import to_market

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def plain(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case Decimal():
            return f"{value:f}"
        case datetime():
            return f"{to_market(value):%Y-%m-%d %H:%M:%S}"
        case tuple() | list():
            return ", ".join(map(plain, value))
        case dict() | msgspec.Struct():
            return msgspec.json.encode(value).decode()
    return str(value)


def is_number(value: object) -> bool:
    return isinstance(value, Decimal | int) and not isinstance(value, bool)


def shown(value: object) -> str:
    return f"{value:,f}" if isinstance(value, Decimal) else plain(value)


def contains(text: str, item: msgspec.Struct) -> bool:
    """Whether a field has the text, in any case, as a page shows it or as a CSV file does."""
    text = text.casefold()
    for value in msgspec.structs.astuple(item):
        if isinstance(value, str):
            if text in value.casefold():
                return True
        elif value is not None and (
            text in plain(value).casefold() or ("," in text and text in shown(value))
        ):
            return True
    return False


def heading(name: str) -> str:
    words = {"id": "ID", "isin": "ISIN", "tx": "Tx", "cl": "Cl", "ord": "Ord"}
    text = " ".join(words.get(each, each) for each in name.replace("-", "_").split("_"))
    return text[0].upper() + text[1:]


def csv_of(rows: Iterable[Sequence[object]]) -> bytes:
    out = io.StringIO()
    csv.writer(out).writerows([_inert(each) for each in row] for row in rows)
    return out.getvalue().encode(errors="replace")


def _inert(value: object) -> str:
    """A spreadsheet would run text that starts like a formula."""
    text = plain(value)
    is_formula = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_formula and not is_number(value) else text
