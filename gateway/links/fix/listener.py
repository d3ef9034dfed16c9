"""Accepting FIX connections, and logging every session out at shutdown."""

import socket
import ssl

import structlog
import trio

from actors.runtime.post_office import PostOffice
from fix.session import LOGOUT_WAIT_SECONDS
from gateway.credentials import Credentials
from gateway.links.fix.connection import Connection, Stream
from gateway.links.fix.link import FixLink
from gateway.links.fix.stored_session import wall_time
from gateway.settings.schema import FixLimits

log = structlog.get_logger()

TICK_SECONDS = 0.05


class FixListener:
    def __init__(
        self,
        link: FixLink,
        office: PostOffice,
        credentials: Credentials,
        limits: FixLimits,
        tls: ssl.SSLContext | None,
    ) -> None:
        self._link = link
        self._office = office
        self._credentials = credentials
        self._limits = limits
        self._tls = tls
        self._accepting = trio.CancelScope()
        self._connections: set[Connection] = set()

    async def serve(self, listening: socket.socket) -> None:
        listener = trio.SocketListener(trio.socket.from_stdlib_socket(listening))
        async with trio.open_nursery() as connections:
            connections.start_soon(self._tick)
            with self._accepting:
                await trio.serve_listeners(self._handle, [listener], handler_nursery=connections)

    async def log_out_all(self) -> None:
        self._accepting.cancel()
        for session in self._link.sessions.values():
            session.machine.log_out("the gateway is shutting down", wall_time())
            session.flush()
        with trio.move_on_after(LOGOUT_WAIT_SECONDS + 1):
            while any(session.output for session in self._link.sessions.values()):
                await self._office.journal.committed()
                await trio.sleep(0.01)

    async def _tick(self) -> None:
        """One timer for all: with one each, 200 idle sessions would keep much of a core busy."""
        while True:
            await trio.sleep(TICK_SECONDS)
            for connection in self._connections:
                connection.tick()

    async def _handle(self, accepted: trio.SocketStream) -> None:
        try:
            peer = "{}:{}".format(*accepted.socket.getpeername())
        except OSError:
            return
        if len(self._connections) >= self._limits.connections:
            log.warning(
                "connection refused", peer=peer, cause=f"the limit is {self._limits.connections} connections"
            )
            return
        stream: Stream = accepted
        if self._tls is not None:
            stream = trio.SSLStream(accepted, self._tls, server_side=True, https_compatible=True)
        connection = Connection(stream, peer, self._link, self._office, self._credentials, self._limits)
        self._connections.add(connection)
        try:
            await connection.run()
        except Exception as error:
            # A fault of ours that one peer's input reaches must not stop the market for the others.
            log.error("connection failed", peer=peer, exc_info=error)
        finally:
            self._connections.remove(connection)
