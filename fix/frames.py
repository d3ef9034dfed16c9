"""Bytes to frames and back: BodyLength, CheckSum and data fields.

Text is held as Latin-1, one character a byte, so whatever its encoding it returns as it was sent."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from fix.standard import DATA_TAGS, Fault, RejectReason

SOH = "\x01"

_START = re.compile(rb"8=FIX[^\x01]{0,10}\x019=(\d{1,18})\x01")
_LONGEST_START = 38
_TRAILER = re.compile(rb"\x0110=[^\x01]{0,8}\x01")
_FIELD = re.compile(r"(-?[0-9]{1,9})=([^\x01]*)\x01")
# Nearly every message is like this, and can be split without a look at each field.
_PLAIN_FIELDS = re.compile(r"(?:[1-9][0-9]{0,8}+=[^\x01=]*+\x01)++")
_LENGTH = re.compile("[0-9]{1,9}")
_LENGTH_TAGS = {data: length for length, data in DATA_TAGS.items()}
_DATA_OR_LENGTH = frozenset((*DATA_TAGS, *_LENGTH_TAGS))

Fields = list[tuple[str, str]]


@dataclass(slots=True)
class Frame:
    type: str
    fields: Fields
    # The first value of each tag.
    values: dict[str, str]
    size: int
    # A data field without its right length. Ignoring the message would only have it resent for ever.
    fault: Fault | None = None
    # The message as it came, if it has no data field and no `=` in a value.
    plain_text: str | None = None

    @property
    def has_data(self) -> bool:
        return not _DATA_OR_LENGTH.isdisjoint(self.values)

    @property
    def text(self) -> str:
        return self.plain_text or join_fields(self.fields)

    def number(self, tag: str) -> int | None:
        value = self.values.get(tag, "")
        return int(value) if value.isascii() and value.isdigit() and len(value) <= 18 else None

    def flag(self, tag: str) -> bool:
        return self.values.get(tag) == "Y"


@dataclass(frozen=True, slots=True)
class Garbled:
    cause: str


@dataclass(frozen=True, slots=True)
class TooLarge:
    limit: int


def checksum(data: bytes) -> int:
    # Adler-32's low half is one more than the sum of the bytes, while that sum is below 65,521.
    if len(data) <= 512 and data.isascii():
        return ((zlib.adler32(data) & 0xFFFF) - 1) % 256
    return sum(data) % 256


def build_frame(begin_string: str, body: str) -> bytes:
    """`body` is all the fields from MsgType on."""
    start = f"8={begin_string}\x019={len(body)}\x01{body}".encode("latin-1", "replace")
    return b"%b10=%03d\x01" % (start, checksum(start))


def join_fields(fields: Fields) -> str:
    return "".join([f"{tag}={value}\x01" for tag, value in fields])


def parse_frame(data: bytes) -> Frame | Garbled:
    """Reads exactly one message."""
    start = _START.match(data)
    if start is None:
        return Garbled("it does not start with BeginString(8) and BodyLength(9)")
    trailer = data.rfind(b"\x0110=") + 1
    if not trailer or not data.endswith(b"\x01"):
        return Garbled("it does not end with CheckSum(10)")
    if int(start[1]) != trailer - start.end():
        return Garbled(f"BodyLength(9) is {int(start[1])} but the body has {trailer - start.end()} bytes")
    expected = b"10=%03d\x01" % checksum(data[:trailer])
    if data[trailer:] != expected:
        return Garbled(f"CheckSum(10) should be {expected[3:6].decode()}")
    text = data.decode("latin-1")
    cells = iter(text.replace("=", SOH).split(SOH) if _PLAIN_FIELDS.fullmatch(text) else ())
    fields = list(zip(cells, cells, strict=False))
    plain = Frame(fields[2][1], fields, dict(reversed(fields)), len(data), None, text) if fields else None
    frame = plain if plain and not plain.has_data else _read_with_data(text)
    if isinstance(frame, Frame) and (frame.fields[2][0] != "35" or not frame.type):
        return Garbled("MsgType(35) is not the third field")
    return frame


def _read_with_data(text: str) -> Frame | Garbled:
    fields: Fields = []
    latest: dict[str, str] = {}
    position, fault = 0, None
    while position < len(text):
        field = _FIELD.match(text, position)
        if field is None:
            # The bytes are not quoted, since they may be a password.
            return Garbled(f"byte {position} does not start a field")
        tag, end = str(int(field[1])), field.end(2)
        if length_tag := _LENGTH_TAGS.get(tag):
            try:
                end = _end_of_data(text, field.start(2), length_tag, latest.pop(length_tag, None))
            except Fault as found:
                fault = fault or found
        latest[tag], position = text[field.start(2) : end], end + 1
        fields.append((tag, latest[tag]))
    return Frame(fields[2][1], fields, dict(reversed(fields)), len(text), fault)


def _end_of_data(text: str, start: int, length_tag: str, length: str | None) -> int:
    if length is None:
        raise Fault(RejectReason.REQUIRED_TAG_MISSING, int(length_tag), "it must come before its data field")
    if _LENGTH.fullmatch(length):
        end = start + int(length)
        if end + 1 < len(text) and text[end] == SOH:
            return end
    raise Fault(
        RejectReason.VALUE_IS_OUT_OF_RANGE_FOR_THIS_TAG,
        int(length_tag),
        "it is not its data's length in bytes",
    )


class FrameReader:
    """Holds at most `limit` bytes between reads."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._buffer = b""

    def feed(self, data: bytes) -> Iterator[Frame | Garbled | TooLarge]:
        """After TooLarge the stream cannot be trusted, and the caller disconnects."""
        buffer, position = self._buffer + data, 0
        try:
            while start := _START.search(buffer, position):
                if start.start() > position:
                    position = start.start()
                    yield Garbled("there are bytes outside any message")
                # A wrong BodyLength costs all up to the next CheckSum, as the standard's tests expect.
                body_end = start.end() + int(start[1])
                trailer = _TRAILER.search(buffer, body_end - 1) if body_end <= len(buffer) else None
                if (trailer.end() if trailer else max(body_end, len(buffer))) - position > self.limit:
                    position = len(buffer)
                    yield TooLarge(self.limit)
                if trailer is None or position == len(buffer):
                    return
                position = trailer.end()
                yield parse_frame(buffer[start.start() : position])
            if len(buffer) - position > _LONGEST_START:
                position = len(buffer) - _LONGEST_START
                yield Garbled("there are bytes outside any message")
        finally:
            self._buffer = buffer[position:]
