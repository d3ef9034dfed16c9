"""Finds the FIX messages in a log, whatever stands for SOH and whatever is written between them."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

from fix.frames import Garbled, parse_frame

MAX_MESSAGE_BYTES = 2**20

_SOH = b"\x01"
_START = re.compile(
    rb"(?<![0-9])8=FIX[T.0-9SP]{0,10}(\x01| \| |\||\^A|<SOH>|\\x01|\\001|\\u0001|\xe2\x90\x81)"
)
_NEXT_START = re.compile(rb"(?<![0-9])8=FIX")
_LONGEST_START = 32
# A data field may quote other messages. A BodyLength that spans more of them is taken to be wrong.
_MAX_QUOTED = 16
_LONGEST_TRAILER = 16


class Logged(NamedTuple):
    line: int
    # With SOH between its fields. It may be garbled.
    data: bytes


def find_logged(log: IO[bytes]) -> Iterator[Logged]:
    buffer, position, line, has_ended = b"", 0, 1, False
    while True:
        while not has_ended and len(buffer) - position < 2 * MAX_MESSAGE_BYTES:
            more = log.read(4 * MAX_MESSAGE_BYTES)
            buffer, position, has_ended = buffer[position:] + more, 0, not more
        start = _START.search(buffer, position, position + MAX_MESSAGE_BYTES)
        if start is None and position + MAX_MESSAGE_BYTES >= len(buffer):
            return
        end = position + MAX_MESSAGE_BYTES - _LONGEST_START
        if start is not None:
            end, data = _message(buffer, start)
            yield Logged(line + buffer.count(b"\n", position, start.start()), data)
        line, position = line + buffer.count(b"\n", position, end), end


def _message(buffer: bytes, start: re.Match[bytes]) -> tuple[int, bytes]:
    """Where it ends, and its bytes. BodyLength is trusted only if the whole frame bears it out."""
    separator, limit = start[1], start.start() + MAX_MESSAGE_BYTES
    trailer = re.compile(re.escape(separator) + rb"10=[0-9A-Za-z]*")
    length = re.compile(rb"9=([0-9]{1,7})" + re.escape(separator)).match(buffer, start.end())
    if length and (end := _announced_trailer(buffer, length, trailer, len(separator), limit)):
        for data in _readings(buffer[start.start() : end.end()], separator):
            if not isinstance(parse_frame(data), Garbled):
                return end.end(), data
    following = _NEXT_START.search(buffer, start.end(), limit)
    text = buffer[start.start() : following.start() if following else limit]
    end = trailer.search(text)
    text = text[: end.end()] if end else text.splitlines()[0]
    return start.start() + len(text), next(_readings(text.removesuffix(separator), separator))


def _announced_trailer(
    buffer: bytes, length: re.Match[bytes], trailer: re.Pattern[bytes], width: int, limit: int
) -> re.Match[bytes] | None:
    """Looks no further than it must, or each bad message in a log would cost a scan of many others.

    Each SOH that BodyLength counts takes `width` bytes in the log."""
    body, size = length.end(), int(length[1])
    if next(islice(_NEXT_START.finditer(buffer, body, body + size), _MAX_QUOTED, None), None):
        return None
    return trailer.search(buffer, body + size - 1, min(limit, body + size * width + _LONGEST_TRAILER))


def _readings(text: bytes, separator: bytes) -> Iterator[bytes]:
    """A bar that no tag follows may be part of a Text, or an SOH inside a data field."""
    yield re.sub(re.escape(separator) + rb"(?=-?\w+=)", _SOH, text) + _SOH
    yield text.replace(separator, _SOH) + _SOH
