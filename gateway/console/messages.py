"""The messages about a record of a trace, each raw and decoded."""

from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from typing import NamedTuple, cast

from lxml import etree

from actors.pti.records import TracedInstruction, TracedOrder, TracedTrade
from actors.runtime.actor import required
from actors.runtime.envelope import StoredMessage
from actors.runtime.tables import last_part, prefix_of
from fix.frames import SOH, Frame, parse_frame
from fix.names import field_label, message_label
from gateway.console.reading import Reading
from gateway.links import archive
from gateway.links.fix.history import sent_from
from gateway.links.iso.outbox import MESSAGES, outbox_key
from gateway.links.sent_index import OUTBOXES, sent_about
from iso20022.declaration import IsoMessage
from iso20022.envelope import identifier_of
from iso20022.reader import name_of, path_of
from iso20022.schemas import safe_parser
from iso20022.writer import write_document

MAX_A_RECORD = 30


class Decoded(NamedTuple):
    # Its place among all messages.
    order: int
    at: datetime
    entity: str
    is_received: bool
    label: str
    raw: str
    fields: list[tuple[str, str]]


def messages_about(record: object, reading: Reading) -> list[Decoded]:
    """Only those that the viewer itself sent or got, unless it oversees the market."""
    match record:
        case TracedOrder():
            reports = list(_reports(reading, record.member, record.id))
            return sorted([*reports, *_requests(reading, record.member, reports)])
        case TracedTrade():
            viewer = reading.viewer
            entities = {record.member, *viewer.market.clearers_of(record.member), viewer.entity.code}
            return sorted(each for code in entities for each in _reports(reading, code, record.id))
        case TracedInstruction():
            return sorted(_of_instruction(reading, record))
    return []


def _requests(reading: Reading, member: str, reports: list[Decoded]) -> Iterator[Decoded]:
    """A ClOrdID may be used again on another day, so each is the last one before its first report."""
    first_reports = {dict(each.fields).get(field_label("11"), ""): each.order for each in reversed(reports)}
    for cl_ord_id, before in first_reports.items():
        prefix = prefix_of(member, archive.REQUEST, cl_ord_id)
        found = archive.ARCHIVE.scan(reading.reader, prefix, after=f"{prefix}{before}", descending=True)
        yield from (_received(member, *each) for each in islice(found, 1))


def _reports(reading: Reading, entity: str, name: str) -> Iterator[Decoded]:
    if reading.viewer.is_or_oversees(entity):
        for place, number, among in islice(sent_about(reading.reader, entity, name), MAX_A_RECORD):
            _, data = next(sent_from(reading.reader, among.session, among.epoch, number))
            yield Decoded(place, among.at, entity, False, *_fix(data))


def _of_instruction(reading: Reading, instruction: TracedInstruction) -> Iterator[Decoded]:
    reader, entity = reading.reader, instruction.participant
    if reading.viewer.is_or_oversees(entity):
        found = archive.ARCHIVE.scan(reader, prefix_of(entity, archive.INSTRUCTION, instruction.tx_id))
        yield from (_received(entity, *each) for each in islice(found, MAX_A_RECORD))
        for place, number, among in islice(sent_about(reader, OUTBOXES, instruction.id), MAX_A_RECORD):
            sent = required(MESSAGES.get(reader, outbox_key(entity, number)))
            yield Decoded(place, among.at, entity, False, *_iso(sent.message))


def _received(entity: str, key: str, kept: archive.Archived) -> Decoded:
    content = (
        _iso(kept.iso_received) if kept.iso_received else _fix((kept.fix_received or "").encode("latin-1"))
    )
    return Decoded(int(last_part(key)), kept.at, entity, True, *content)


def _fix(data: bytes) -> tuple[str, str, list[tuple[str, str]]]:
    frame, raw = parse_frame(data), data.decode(errors="replace").replace(SOH, "|")
    if not isinstance(frame, Frame):
        return "FIX", raw, []
    return message_label(frame.type), raw, [(field_label(tag), value) for tag, value in frame.fields]


def _iso(stored: StoredMessage) -> tuple[str, str, list[tuple[str, str]]]:
    document = etree.fromstring(write_document(cast(IsoMessage, stored.load())), safe_parser())
    leaves = [each for each in document.iter(etree.Element) if not len(each)]
    root = f"{name_of(document[0])}/"
    fields = [
        (path_of(each).partition(root)[2], " ".join([each.text or "", *each.values()])) for each in leaves
    ]
    return (
        (identifier_of(document) or "")[:8],
        etree.tostring(document, encoding="unicode", pretty_print=True),
        fields,
    )
