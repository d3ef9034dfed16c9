"""Who a session is between, and the headers that follow from it: new, resent and reversed."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from fix.codec import write_timestamp
from fix.declaration import BEGIN_STRINGS, Version
from fix.frames import Frame, build_frame
from fix.standard import SEQUENCE_RESET

_OUR_HEADER = re.compile(
    rb"8=.+?\x019=(?P<length>\d+)\x0135=(?P<type>.+?)\x0134=(?P<number>\d+)\x01"
    rb"49=.+?\x0152=(?P<time>.+?)\x0156=.+?\x01"
)
_TRAILER_BYTES = len("10=000\x01")
_ROUTES = (("115", "128"), ("116", "129"), ("144", "145"))
_REVERSED = dict(_ROUTES) | {back: out for out, back in _ROUTES}


class Sent(NamedTuple):
    number: int
    type: str
    sending_time: str
    fields: str


@dataclass(frozen=True)
class SessionId:
    version: Version
    ours: str
    theirs: str

    @property
    def begin_string(self) -> str:
        return BEGIN_STRINGS[self.version]

    def may_have_sent(self, frame: Frame) -> bool:
        sender, target = frame.values.get("49"), frame.values.get("56")
        return sender in (None, "", self.theirs) and target in (None, "", self.ours)

    def frame(self, message_type: str, number: int, fields: str, now: datetime) -> bytes:
        header = f"35={message_type}\x0134={number}\x0149={self.ours}\x0152={write_timestamp(now)}\x01"
        return build_frame(BEGIN_STRINGS[self.version], f"{header}56={self.theirs}\x01{fields}")

    def replay(self, kept: Iterable[Sent], first: int, last: int, now: datetime, is_resend: bool) -> bytes:
        """The kept messages, with a gap fill for each run of other numbers."""
        frames = []
        for number, message_type, first_sent, fields in kept:
            if number > first:
                frames.append(self._gap_fill(first, number, now))
            duplicate = f"43=Y\x01122={first_sent}\x01" if is_resend else ""
            frames.append(self.frame(message_type, number, duplicate + fields, now))
            first = number + 1
        if first <= last:
            frames.append(self._gap_fill(first, last + 1, now))
        return b"".join(frames)

    def _gap_fill(self, number: int, next_number: int, now: datetime) -> bytes:
        fields = f"43=Y\x01122={write_timestamp(now)}\x01123=Y\x0136={next_number}\x01"
        return self.frame(SEQUENCE_RESET, number, fields, now)


def split_sent(data: bytes) -> Iterator[tuple[Sent, bytes]]:
    """Takes one or more messages that `SessionId.frame` wrote. Gives each in parts, and whole."""
    position = 0
    while header := _OUR_HEADER.match(data, position):
        end = header.end("length") + 1 + int(header["length"])
        sent, fields = header["time"].decode(), data[header.end() : end].decode("latin-1")
        position = end + _TRAILER_BYTES
        yield (
            Sent(int(header["number"]), header["type"].decode(), sent, fields),
            data[header.start() : position],
        )


def reverse_route(frame: Frame) -> str:
    return "".join(
        f"{back}={frame.values[out]}\x01" for out, back in _REVERSED.items() if frame.values.get(out)
    )
