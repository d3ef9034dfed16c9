"""The members' side of a FIX workload: raw sockets, so that the load costs little to make."""

import re
import selectors
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from itertools import count

from fix.codec import write_timestamp
from fix.declaration import FIX44
from fix.frames import SOH
from fix.identity import SessionId
from gateway.bench.market import SECRET
from gateway.bench.readings import BenchError

GATEWAY = "POSTTRADE"
PATIENCE_SECONDS = 60
# What marks each kind of message.
LOGON, HEARTBEAT, TRADE_REPORT = b"\x0135=A\x01", b"\x0135=0\x01", b"\x0135=AE\x01"
ACKNOWLEDGEMENT, FILL = b"\x01150=0\x01", b"\x01150=F\x01"

_REFUSAL = re.compile(rb"\x01(?:35=[35j]|150=8)\x01.*?\x0110=")
_TRAILER, _TRAILER_BYTES = b"\x0110=", 8
_READ_BYTES = 2**18
_CL_ORD_IDS = count(1)


class Line:
    """One session. It keeps what it receives, to be checked once the clock has stopped."""

    def __init__(self, connection: socket.socket, comp_id: str) -> None:
        self.comp_id = comp_id
        self.connection = connection
        self.unsent = bytearray()
        self.received = bytearray()
        self._id = SessionId(FIX44, comp_id, GATEWAY)
        self._number = 0
        self._partial = b""

    def queue(self, message_type: str, fields: str = "") -> None:
        """Each field ends with a bar."""
        self._number += 1
        self.unsent += self._id.frame(message_type, self._number, fields.replace("|", SOH), datetime.now(UTC))

    def queue_order(self, isin: str, buys: bool, ticks: int = 0) -> str:
        """Returns its ClOrdID. Any purchase crosses any sale, the more so by `ticks`."""
        cl_ord_id, now = f"C{next(_CL_ORD_IDS):09d}", write_timestamp(datetime.now(UTC))
        side, cents = (1, 1000 + ticks) if buys else (2, 1000 - ticks)
        price = f"{cents // 100}.{cents % 100:02d}"
        self.queue("D", f"11={cl_ord_id}|22=4|38=10|40=2|44={price}|48={isin}|54={side}|55={isin}|60={now}|")
        return cl_ord_id

    def write(self) -> None:
        del self.unsent[: self.connection.send(self.unsent)]

    def read(self) -> bytes:
        """The whole messages that have arrived."""
        if not (data := self.connection.recv(_READ_BYTES)):
            raise BenchError(f"{self.comp_id} was disconnected")
        data = self._partial + data
        trailer = data.rfind(_TRAILER, 0, max(0, len(data) - _TRAILER_BYTES + len(_TRAILER)))
        end = trailer + _TRAILER_BYTES if trailer >= 0 else 0
        whole, self._partial = data[:end], data[end:]
        if refusal := _REFUSAL.search(whole):
            raise BenchError(f"{self.comp_id} was refused: {refusal[0].decode('latin-1').replace(SOH, '|')}")
        self.received += whole
        return whole

    def cl_ord_ids(self, mark: bytes) -> list[str]:
        """Of the received messages of one kind."""
        messages = (each for each in self.received.split(_TRAILER) if mark in each)
        return [each.partition(b"\x0111=")[2].partition(b"\x01")[0].decode() for each in messages]


class Lines:
    def __init__(self, selector: selectors.BaseSelector) -> None:
        self._selector = selector
        self._lines: dict[str, Line] = {}

    def __getitem__(self, comp_id: str) -> Line:
        return self._lines[comp_id]

    def add(self, line: Line) -> None:
        self._lines[line.comp_id] = line
        self._selector.register(line.connection, selectors.EVENT_READ, line)

    def flush(self, line: Line) -> None:
        """What the socket does not take now is written by `poll`."""
        self._selector.modify(line.connection, selectors.EVENT_READ | selectors.EVENT_WRITE, line)

    def poll(self, seconds: float, take: Callable[[Line, bytes], None]) -> bool:
        """Returns whether anything happened within the time."""
        ready = self._selector.select(seconds)
        for key, events in ready:
            line: Line = key.data
            try:
                if events & selectors.EVENT_WRITE:
                    line.write()
                    if not line.unsent:
                        self._selector.modify(line.connection, selectors.EVENT_READ, line)
                if events & selectors.EVENT_READ:
                    take(line, line.read())
            except OSError as error:
                raise BenchError(f"the connection of {line.comp_id} broke: {error}") from None
        return bool(ready)

    def exchange(self, expected: Mapping[str, tuple[bytes, int]]) -> float:
        """Sends what is queued. Returns the seconds until each session has so many messages of a kind."""
        lacking = {comp_id: number for comp_id, (_, number) in expected.items()}

        def take(line: Line, messages: bytes) -> None:
            if line.comp_id in lacking:
                lacking[line.comp_id] -= messages.count(expected[line.comp_id][0])
                if lacking[line.comp_id] <= 0:
                    del lacking[line.comp_id]

        for line in self._lines.values():
            line.received.clear()
            self.flush(line)
        started = time.perf_counter()
        while lacking:
            if not self.poll(PATIENCE_SECONDS, take):
                raise BenchError(f"{sum(lacking.values()):,} messages never came to {', '.join(lacking)}")
        return time.perf_counter() - started


@contextmanager
def logged_on(port: int, entities: Mapping[str, str], heartbeat_seconds: int = 0) -> Iterator[Lines]:
    """`entities` gives the entity of each CompID. Sequence numbers start again."""
    with ExitStack() as stack:
        # Unlike epoll, select does not round its wait up to a millisecond.
        lines = Lines(stack.enter_context(selectors.SelectSelector()))
        for comp_id, entity in entities.items():
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE_SECONDS))
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setblocking(False)
            lines.add(line := Line(connection, comp_id))
            line.queue("A", f"98=0|108={heartbeat_seconds}|141=Y|553={entity}|554={SECRET}|")
            lines.exchange({comp_id: (LOGON, 1)})
        yield lines
