"""What a written number or date may mean, under each way of writing them."""

import re
import unicodedata
from contextlib import suppress
from datetime import date
from decimal import Decimal

from gateway.tables.layout import DateOrder, Mark

_LONGEST = 64
_SIGNED = re.compile(r"\((?P<owed>.+)\)|(?P<trailing>.+)-|(?P<sign>[-+]?)(?P<rest>.+)", re.DOTALL)
_MARKS: dict[Mark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_NUMBERS = {
    mark: re.compile(
        rf"(?:\d+(?:[{point}]\d+)?|[{point}]\d+)(?:E[-+]?\d{{1,3}})?"
        rf"|[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*(?:[{point}]\d+)?",
        re.ASCII,
    )
    for mark, (point, thousands) in _MARKS.items()
}
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {"sept": 9} | {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
}
_MIDNIGHT = re.compile(r"[ t](0?0:00(:00(\.0+)?)?|12:00(:00)? am)$")


def number_readings(text: str) -> dict[Mark, Decimal]:
    """Its value under each decimal mark that it fits."""
    if len(text) > _LONGEST:
        return {}
    plain = unicodedata.normalize("NFKC", text).upper().replace("\u2212", "-").replace("\u2019", "'")
    match = _SIGNED.fullmatch(re.sub(r"^(-?)(?:€|EUR) ?| ?(?:€|EUR)$", r"\1", plain))
    if match is None or re.search("[²³¹]", text):
        return {}
    digits = match["owed"] or match["trailing"] or match["rest"]
    sign = "-" if match["sign"] in (None, "-") else ""
    return {
        mark: Decimal(sign + re.sub(f"[{thousands} ']", "", digits).replace(point, "."))
        for mark, (point, thousands) in _MARKS.items()
        if _NUMBERS[mark].fullmatch(digits)
    }


def date_readings(text: str, has_order: bool) -> dict[DateOrder, date]:
    """Its value under each order that it fits. 01/02/03 needs a stated order, since any may be the year."""
    plain = _MIDNIGHT.sub("", unicodedata.normalize("NFKC", text[:_LONGEST]).lower())
    parts = re.split(r" de |[-/., ]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", plain))
    if len(parts) != 3:
        return {}
    first, second, year = parts
    orders: dict[DateOrder, tuple[str, str, str]]
    if len(first) == 4 and first.isdigit():
        orders = {"day-first": (first, second, year), "month-first": (first, second, year)}
    else:
        is_named = first in _MONTHS or second in _MONTHS
        year = "20" + year if len(year) == 2 and (has_order or is_named) else year
        orders = {"day-first": (year, second, first), "month-first": (year, first, second)}
        if is_named:
            orders = dict.fromkeys(orders, orders["month-first" if first in _MONTHS else "day-first"])
    readings = {}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError, OverflowError):
            if len(year) == 4:
                readings[order] = date(int(year), _MONTHS.get(month) or int(month), int(day))
    return readings
