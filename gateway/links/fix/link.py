"""Between the FIX sessions and the actors' mailboxes."""

from collections import defaultdict
from collections.abc import Container, Mapping
from pathlib import Path

import structlog
import trio

from actors.market.events import SessionEnded
from actors.market.timetable import VENUE
from actors.runtime.actor import required
from actors.runtime.envelope import FIX_LINK, Envelope, Peer, Refused
from actors.runtime.runtime import Runtime
from actors.runtime.tables import key_of
from fix import standard
from fix.codec import decode, encode
from fix.declaration import FIX50, FixMessage
from fix.frames import Frame, join_fields
from fix.messages.general import BusinessMessageReject, BusinessRejectReason
from fix.messages.orders import Execution, ExecutionReport, OrderCancelReject
from fix.messages.trades import TradeCaptureReport
from fix.names import TYPES
from fix.standard import Fault
from fix.validation import Validator
from gateway.links.archive import Archive
from gateway.links.fix.records import ECHOED
from gateway.links.fix.services import ACCEPTED, ECHOED_TYPES, actor_of
from gateway.links.fix.stored_session import StoredSession, wall_time
from gateway.links.sent_index import SentIndex
from gateway.monitoring import counters
from gateway.settings.link_checks import validator_for
from gateway.settings.schema import FixSection

log = structlog.get_logger()

MAX_LOGGED_TEXT = 200
# Header fields that an echo returns along with the body.
_ECHOED_HEADER = ("97", "212", "213", "347")
_REASONS = {
    "unknown": BusinessRejectReason.UNKNOWN_ID,
    "forbidden": BusinessRejectReason.NOT_AUTHORISED,
    "unsupported": BusinessRejectReason.UNSUPPORTED_MESSAGE_TYPE,
}


def _rejects_an_order(message: FixMessage) -> bool:
    if isinstance(message, ExecutionReport):
        return message.exec_type == Execution.REJECTED
    return isinstance(message, OrderCancelReject)


def _subject_of(message: FixMessage) -> str | None:
    """The id of the order or the leg."""
    if isinstance(message, ExecutionReport):
        return message.order_id
    return message.leg_id if isinstance(message, TradeCaptureReport) else None


