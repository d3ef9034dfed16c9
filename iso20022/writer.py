"""Typed messages to XML, alone or in the envelopes that we send."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from lxml import etree

from iso20022.declaration import NAMESPACE_PREFIX, Field, IsoMessage, Part, fields_of
from iso20022.messages.head import FileDescription, SentHeader

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Addressed(NamedTuple):
    header: SentHeader
    message: IsoMessage


def write_document(message: IsoMessage) -> bytes:
    return _serialise(_document(None, message, message.DEFINITION.identifier()))


def write_exchange(file_id: str, created: datetime, payloads: Sequence[Addressed]) -> bytes:
    """A head.002 file whose payloads are wrapped as T2S wraps them."""
    exchange = _element(None, "Xchg", "head.002.001.01")
    _write(FileDescription(id=file_id, created=created, documents=len(payloads)), exchange)
    for header, message in payloads:
        request = _element(etree.SubElement(exchange, "Pyld"), "RequestPayload", "head.003.001.01")
        _write(header, _element(request, "AppHdr", "head.001.001.02"))
        _document(request, message, header.definition)
    return _serialise(exchange)


def _serialise(root: etree._Element) -> bytes:
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _element(parent: etree._Element | None, name: str, identifier: str) -> etree._Element:
    """Its descendants are built without a namespace, and inherit this default one when written."""
    attributes = {"xmlns": NAMESPACE_PREFIX + identifier}
    return etree.Element(name, attributes) if parent is None else etree.SubElement(parent, name, attributes)


def _document(parent: etree._Element | None, message: IsoMessage, identifier: str) -> etree._Element:
    document = _element(parent, "Document", identifier)
    _write(message, etree.SubElement(document, message.DEFINITION.root))
    return document


@cache
def _plan(declared: type[Part]) -> list[tuple[Field, list[str], str]]:
    paths = ((each, *each.at.path.partition("/@")) for each in fields_of(declared))
    return [
        (each, [] if names == "." else names.split("/"), attribute) for each, names, _, attribute in paths
    ]


def _write(part: Part, parent: etree._Element) -> None:
    # Neighbouring fields share the elements that their paths start with.
    trail: list[etree._Element] = []
    for each, names, attribute in _plan(type(part)):
        value = getattr(part, each.attribute)
        if value is None:
            continue
        for item in value if each.repeats else (value,):
            shared, most = 0, min(len(trail), max(len(names) - (not attribute), 0))
            while shared < most and trail[shared].tag == names[shared]:
                shared += 1
            del trail[shared:]
            for name in names[shared:]:
                trail.append(etree.SubElement(trail[-1] if trail else parent, name))
            element = trail[-1] if trail else parent
            if isinstance(item, Part):
                _write(item, element)
            elif attribute:
                element.set(attribute, _text(item, each))
            else:
                element.text = _text(item, each)


def _text(value: object, declared: Field) -> str:
    if isinstance(value, str):
        return _NOT_XML.sub("?", value[: declared.at.length])
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
    return str(value)
