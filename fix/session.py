"""The acceptor's session layer. Frames and the time go in; events come out."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto
from typing import TypeVar

from msgspec import Struct

from fix import standard
from fix.codec import decode, encode, read_timestamp
from fix.declaration import FIX50, FixMessage
from fix.frames import Frame
from fix.gaps import GapQueue
from fix.identity import SessionId, reverse_route
from fix.liveness import Due, Liveness
from fix.messages.session import Heartbeat, Logon, Logout, Reject, ResendRequest, SequenceReset, TestRequest
from fix.standard import Fault, RejectReason
from fix.validation import Validator

M = TypeVar("M", bound=FixMessage)

MAX_CLOCK_SKEW_SECONDS = 120
MAX_HEARTBEAT_SECONDS = 3600
LOGOUT_WAIT_SECONDS = 2
_APPL_VER_IDS = (None, standard.APPL_VER_ID_FIX50SP2)


class State(Enum):
    DISCONNECTED = auto()
    ACTIVE = auto()
    LOGGING_OUT = auto()


class Outbound(Struct, frozen=True, gc=False):
    number: int
    type: str
    data: bytes
    # Whether to keep it for a resend, and whether to write it now.
    keep: bool
    transmit: bool


class Delivery(Struct, frozen=True, gc=False):
    """A valid application message or Reject, in sequence."""

    frame: Frame


class Replay(Struct, frozen=True, gc=False):
    first: int
    last: int


class Confirmed(Struct, frozen=True, gc=False):
    """The peer has said that it has all our messages up to this number."""

    last: int


class Reset(Struct, frozen=True, gc=False):
    """Both sequence numbers are 1 again."""


class Close(Struct, frozen=True, gc=False):
    cause: str
    logged_out: bool = False


Event = Outbound | Delivery | Replay | Confirmed | Reset | Close


@dataclass(frozen=True, kw_only=True)
class Policy:
    allow_reset: bool = True
    # A peer that has not authenticated is not told why its Logon was malformed.
    authenticated: bool = True
    max_queued_messages: int = 10_000
    max_queued_bytes: int = 8 * 2**20


class Session:
    def __init__(
        self, identity: SessionId, policy: Policy, validator: Validator, next_in: int, next_out: int
    ) -> None:
        self.id = identity
        self.next_in = next_in
        self.next_out = next_out
        self.state = State.DISCONNECTED
        self.events: deque[Event] = deque()
        self.liveness = Liveness()
        self._policy = policy
        self._validator = validator
        self._gaps = GapQueue(policy.max_queued_messages, policy.max_queued_bytes)
        self._logout: tuple[datetime, str] | None = None

    def log_on(self, frame: Frame, now: datetime, must_reset: bool = False) -> None:
        """Takes a Logon whose sender the caller has authenticated."""
        try:
            logon = self._read_logon(frame, now)
        except Fault as fault:
            self.abort(f"Invalid Logon: {fault}", now, explain=self._policy.authenticated)
            return
        number, resets = frame.number("34") or 0, must_reset or bool(logon.reset)
        if cause := self._logon_refusal(logon, number, resets):
            self.abort(cause, now)
            return
        if resets:
            self.events.append(Reset())
            self.next_in = self.next_out = 1
        self.state = State.ACTIVE
        self._gaps.clear()
        self.liveness.start(logon.heartbeat_seconds, now)
        has_gap = number > self.next_in
        self.next_in += not has_gap
        reply = Logon(
            encrypt_method=0,
            heartbeat_seconds=logon.heartbeat_seconds,
            reset=logon.reset or None,
            next_expected=None if logon.next_expected is None else self.next_in,
            default_appl_ver_id=standard.APPL_VER_ID_FIX50SP2,
        )
        self.send(reply, now)
        if logon.next_expected is not None:
            self.events.append(Confirmed(logon.next_expected - 1))
            if logon.next_expected < self.next_out - 1:
                self.events.append(Replay(logon.next_expected, self.next_out - 1))
        if has_gap:
            # With NextExpectedMsgSeqNum the peer resends without being asked.
            self._hold(number, None, now, ask=logon.next_expected is None)

    def receive(self, frame: Frame, now: datetime) -> None:
        if self.state is State.DISCONNECTED:
            return
        self.liveness.heard(now)
        number = frame.number("34")
        if self.state is State.LOGGING_OUT:
            self._receive_while_logging_out(frame, number, now)
        elif frame.values["8"] != self.id.begin_string:
            self.next_in += number == self.next_in
            self.log_out("Incorrect BeginString", now)
        elif number is None:
            self.log_out("MsgSeqNum(34) is missing or is not a number", now)
        elif frame.type == standard.LOGON and frame.flag("141"):
            self.log_on(frame, now)
        elif fault := self._fatal_fault(frame, now):
            self.next_in += number == self.next_in
            self.reject(frame, fault, now)
            self.log_out(str(fault), now)
        else:
            self._sequence(frame, number, now)

    def send(self, message: FixMessage, now: datetime) -> None:
        self.send_fields(message.TYPE, encode(message, self.id.version), now)

    def send_fields(self, message_type: str, fields: str, now: datetime) -> None:
        """Numbers a message. One sent while the peer is away is kept for its ResendRequest."""
        is_session = message_type in standard.SESSION_TYPES
        keep, transmit = not is_session or message_type == standard.REJECT, is_session or self.is_active
        data = self.id.frame(message_type, self.next_out, fields, now)
        self.events.append(Outbound(self.next_out, message_type, data, keep, transmit))
        self.next_out += 1
        if transmit:
            self.liveness.sent(now)

    def reject(self, frame: Frame, fault: Fault, now: datetime) -> None:
        reject = Reject(
            number=frame.number("34") or 0,
            tag=fault.tag,
            message_type=frame.type,
            reason=fault.reason.value,
            text=str(fault),
        )
        self.send_fields(reject.TYPE, reverse_route(frame) + encode(reject, self.id.version), now)

    def log_out(self, cause: str, now: datetime) -> None:
        if self.is_active:
            self.send(Logout(text=cause), now)
            self.state, self._logout = State.LOGGING_OUT, (now, cause)

    def abort(self, cause: str, now: datetime, explain: bool = True) -> None:
        """Logs out without waiting for the peer's Logout."""
        if explain:
            self.send(Logout(text=cause), now)
        self._close(cause, logged_out=explain and self.is_active)

    def tick(self, now: datetime) -> None:
        if self.state is State.LOGGING_OUT and self._logout:
            if (now - self._logout[0]).total_seconds() >= LOGOUT_WAIT_SECONDS:
                self._close(self._logout[1])
        elif self.is_active:
            due = self.liveness.due(now)
            if due is Due.DISCONNECT:
                self._close("no answer to a TestRequest")
            elif due is Due.TEST_REQUEST:
                self.send(TestRequest(test_id="TEST"), now)
            elif due is Due.HEARTBEAT:
                self.send(Heartbeat(), now)
            elif self._gaps.is_stalled(self.next_in, now):
                self.send(ResendRequest(first=self.next_in, last=0), now)

    def disconnected(self) -> None:
        self.state = State.DISCONNECTED
        self._gaps.clear()

    @property
    def is_active(self) -> bool:
        return self.state is State.ACTIVE

    def _read(self, declared: type[M], frame: Frame) -> M:
        self._validator.check(frame)
        return decode(declared, frame.fields, self.id.version)

    def _read_logon(self, frame: Frame, now: datetime) -> Logon:
        logon = self._read(Logon, frame)
        if fault := self._fatal_fault(frame, now):
            raise fault
        if self.id.version == FIX50 and logon.default_appl_ver_id is None:
            raise Fault(RejectReason.REQUIRED_TAG_MISSING, 1137)
        return logon

    def _logon_refusal(self, logon: Logon, number: int, resets: bool) -> str | None:
        next_in, next_out = (1, 1) if resets else (self.next_in, self.next_out)
        if logon.encrypt_method != 0:
            return "EncryptMethod(98) must be 0"
        if not 0 <= logon.heartbeat_seconds <= MAX_HEARTBEAT_SECONDS:
            return f"HeartBtInt(108) must be from 0 to {MAX_HEARTBEAT_SECONDS}"
        if logon.default_appl_ver_id not in _APPL_VER_IDS:
            return "DefaultApplVerID(1137) must be 9, FIX 5.0 SP2"
        if logon.reset and not self._policy.allow_reset:
            return "ResetSeqNumFlag(141) is not allowed on this session"
        if logon.reset and number != 1:
            return "MsgSeqNum(34) must be 1 with ResetSeqNumFlag(141)"
        if number < next_in:
            return _too_low(next_in, number)
        if logon.next_expected is not None and not 1 <= logon.next_expected <= next_out:
            return f"NextExpectedMsgSeqNum(789) must be from 1 to {next_out}"
        return None

    def _close(self, cause: str, logged_out: bool = False) -> None:
        self.disconnected()
        self.events.append(Close(cause, logged_out))

    def _fatal_fault(self, frame: Frame, now: datetime) -> Fault | None:
        """A fault that ends the session. A missing or malformed field is left to the dictionary."""
        if not self.id.may_have_sent(frame):
            return Fault(RejectReason.COMP_ID_PROBLEM)
        try:
            sent = read_timestamp(frame.values["52"])
            first_sent = (
                read_timestamp(frame.values["122"]) if frame.flag("43") and "122" in frame.values else sent
            )
        except (KeyError, ValueError):
            return None
        if abs((sent - now).total_seconds()) > MAX_CLOCK_SKEW_SECONDS or first_sent > sent:
            return Fault(RejectReason.SENDING_TIME_ACCURACY_PROBLEM)
        return None

    def _receive_while_logging_out(self, frame: Frame, number: int | None, now: datetime) -> None:
        """Anything else is left uncounted, so the peer sends it again after its next logon."""
        if frame.type == standard.LOGOUT and self._logout:
            self.next_in += number == self.next_in
            self._close(self._logout[1], logged_out=True)
        elif frame.type == standard.RESEND_REQUEST:
            self.next_in += number == self.next_in
            self._process(frame, now)

    def _sequence(self, frame: Frame, number: int, now: datetime) -> None:
        if frame.type == standard.LOGOUT:
            self.next_in += number == self.next_in
            self.send(Logout(), now)
            self._close("the peer logged out", logged_out=True)
        elif frame.type == standard.SEQUENCE_RESET and not frame.flag("123"):
            self._process(frame, now)
        elif number == self.next_in:
            self.next_in += 1
            self._process(frame, now)
        elif frame.type == standard.RESEND_REQUEST and (number > self.next_in or not frame.flag("43")):
            # Served at once, or two peers that both have gaps would wait for each other.
            self._process(frame, now)
            if number > self.next_in:
                self._hold(number, None, now)
        elif number > self.next_in:
            self._hold(number, frame, now)
        elif not frame.flag("43"):
            self.abort(_too_low(self.next_in, number), now)
        elif fault := _duplicate_fault(frame):
            self.reject(frame, fault, now)
        self._release_held(now)

    def _hold(self, number: int, frame: Frame | None, now: datetime, ask: bool = True) -> None:
        if not self._gaps.hold(number, frame):
            self.abort(f"Too many messages wait behind the gap at {self.next_in}", now)
        elif self._gaps.opens_gap(number, self.next_in, now) and ask:
            self.send(ResendRequest(first=self.next_in, last=0), now)

    def _release_held(self, now: datetime) -> None:
        while self.is_active and self._gaps.has(self.next_in):
            frame = self._gaps.take(self.next_in)
            self.next_in += 1
            if frame is not None:
                self._process(frame, now)

    def _process(self, frame: Frame, now: datetime) -> None:
        try:
            if fault := _duplicate_fault(frame):
                raise fault
            self._act_on(frame, now)
        except Fault as fault:
            self.reject(frame, fault, now)

    def _act_on(self, frame: Frame, now: datetime) -> None:
        if frame.type == standard.TEST_REQUEST:
            self.send(Heartbeat(test_id=self._read(TestRequest, frame).test_id), now)
        elif frame.type == standard.RESEND_REQUEST:
            self._serve(self._read(ResendRequest, frame))
        elif frame.type == standard.SEQUENCE_RESET:
            new_number = self._read(SequenceReset, frame).new_number
            if new_number < self.next_in:
                raise Fault(
                    RejectReason.VALUE_IS_OUT_OF_RANGE_FOR_THIS_TAG, None, "NewSeqNo(36) cannot go back"
                )
            self.next_in = new_number
            self._gaps.drop_below(new_number)
        elif frame.type == standard.LOGON:
            self.log_out("Logon received while logged on", now)
        else:
            self._validator.check(frame)
            if self.id.version == FIX50 and frame.values.get("1128") not in _APPL_VER_IDS:
                raise Fault(RejectReason.UNSUPPORTED_APPLICATION_VERSION, 1128)
            if frame.type != standard.HEARTBEAT:
                self.events.append(Delivery(frame))

    def _serve(self, request: ResendRequest) -> None:
        if request.first < 1 or (request.last and request.last < request.first):
            raise Fault(RejectReason.VALUE_IS_OUT_OF_RANGE_FOR_THIS_TAG, 7 if request.first < 1 else 16)
        if request.first < self.next_out:
            self.events.append(Replay(request.first, min(request.last or self.next_out, self.next_out - 1)))


def _too_low(expected: int, received: int) -> str:
    return f"MsgSeqNum too low, expecting {expected} but received {received}"


def _duplicate_fault(frame: Frame) -> Fault | None:
    if frame.flag("43") and "122" not in frame.values and frame.type != standard.SEQUENCE_RESET:
        return Fault(RejectReason.REQUIRED_TAG_MISSING, 122)
    return None
