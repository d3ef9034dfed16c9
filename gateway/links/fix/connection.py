"""One FIX socket, from its first byte to its close."""

from collections.abc import Awaitable
from contextlib import suppress

import structlog
import trio

from actors.runtime.post_office import PostOffice
from fix import standard
from fix.frames import Frame, FrameReader, Garbled, TooLarge
from gateway.credentials import Credentials
from gateway.links.fix.link import FixLink
from gateway.links.fix.output import Output
from gateway.links.fix.services import actor_of
from gateway.links.fix.stored_session import StoredSession, wall_time
from gateway.monitoring import counters
from gateway.settings.schema import FixLimits

log = structlog.get_logger()

Stream = trio.SocketStream | trio.SSLStream[trio.SocketStream]

READ_BYTES = 12 * 1024
# A read of more than this is part of a burst, which waits its turn.
BURST_BYTES = 4 * 1024
# Closing with input unread resets the connection, which can destroy a Logout that the peer has yet to read.
LINGER_SECONDS = 1
# A peer that drops its link and dials again at once can be heard before the end of its old connection.
TAKEOVER_SECONDS = 0.5
# Garbled input is logged only so many times a connection.
MAX_GARBLED_LOGS = 10
_PEER_LEFT = "the peer disconnected"


class Connection:
    def __init__(
        self,
        stream: Stream,
        peer: str,
        link: FixLink,
        office: PostOffice,
        credentials: Credentials,
        limits: FixLimits,
    ) -> None:
        self._stream = stream
        self._peer = peer
        self._link = link
        self._office = office
        self._credentials = credentials
        self._limits = limits
        self._reader = FrameReader(limits.message_bytes)
        self._output = Output(limits, self._drop)
        self._scope = trio.CancelScope()
        self._session: StoredSession | None = None
        self._cause = _PEER_LEFT
        self._garbled = 0
        self._is_held_back = False

    async def run(self) -> None:
        self._scope.relative_deadline = self._limits.logon_seconds
        try:
            with self._scope:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._write)
                    await self._read()
        except* (trio.BrokenResourceError, trio.ClosedResourceError) as errors:
            self._cause = f"the connection broke: {errors.exceptions[0].__cause__ or errors.exceptions[0]}"
        finally:
            if self._session is not None:
                self._session.detach(self._output, self._cause)
            else:
                timed_out = trio.current_time() >= self._scope.deadline
                cause = (
                    f"no Logon within {self._limits.logon_seconds:g} seconds" if timed_out else self._cause
                )
                counters.FIX_LOGONS_REFUSED.inc(timed_out or self._cause != _PEER_LEFT)
                log.info("connection closed before logon", peer=self._peer, cause=cause)

    def tick(self) -> None:
        if session := self._live_session:
            if self._is_held_back:
                # The silence is ours: we are not reading.
                session.machine.liveness.heard(wall_time())
            try:
                session.tick()
            except Exception as error:
                log.error("connection failed", peer=self._peer, exc_info=error)
                self._drop("the gateway failed on this connection")

    @property
    def _live_session(self) -> StoredSession | None:
        return self._session if self._session and self._session.output is self._output else None

    def _drop(self, cause: str) -> None:
        if not self._scope.cancel_called:
            self._cause = cause
            self._scope.cancel()

    async def _read(self) -> None:
        while data := await self._stream.receive_some(READ_BYTES):
            if len(data) > BURST_BYTES and self._live_session:
                await self._hold_back(self._link.turn_for_burst())
            if self._session is None or self._live_session:
                await self._take(bytes(data))
            if session := self._live_session:
                await self._hold_back(self._office.room_for(actor_of(session.config.service)))
        if self._output.is_ending:
            # The peer may have closed only its sending half, and still be waiting for our Logout.
            self._scope.relative_deadline = LINGER_SECONDS if self._output.items else 0
        else:
            self._scope.cancel()

    async def _hold_back(self, until: Awaitable[None]) -> None:
        self._is_held_back = True
        await until
        self._is_held_back = False

    async def _take(self, data: bytes) -> None:
        items, now = list(self._reader.feed(data)), wall_time()
        counters.FIX_IN.inc(sum(isinstance(item, Frame) for item in items))
        for item in items:
            session = self._live_session
            if self._scope.cancel_called or (self._session and not session):
                break
            if not isinstance(item, Frame):
                counters.FIX_GARBLED.inc()
            if session is None:
                await self._log_on(item)
                now = wall_time()
            elif not isinstance(item, Frame):
                self._unreadable(session, item)
            elif item.type != standard.LOGON:
                session.receive(item, now)
            else:
                session.flush()
                if await self._authenticates(session, item) and self._live_session:
                    session.receive(item, now := wall_time())
        if self._session:
            self._session.flush()

    def _unreadable(self, session: StoredSession, item: Garbled | TooLarge) -> None:
        if isinstance(item, TooLarge):
            session.machine.abort(f"a message has at most {item.limit:,} bytes", wall_time())
            session.flush()
            return
        self._garbled += 1
        if self._garbled <= MAX_GARBLED_LOGS:
            log.warning("garbled message ignored", session=session.name, cause=item.cause)

    async def _log_on(self, item: Frame | Garbled | TooLarge) -> None:
        if not isinstance(item, Frame) or item.type != standard.LOGON:
            cause = {Garbled: "garbled", TooLarge: "too large", Frame: "not a Logon"}[type(item)]
            self._drop(
                f"the first message is {cause}" + (f": {item.cause}" if isinstance(item, Garbled) else "")
            )
            return
        values = item.values
        session = self._link.sessions.get(values.get("49", ""))
        if session is None or (values["8"], values.get("56")) != (
            session.machine.id.begin_string,
            session.machine.id.ours,
        ):
            self._drop(
                f"no session is {values['8']} from {values.get('49', '')[:64]} to {values.get('56', '')[:64]}"
            )
        else:
            await self._attach(session, item)

    async def _attach(self, session: StoredSession, logon: Frame) -> None:
        revision = session.revision
        if not await self._authenticates(session, logon):
            return
        if session.output is not None:
            with trio.move_on_after(TAKEOVER_SECONDS):
                await session.vacated.wait()
        if session.output is not None:
            self._drop(f"{session.name} is already logged on")
            return
        if session.revision != revision:
            self._drop(f"the config of {session.name} changed during its Logon")
            return
        self._session, self._scope.deadline = session, float("inf")
        session.attach(self._output, logon)

    async def _authenticates(self, session: StoredSession, logon: Frame) -> bool:
        entity, password = session.config.entity, logon.values.get("554", "").encode("latin-1")
        if entity is None or (
            logon.values.get("553") == entity
            and await self._credentials.verify(entity, password, self._peer.rpartition(":")[0])
        ):
            return True
        self._drop(f"wrong Username(553) or Password(554) for {session.name}")
        return False

    async def _write(self) -> None:
        await self._output.write_to(self._stream)
        self._scope.relative_deadline = LINGER_SECONDS
        stream = self._stream
        with suppress(trio.BrokenResourceError):
            await (stream.transport_stream if isinstance(stream, trio.SSLStream) else stream).send_eof()
