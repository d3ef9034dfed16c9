"""Messages of any protocol as named fields, and the record of those exchanged in one case."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from lxml import etree

from fix.frames import Fields
from fix.names import field_label, message_label
from gateway.conformance.steps import StepFailed, Wire
from iso20022.envelope import identifier_of
from iso20022.reader import name_of

MAX_MESSAGES = 50_000
_SECRET_TAGS = ("554", "925")
_INDICATORS = {"1": "true", "0": "false"}


@dataclass(eq=False)
class Message:
    wire: Wire
    # A MsgType, an ISO 20022 identifier, or an HTTP status or request.
    type: str
    fields: Fields
    text: str

    @property
    def label(self) -> str:
        return message_label(self.type) if self.wire == "fix" else self.type

    def values(self, name: str) -> list[str]:
        """A name may be the end of a path."""
        found = [value for path, value in self.fields if path == name or path.endswith(f"/{name}")]
        if self.wire != "iso":
            return found
        # ISO 20022 has two ways to write an indicator, and two to write a day.
        if name.endswith("Ind"):
            found += [_INDICATORS[each] for each in found if each in _INDICATORS]
        if name.endswith("/Dt") and not found:
            found = [each[:10] for each in self.values(f"{name}Tm")]
        return found


def fix_message(fields: Fields) -> Message:
    shown = [(tag, "***" if tag in _SECRET_TAGS else value) for tag, value in fields]
    text = "\n".join(f"{field_label(tag)} = {value}" for tag, value in shown)
    return Message("fix", dict(fields).get("35", "?"), shown, text)


def iso_message(document: etree._Element) -> Message:
    fields = list(_xml_fields(document, ""))
    text = "\n".join(f"{path.split('/', 3)[-1]} = {value}" for path, value in fields if value)
    return Message("iso", identifier_of(document) or name_of(document), fields, text)


def api_message(kind: str, body: Any) -> Message:
    return Message("api", kind, list(_json_fields(body, "")), json.dumps(body, indent=1, ensure_ascii=False))


def _xml_fields(element: etree._Element, above: str) -> Iterator[tuple[str, str]]:
    path = f"{above}/{name_of(element)}"
    yield path, (element.text or "").strip()
    yield from ((f"{path}/@{name}", value) for name, value in element.items())
    for child in element.iterchildren(etree.Element):
        yield from _xml_fields(child, path)


def _json_fields(value: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _json_fields(each, f"{path}/{name}")
    elif isinstance(value, list):
        for each in value:
            yield from _json_fields(each, path)
    elif value is not None:
        yield path, value if isinstance(value, str) else json.dumps(value)


@dataclass(frozen=True)
class Entry:
    party: str
    to_gateway: bool
    message: Message
    note: str = ""


@dataclass
class Traffic:
    entries: list[Entry] = field(default_factory=list)
    # What no step has yet expected, by party and by whether the party sent it.
    _unread: dict[tuple[str, bool], list[Message]] = field(default_factory=dict)

    def unread(self, party: str, to_gateway: bool = False) -> list[Message]:
        return self._unread.setdefault((party, to_gateway), [])

    def record(self, entry: Entry, arrived: bool = True) -> None:
        if len(self.entries) >= MAX_MESSAGES:
            raise StepFailed(f"a case exchanges at most {MAX_MESSAGES:,} messages")
        self.entries.append(entry)
        if arrived:
            self.unread(entry.party, entry.to_gateway).append(entry.message)
