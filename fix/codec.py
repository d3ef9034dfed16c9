"""Typed messages to fields and back, by their declarations."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeVar

from fix.declaration import Group, Version, fields_of, tags_of
from fix.frames import SOH, Fields
from fix.standard import Fault, RejectReason

G = TypeVar("G", bound=Group)

_INTEGER = re.compile(r"-?[0-9]{1,18}")
_DECIMAL = re.compile(r"-?(?:[0-9]{1,24}\.?[0-9]{0,24}|\.[0-9]{1,24})")
_DATE = re.compile(r"[0-9]{8}")
_TIMESTAMP = re.compile(r"([0-9]{8})-([0-9]{2}:[0-9]{2}):([0-9]{2})(\.[0-9]{1,12})?")


def _matched(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    match = pattern.fullmatch(text)
    if match is None:
        raise ValueError(text)
    return match


@lru_cache(maxsize=64)
def read_timestamp(text: str) -> datetime:
    day, minute, second, fraction = _matched(_TIMESTAMP, text).groups("")
    second = "59" if second == "60" else second  # A leap second.
    return datetime.fromisoformat(f"{day}T{minute}:{second}{fraction[:7]}Z")


@lru_cache(maxsize=64)
def write_timestamp(moment: datetime) -> str:
    # Not every C library pads a year before 1000.
    return moment.astimezone(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3].zfill(21)


def _read_boolean(text: str) -> bool:
    return bool("NY".index(_matched(re.compile("[NY]"), text)[0]))


def _write_decimal(number: Decimal) -> str:
    text = str(number)
    return f"{number:f}" if "E" in text else text


@lru_cache(maxsize=64)
def _write_date(day: date) -> str:
    return day.isoformat().replace("-", "")


# Text needs no writer.
_Converters = tuple[Callable[[str], Any], Callable[[Any], str] | None]
_TEXT: _Converters = (str, None)
_CONVERTERS: dict[str, _Converters] = {
    **dict.fromkeys(
        ("INT", "SEQNUM", "NUMINGROUP", "LENGTH"), (lambda text: int(_matched(_INTEGER, text)[0]), str)
    ),
    **dict.fromkeys(
        ("QTY", "PRICE", "AMT", "PERCENTAGE"),
        (lambda text: Decimal(_matched(_DECIMAL, text)[0]), _write_decimal),
    ),
    "BOOLEAN": (_read_boolean, lambda flag: "Y" if flag else "N"),
    "LOCALMKTDATE": (lambda text: date.fromisoformat(_matched(_DATE, text)[0]), _write_date),
    "UTCTIMESTAMP": (read_timestamp, write_timestamp),
}


class _Slot(NamedTuple):
    attribute: str
    tag: str
    read: Callable[[str], Any]
    write: Callable[[Any], str] | None
    group: type[Group] | None
    required: bool


@cache
def _slots(declared: type[Group], version: Version) -> dict[str, _Slot]:
    slots = {}
    for field in fields_of(declared, version):
        tag, (read, write) = str(field.tag.number), _CONVERTERS.get(field.tag.type, _TEXT)
        slots[tag] = _Slot(field.attribute, tag, read, write, field.group, field.required)
    return slots


def encode(message: Group, version: Version) -> str:
    """The body's fields."""
    return f"{_writer(type(message), version)(message)}\x01"[1:]


@cache
def _writer(declared: type[Group], version: Version) -> Callable[[Any], str]:
    """Writes each field with the separator before it. Text can never end its field early or leave it empty.

    It is compiled from the declaration, as a dataclass's methods are, since a loop takes twice as long."""
    names: dict[str, object] = {"SOH": SOH}
    parts = []
    for slot in _slots(declared, version).values():
        write = _entries_writer(slot.tag, slot.group, version) if slot.group else slot.write
        names[f"write{slot.tag}"] = write
        text = f"write{slot.tag}(value)" if write else "(value.replace(SOH, ' ') or ' ')"
        start = "" if slot.group else f"'{SOH}{slot.tag}=' + "
        parts.append(f"'' if (value := group.{slot.attribute}) is None else {start}{text}")
    writer: Callable[[Any], str] = eval(f"lambda group: ''.join([{', '.join(parts)}])", names)
    return writer


def _entries_writer(tag: str, group: type[Group], version: Version) -> Callable[[Any], str]:
    write_entry = _writer(group, version)

    def write(entries: tuple[Group, ...]) -> str:
        return f"\x01{tag}={len(entries)}{''.join(map(write_entry, entries))}" if entries else ""

    # The same parties are in message after message. Equal decimals may be written differently.
    return write if _has_decimals(group, version) else lru_cache(1024)(write)


def _has_decimals(declared: type[Group], version: Version) -> bool:
    return any(
        _has_decimals(slot.group, version) if slot.group else slot.write is _write_decimal
        for slot in _slots(declared, version).values()
    )


def decode(declared: type[G], fields: Fields, version: Version) -> G:
    """Tags that the message does not declare are ignored. Raises Fault."""
    tags = tags_of(declared, version)
    ours = [field for field in fields if field[0] in tags]
    message, end = _read(declared, ours, 0, version)
    if end < len(ours):
        tag = ours[end][0]
        if tag in _slots(declared, version):
            raise Fault(RejectReason.TAG_APPEARS_MORE_THAN_ONCE, int(tag))
        raise Fault(RejectReason.TAG_SPECIFIED_OUT_OF_REQUIRED_ORDER, int(tag), "it is outside its group")
    return message


def _read(declared: type[G], fields: Fields, position: int, version: Version) -> tuple[G, int]:
    """Reads until a tag that is not the group's, or that starts its next entry."""
    slots = _slots(declared, version)
    values: dict[str, Any] = {}
    while position < len(fields):
        tag, text = fields[position]
        if tag not in slots:
            break
        attribute, _, read, _, group, _ = slots[tag]
        if attribute in values:
            break
        if not text:
            raise Fault(RejectReason.TAG_SPECIFIED_WITHOUT_A_VALUE, int(tag))
        try:
            value = read(text)
        except ValueError:
            raise Fault(RejectReason.INCORRECT_DATA_FORMAT_FOR_VALUE, int(tag)) from None
        position += 1
        if group is not None:
            count = value
            value, position = _read_entries(group, fields, position, version)
            if count != len(value):
                raise Fault(RejectReason.INCORRECT_COUNT_FOR_REPEATING_GROUP, int(tag))
        values[attribute] = value
    try:
        return declared(**values), position
    except TypeError:
        missing = next(slot for slot in slots.values() if slot.required and slot.attribute not in values)
        raise Fault(RejectReason.REQUIRED_TAG_MISSING, int(missing.tag)) from None


def _read_entries(
    group: type[G], fields: Fields, position: int, version: Version
) -> tuple[tuple[G, ...], int]:
    first_tag = next(iter(_slots(group, version)))
    entries = []
    while position < len(fields) and fields[position][0] == first_tag:
        entry, position = _read(group, fields, position, version)
        entries.append(entry)
    return tuple(entries), position
