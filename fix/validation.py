"""QuickFIX checks each inbound message against a dictionary, in two calls."""

import re
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from lxml import etree

from fix.binding import quickfix
from fix.declaration import FIX44, Version, tags_of
from fix.dictionary import dictionary_xml
from fix.frames import Fields, Frame, join_fields
from fix.messages import DECLARED
from fix.messages.session import Header, Trailer
from fix.standard import DATA_TAGS, HEARTBEAT, SESSION_TYPES, Fault, RejectReason, is_message_type

_REASONS = {
    quickfix.InvalidTagNumber: RejectReason.INVALID_TAG_NUMBER,
    quickfix.RequiredTagMissing: RejectReason.REQUIRED_TAG_MISSING,
    quickfix.TagNotDefinedForMessage: RejectReason.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE,
    quickfix.NoTagValue: RejectReason.TAG_SPECIFIED_WITHOUT_A_VALUE,
    quickfix.IncorrectTagValue: RejectReason.VALUE_IS_OUT_OF_RANGE_FOR_THIS_TAG,
    quickfix.IncorrectDataFormat: RejectReason.INCORRECT_DATA_FORMAT_FOR_VALUE,
    quickfix.InvalidMessageType: RejectReason.INVALID_MESSAGE_TYPE,
    quickfix.RepeatedTag: RejectReason.TAG_APPEARS_MORE_THAN_ONCE,
    quickfix.TagOutOfOrder: RejectReason.TAG_SPECIFIED_OUT_OF_REQUIRED_ORDER,
    quickfix.RepeatingGroupCountMismatch: RejectReason.INCORRECT_COUNT_FOR_REPEATING_GROUP,
}
_NOT_ASCII = re.compile("[^\x01-\x7f]")
_DATA = frozenset(DATA_TAGS.values())


class DictionaryError(Exception):
    pass


@cache
def _load(path: Path) -> Any:
    try:
        root = etree.fromstring(path.read_bytes(), etree.XMLParser(resolve_entities=False))
        # QuickFIX reads past its buffer when a peer overstates a data field's length, so it is told of none.
        for field in root.iterfind("fields/field"):
            if field.get("type") in ("DATA", "XMLDATA"):
                field.set("type", "STRING")
        return _quickfix_dictionary(etree.tostring(root))
    except (OSError, etree.XMLSyntaxError, quickfix.ConfigError) as error:
        raise DictionaryError(f"QuickFIX cannot load {path}: {error}") from None


@cache
def _load_ours(version: Version, transport: bool) -> Any:
    return _quickfix_dictionary(dictionary_xml(version, transport).encode())


def _quickfix_dictionary(xml: bytes) -> Any:
    # QuickFIX's binding reads a dictionary only from a file.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dictionary.xml")
        path.write_bytes(xml)
        return quickfix.DataDictionary(str(path))


@cache
def _declared_tags(message_type: str, version: Version) -> frozenset[str]:
    return tags_of(Header, version) | tags_of(DECLARED[message_type], version) | tags_of(Trailer, version)


class Validator:
    """With our dictionary, tags that we do not declare are ignored. A session's own is applied whole."""

    def __init__(
        self, version: Version, application: Path | None = None, transport: Path | None = None
    ) -> None:
        self._version = version
        self._whole = application is not None
        self._application = _load(application) if application else _load_ours(version, False)
        if version == FIX44:
            self._transport = self._application
        else:
            self._transport = _load(transport) if transport else _load_ours(version, True)
        self._message = quickfix.Message()

    def check(self, frame: Frame) -> None:
        """Raises Fault."""
        if frame.fault:
            raise frame.fault
        fields = frame.fields if self._whole else self._declared_fields(frame)
        if frame.plain_text and fields is frame.fields:
            text = frame.plain_text
        else:
            text = join_fields(_without_data(fields) if frame.has_data else fields)
        if not text.isascii() or "\0" in text:
            text = _NOT_ASCII.sub("?", text)
        body = self._transport if fields[2][1] in SESSION_TYPES else self._application
        try:
            self._message.setString(text, False, self._transport, body)
            quickfix.DataDictionary.validate(self._message, self._transport, body)
        except (quickfix.FIXException, RuntimeError) as error:
            if type(error) not in _REASONS:
                raise Fault(RejectReason.OTHER, None, str(error)) from None
            raise Fault(_REASONS[type(error)], getattr(error, "field", None)) from None

    def _declared_fields(self, frame: Frame) -> Fields:
        fields = frame.fields
        if frame.type not in DECLARED:
            if not is_message_type(frame.type, self._version):
                raise Fault(RejectReason.INVALID_MESSAGE_TYPE)
            # Only its header can be checked; the service will answer that it is unsupported.
            fields = [*fields[:2], ("35", HEARTBEAT), *fields[3:]]
        tags = _declared_tags(fields[2][1], self._version)
        if tags.issuperset(frame.values):
            return fields
        return [field for field in fields if field[0] in tags or field[0][0] in "-0"]


def _without_data(fields: Fields) -> Fields:
    """A data field may hold SOH, which QuickFIX would take for its end."""
    return [(tag, "1" if value and tag in _DATA else value) for tag, value in fields]
