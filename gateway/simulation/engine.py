"""A member's FIX engine. It keeps its numbers, never resets them, and recovers by ordinary resend."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import trio

from fix.codec import write_timestamp
from fix.declaration import BEGIN_STRINGS, FIX50
from fix.frames import SOH, Fields, Frame, FrameReader, build_frame
from gateway.settings.schema import Config, SessionConfig
from gateway.simulation.determinism import wall_time
from gateway.simulation.host import Host
from gateway.simulation.line import Line
from gateway.simulation.trial import Trial

HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, GAP_FILL, LOGOUT, LOGON = "012345A"
_NEVER_RESENT = frozenset((HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, GAP_FILL, LOGOUT, LOGON))
_CHANGED_BY_A_RESEND = frozenset(("9", "10", "43", "52", "122"))
_HEARTBEAT_SECONDS = 2
_MAX_MESSAGE_BYTES = 2**20


class Request(NamedTuple):
    type: str
    # Joined with bars.
    fields: str
    sent_at: str


class Engine:
    def __init__(self, session: SessionConfig, config: Config, host: Host, trial: Trial) -> None:
        self.name = session.comp_id
        self.member = session.entity or ""
        self.requests: dict[int, Request] = {}
        # The application messages, each taken once and in sequence.
        self.received: list[dict[str, str]] = []
        self.react: Callable[[dict[str, str]], None] = lambda _: None
        self._host = host
        self._trial = trial
        self._begin_string = BEGIN_STRINGS[session.version]
        self._route = f"49={self.name}|56={config.fix.comp_id}"
        secret = next(each.secret for each in config.entity if each.code == self.member)
        self._logon = f"98=0|108={_HEARTBEAT_SECONDS}|553={self.member}|554={secret}"
        self._logon += "|1137=9" if session.version == FIX50 else ""
        self._next_in = self._next_out = 1
        # What each number was when first seen, even beyond a gap. None is a session message.
        self._seen: dict[int, Fields | None] = {}
        self._line: Line | None = None
        self._is_logged_on = False
        self._asked_up_to = 0
        self._last_test_answered = ""
        self._test_ids = map(str, count())

    async def run(self) -> None:
        while True:
            self._line = line = await self._host.connect()
            self._asked_up_to = 0
            line.to_gateway.put(self._numbered(LOGON, self._logon))
            reader = FrameReader(_MAX_MESSAGE_BYTES)
            while data := await line.to_member.take():
                self._trial.record(data)
                for item in reader.feed(data):
                    if isinstance(item, Frame):
                        self._receive(item)
                    else:
                        self._fault("sequences", f"got {item}")
            if self._line is line:
                line.cut()
            self._line, self._is_logged_on = None, False
            await trio.sleep(self._trial.chance.uniform(0, 0.05))

    def send(self, message_type: str, fields: str) -> None:
        """One sent while the line is down waits for the gateway's ResendRequest."""
        if message_type not in _NEVER_RESENT:
            self.requests[self._next_out] = Request(message_type, fields, write_timestamp(wall_time()))
        self._write(self._numbered(message_type, fields))

    def drop(self) -> None:
        if self._line:
            self._line.cut()

    async def abandon(self) -> None:
        """Dials again while the gateway still takes the old line for a live one."""
        line, self._line = self._line, None
        if line:
            line.to_member.cut()
            await trio.sleep(self._trial.chance.uniform(0, 0.8))
            line.cut()

    async def dial_twice(self) -> None:
        line = await self._host.connect()
        line.to_gateway.put(self._numbered(LOGON, self._logon))
        await trio.sleep(self._trial.chance.uniform(0, 0.8))
        line.cut()

    async def catch_up(self) -> None:
        """Returns once each side has all that the other had sent."""
        while True:
            self.send(TEST_REQUEST, f"112={(test_id := next(self._test_ids))}")
            await trio.sleep(0.2)
            if self._last_test_answered == test_id:
                return

    async def read_all_again(self) -> None:
        self.send(RESEND_REQUEST, "7=1|16=0")
        await self.catch_up()

    def _numbered(self, message_type: str, fields: str) -> bytes:
        self._next_out += 1
        return self._frame(message_type, self._next_out - 1, fields)

    def _frame(self, message_type: str, number: int, fields: str) -> bytes:
        header = f"35={message_type}|34={number}|{self._route}|52={write_timestamp(wall_time())}"
        return build_frame(self._begin_string, f"{header}|{fields}|".replace("|", SOH))

    def _write(self, data: bytes) -> None:
        if self._line and self._is_logged_on:
            self._line.to_gateway.put(data)

    def _receive(self, frame: Frame) -> None:
        number = int(frame.values["34"])
        after = int(frame.values["36"]) if frame.type == GAP_FILL else number + 1
        self._compare(frame, range(number, after))
        self._answer(frame)
        if number > self._next_in:
            if self._asked_up_to < self._next_in:
                self._asked_up_to = number
                self._trial.counts["resends to members"] += 1
                self.send(RESEND_REQUEST, f"7={self._next_in}|16=0")
        elif after > self._next_in:
            self._next_in = after
            if frame.type == HEARTBEAT:
                self._last_test_answered = frame.values.get("112", self._last_test_answered)
            elif frame.type not in _NEVER_RESENT:
                self.received.append(frame.values)
                self.react(frame.values)

    def _compare(self, frame: Frame, numbers: range) -> None:
        if numbers[0] in self._seen and not frame.flag("43"):
            self._fault("sequences", f"got number {numbers[0]} twice without PossDupFlag")
        content = [field for field in frame.fields if field[0] not in _CHANGED_BY_A_RESEND]
        now = None if frame.type in _NEVER_RESENT else content
        for number in numbers:
            if self._seen.setdefault(number, now) != now:
                self._fault("durability", f"saw message {number}, which has since changed or gone")

    def _answer(self, frame: Frame) -> None:
        """Also beyond a gap, or two sides that both have one would wait for each other."""
        if frame.type == LOGON:
            self._is_logged_on = True
        elif frame.type == TEST_REQUEST:
            self.send(HEARTBEAT, f"112={frame.values['112']}")
        elif frame.type == RESEND_REQUEST:
            self._resend(int(frame.values["7"]))
        elif frame.type in (REJECT, LOGOUT):
            self._fault("sequences", f"kept the session's rules, but was told: {frame.values.get('58')}")

    def _resend(self, first: int) -> None:
        self._trial.counts["resends by members"] += 1
        for number in range(first, self._next_out):
            gap_fill = Request(GAP_FILL, f"123=Y|36={number + 1}", write_timestamp(wall_time()))
            message_type, fields, sent_at = self.requests.get(number, gap_fill)
            self._write(self._frame(message_type, number, f"43=Y|122={sent_at}|{fields}"))

    def _fault(self, check: str, text: str) -> None:
        self._trial.find(check, f"{self.name} {text}")
