"""Typed messages to XML, alone or in the envelopes that we send.

It joins text, since building a tree of elements first takes several times as long."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, NamedTuple, cast

from iso20022.declaration import NAMESPACE_PREFIX, IsoMessage, Part
from iso20022.layout import layout_of, new_line
from iso20022.messages.head import FileDescription, SentHeader

_DECLARATION = "<?xml version='1.0' encoding='UTF-8'?>"
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
# Those, and the characters that XML does not allow at all.
_SPECIAL = re.compile('[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')


def _start(name: str, identifier: str, depth: int) -> str:
    return f'{new_line(depth)}<{name} xmlns="{NAMESPACE_PREFIX}{identifier}">'


def _end(name: str, depth: int) -> str:
    return f"{new_line(depth)}</{name}>"


_PAYLOAD_START = (
    f"{new_line(1)}<Pyld>"
    + _start("RequestPayload", "head.003.001.01", 2)
    + _start("AppHdr", "head.001.001.02", 3)
)
_HEADER_END = _end("AppHdr", 3)
_PAYLOAD_END = _end("RequestPayload", 2) + _end("Pyld", 1)


class Addressed(NamedTuple):
    header: SentHeader
    message: IsoMessage


def write_document(message: IsoMessage) -> bytes:
    out = [_DECLARATION]
    _write_document(message, message.DEFINITION.identifier(), 0, out)
    return "".join((*out, "\n")).encode()


def write_exchange(file_id: str, created: datetime, payloads: Sequence[Addressed]) -> bytes:
    return exchange_of(file_id, created, [write_payload(*each) for each in payloads])


def write_payload(header: SentHeader, message: IsoMessage) -> bytes:
    """One message of a head.002 file, wrapped as T2S wraps it."""
    out = [_PAYLOAD_START]
    _write(header, "", 4, out)
    out.append(_HEADER_END)
    _write_document(message, header.definition, 3, out)
    out.append(_PAYLOAD_END)
    return "".join(out).encode()


def exchange_of(file_id: str, created: datetime, payloads: Sequence[bytes]) -> bytes:
    """The head.002 file around what `write_payload` gave."""
    out = [_DECLARATION, _start("Xchg", "head.002.001.01", 0)]
    _write(FileDescription(id=file_id, created=created, documents=len(payloads)), "", 1, out)
    return b"".join(("".join(out).encode(), *payloads, b"\n</Xchg>\n"))


def _write_document(message: IsoMessage, identifier: str, depth: int, out: list[str]) -> None:
    out.append(_start("Document", identifier, depth))
    _write(message, message.DEFINITION.root, depth + 1, out)
    out.append(_end("Document", depth))


def _write(part: Part, name: str, depth: int, out: list[str]) -> None:
    _writer(type(part), name, depth)(part, out)


@cache
def _writer(declared: type[Part], name: str, depth: int) -> Callable[[Part, list[str]], None]:
    """It is compiled from the declaration, as a dataclass's methods are, since a loop takes twice as long."""
    slots, end_after = layout_of(declared, name, depth)
    names: dict[str, Any] = {"end_after": end_after, "escaped": _escaped}
    lines = ["def write(part, out):", " last = 0"]
    for slot in slots:
        field, number = slot.field, slot.number
        names[f"after{number}"] = slot.after
        if issubclass(field.type, Part):
            names[f"write{number}"] = _writer(field.type, slot.name, slot.depth)
            write = f"write{number}(value, out)"
        elif field.type is str:
            # Most texts are codes and ids, which need no search.
            write = f"text = value[:{field.at.length}]; out.append(text if text.isalnum() else escaped(text))"
        else:
            names[f"text{number}"] = _TEXTS.get(field.type, str)
            write = f"out.append(text{number}(value))"
        held = f"part.{field.attribute}"
        each = f"for value in {held} or ():" if field.repeats else f"if (value := {held}) is not None:"
        lines.append(f" {each} out.append(after{number}[last]); last = {number}; {write}")
    exec("\n".join([*lines, " out.append(end_after[last])"]), names)
    return cast(Callable[[Part, list[str]], None], names["write"])


def _escaped(text: str) -> str:
    return _SPECIAL.sub(_escape, text)


def _escape(special: re.Match[str]) -> str:
    return _ESCAPES.get(special[0], "?")


@lru_cache(maxsize=64)
def _moment(value: datetime) -> str:
    return value.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


_TEXTS: dict[type, Callable[[Any], str]] = {
    Decimal: "{:f}".format,
    datetime: _moment,
    date: date.isoformat,
    bool: lambda flag: "true" if flag else "false",
}