class FixLink:
    def __init__(self, fix: FixSection, folder: Path, runtime: Runtime) -> None:
        self._runtime = runtime
        self._archive = Archive(runtime)
        self._sent_index = SentIndex(runtime.journal, self._archive)
        self._echoed = runtime.journal.records(ECHOED)
        self.sessions: dict[str, StoredSession] = {}
        # Also those since removed: a closing connection may still write its session's state.
        self._ever: dict[str, StoredSession] = {}
        self._unflushed: dict[str, StoredSession] = {}
        self._burst = trio.StrictFIFOLock()
        # Shared by all that is flushed together, which leaves together too.
        self._sending_time = wall_time()
        self._is_here = runtime.placement.has(FIX_LINK)
        here = fix.session if self._is_here else ()
        self.reconfigure(fix, {each.comp_id: validator_for(each, folder) for each in here}, ())
        for session in self.sessions.values():
            # Whatever was connected when the gateway stopped has been disconnected.
            self._ended(session)
            session.flush()

    def reconfigure(
        self, fix: FixSection, validators: Mapping[str, Validator], with_new_secrets: Container[str | None]
    ) -> list[str]:
        """`validators` has one for each new or changed session. Returns the sessions that were logged out."""
        self.configured = fix.session
        if not self._is_here:
            return []
        configs, logged_out = {each.comp_id: each for each in fix.session}, []
        for name, session in self.sessions.items():
            if name not in configs:
                cause = "the session has been removed"
            elif session.config.entity in with_new_secrets:
                cause = "the password has been changed"
            elif name in validators:
                cause = "the session's config has been changed"
            else:
                continue
            logged_out += [name] if session.evict(cause) else []
        for name, validator in validators.items():
            if name in self._ever:
                self._ever[name].configure(configs[name], fix, validator)
            else:
                self._ever[name] = StoredSession(
                    configs[name], fix, validator, self._runtime.journal, self._deliver, self._ended
                )
        self.sessions = {name: self._ever[name] for name in configs}
        self._of_service: defaultdict[tuple[str | None, str | None], list[StoredSession]] = defaultdict(list)
        for session in self.sessions.values():
            self._of_service[session.config.entity, session.config.service].append(session)
        return logged_out

    async def run(self) -> None:
        await self._runtime.office.serve(FIX_LINK, self._send, self._flush)

    async def turn_for_burst(self) -> None:
        """Bursts are taken in a read at a time, each once the last has gone through. So the mailboxes stay
        short, and a member that sends one order does not wait behind another's thousands."""
        async with self._burst:
            await self._runtime.office.lull(VENUE, FIX_LINK)

    def _ended(self, session: StoredSession) -> None:
        if session.config.cancel_on_disconnect:
            self._runtime.submit(FIX_LINK, VENUE, SessionEnded(session.name), None)

    def _deliver(self, session: StoredSession, frame: Frame) -> None:
        config = session.config
        if declared := ACCEPTED[config.service].get(frame.type):
            try:
                message = decode(declared, frame.fields, config.version)
            except Fault as fault:
                session.machine.reject(frame, fault, wall_time())
                return
            peer = Peer(required(config.entity), session.name, None, frame.values["34"], frame.flag("97"))
            self._archive.fix_received(peer.entity, frame)
            self._runtime.submit(FIX_LINK, actor_of(config.service), message, peer)
        elif config.service == "echo" and frame.type in ECHOED_TYPES:
            self._echo(session, frame)
        elif frame.type in (standard.REJECT, BusinessMessageReject.TYPE):
            # Answering one reject with another could go on for ever.
            counters.FIX_PEER_REJECTS.inc()
            text = frame.values.get("58", "")[:MAX_LOGGED_TEXT]
            log.warning(
                "the peer rejected a message", session=session.name, number=frame.number("45"), text=text
            )
        else:
            self._unsupported(session, frame)

    def _echo(self, session: StoredSession, frame: Frame) -> None:
        if "11" in frame.values:
            key = key_of(session.name, session.state.epoch, frame.values["11"])
            if frame.flag("97") and self._echoed.get(key):
                return
            self._echoed.archive(key, True)
        header = [field for field in frame.fields if field[0] in _ECHOED_HEADER]
        body = [field for field in frame.fields if field[0] not in standard.ENVELOPE_TAGS]
        session.machine.send_fields(frame.type, join_fields(header + body), wall_time())

    def _unsupported(self, session: StoredSession, frame: Frame) -> None:
        config = session.config
        reject = BusinessMessageReject(
            number=frame.number("34"),
            message_type=frame.type,
            reason=BusinessRejectReason.UNSUPPORTED_MESSAGE_TYPE.value,
            text=f"Unsupported Message Type on the {config.service} service",
        )
        fields = encode(reject, config.version)
        if config.service == "echo" and config.version == FIX50:
            # QuickFIX's acceptance script expects it, although the dictionary does not allow it.
            fields += f"1137={standard.APPL_VER_ID_FIX50SP2}\x01"
        session.machine.send_fields(reject.TYPE, fields, wall_time())

    def _send(self, envelope: Envelope) -> None:
        peer, message = required(envelope.peer), envelope.message
        if isinstance(message, Refused):
            message = BusinessMessageReject(
                number=int(required(peer.reference)),
                message_type=TYPES[message.message_name],
                reason=_REASONS.get(message.kind, BusinessRejectReason.OTHER).value,
                text=message.text,
            )
        if not isinstance(message, FixMessage):
            raise TypeError(f"{type(message).__name__} is not a FIX message")
        if peer.session is not None and _rejects_an_order(message):
            counters.FIX_ORDER_REJECTS.inc()
        named = self.sessions.get(peer.session or "")
        # A session that the config has since given to another entity must not get its messages.
        sessions = (
            [named]
            if named and named.config.entity == peer.entity
            else self._of_service[peer.entity, peer.service]
        )
        if not self._unflushed:
            self._sending_time = wall_time()
        about = _subject_of(message)
        for session in sessions:
            if about:
                self._sent_index.note(session.name, about, session.machine.next_out)
            session.machine.send(message, self._sending_time)
            self._unflushed[session.name] = session

    def _flush(self) -> None:
        while self._unflushed:
            _, session = self._unflushed.popitem()
            self._sent_index.store(required(session.config.entity), session.name, session.state.epoch)
            session.flush()
