"""The FIX sessions that the harness plays: on QuickFIX, or on a bare socket to break the session's rules."""

import itertools
import select
import socket
import time
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path

from fix.binding import quickfix
from fix.codec import write_timestamp
from fix.declaration import BEGIN_STRINGS, FIX50
from fix.dictionary import dictionary_xml
from fix.frames import Fields, Frame, FrameReader, build_frame, join_fields
from gateway.clients.fix_engine import WAIT_SECONDS, FixEngine, FixLogin, NothingReceived
from gateway.conformance.steps import StepFailed
from gateway.conformance.target import Target
from gateway.conformance.traffic import Message, fix_message

MAX_MESSAGE_BYTES = 2**20
DISCONNECT = "disconnect"
_PING = "CONFORMANCE-"
_pings = itertools.count(1)


class EngineSession:
    """Logs on with a reset. Its engine checks all that arrives against the gateway's dictionary."""

    def __init__(self, target: Target, comp_id: str, folder: Path) -> None:
        session = target.session(comp_id)
        application, transport = folder / f"{session.version}.xml", folder / "FIXT.1.1.xml"
        if not application.exists():
            application.write_text(dictionary_xml(session.version))
            transport.write_text(dictionary_xml(FIX50, transport=True))
        login = FixLogin(
            comp_id,
            session.entity,
            session.entity and target.secret(session.entity),
            application,
            session.version,
            transport if session.version == FIX50 else None,
            target.gateway_comp_id(comp_id),
            {"ResetOnLogon": "Y"},
        )
        self._stack = ExitStack()
        try:
            engine = self._stack.enter_context(FixEngine(target.fix_port, [login], target.fix_host))
        except NothingReceived as error:
            raise StepFailed(f"{error} at {target.fix_host}:{target.fix_port}") from None
        self._client = engine.clients[comp_id]
        self.read()

    def send(self, fields: Fields) -> Fields:
        try:
            self._client.send_fields(join_fields(fields))
        except quickfix.FIXException as error:
            raise StepFailed(f"QuickFIX would not send it: {error}") from None
        return fields

    def read(self) -> list[Message]:
        """All that the gateway had sent by the time it answered a TestRequest."""
        client, ping = self._client, f"{_PING}{next(_pings)}"
        try:
            client.wait_until_logged()
            client.send(f"35=1|112={ping}")
            client.receive(f"35=0|112={ping}")
        except NothingReceived:
            raise StepFailed(f"the gateway no longer answers {client.login.comp_id}") from None
        if client.rejects:
            raise StepFailed(f"QuickFIX rejected a message from the gateway: {client.rejects.pop()}")
        with client.changed:
            received, client.inbox[:] = client.inbox[:], []
        return [fix_message([(str(tag), value) for tag, value in each.fields]) for each in received]

    def close(self) -> None:
        self._stack.close()


class BareSession:
    """Adds the header and a Logon's credentials, unless they are given, and does nothing else by itself."""

    def __init__(self, target: Target, comp_id: str) -> None:
        self._target = target
        self._session = target.session(comp_id)
        self._socket: socket.socket | None = None
        self._reader = FrameReader(MAX_MESSAGE_BYTES)
        self._number = 1
        self._start_afresh()

    def connect(self) -> None:
        self.close()
        self._socket = socket.create_connection((self._target.fix_host, self._target.fix_port), WAIT_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader = FrameReader(MAX_MESSAGE_BYTES)

    def send(self, fields: Fields) -> Fields:
        """A message with its own MsgSeqNum is not counted. A given CheckSum replaces the right one."""
        if self._socket is None:
            raise StepFailed(f"{self._session.comp_id} is not connected")
        given, header = dict(fields), self._header(fields[0][1])
        self._number += "34" not in given
        body = [
            *((tag, given.get(tag, value)) for tag, value in header.items()),
            *(each for each in fields if each[0] not in (*header, "10")),
        ]
        data = build_frame(BEGIN_STRINGS[self._session.version], join_fields(body))
        # A closed connection shows at the next read.
        with suppress(ConnectionError):
            self._socket.sendall(data[:-4] + given["10"].encode() + b"\x01" if "10" in given else data)
        return body

    def read(self, seconds: float = 0.02) -> list[Message]:
        if self._socket is None or not select.select([self._socket], [], [], seconds)[0]:
            return []
        try:
            data = self._socket.recv(2**16)
        except ConnectionError:
            data = b""
        if not data:
            self.close()
            return [Message("fix", DISCONNECT, [], "")]
        frames = list(self._reader.feed(data))
        if bad := [each for each in frames if not isinstance(each, Frame)]:
            raise StepFailed(f"the gateway sent what is not FIX: {bad[0]}")
        return [fix_message(each.fields) for each in frames if isinstance(each, Frame)]

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _header(self, message_type: str) -> dict[str, str]:
        session = self._session
        return {
            "35": message_type,
            "34": str(self._number),
            "49": session.comp_id,
            "52": write_timestamp(datetime.now(UTC)),
            "56": self._target.gateway_comp_id(session.comp_id),
        }

    def logon_fields(self) -> dict[str, str]:
        entity = self._session.entity
        return (
            {"98": "0", "108": "30"}
            | ({"553": entity, "554": self._target.secret(entity)} if entity else {})
            | ({"1137": "9"} if self._session.version == FIX50 else {})
        )

    def _start_afresh(self) -> None:
        """Takes what was waiting for the session, so that a scenario can count from its own reset."""
        self.connect()
        self.send([("35", "A"), ("141", "Y"), *self.logon_fields().items()])
        self.send([("35", "1"), ("112", _PING)])
        deadline = time.monotonic() + WAIT_SECONDS
        has_answered = False
        while self._socket is not None and time.monotonic() < deadline:
            if any(each.values("112") == [_PING] for each in self.read()):
                has_answered = True
                self.send([("35", "5")])
        self.close()
        if not has_answered:
            raise StepFailed(f"{self._session.comp_id} could not log on")
        self._number = 1
