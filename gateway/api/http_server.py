"""Accepts HTTP connections for Hypercorn, so that a fault on one of them ends only that one.

Hypercorn's own loop lets an error, as from a malformed HTTP/2 upgrade, stop the whole process."""

import logging
import socket
import ssl

import hypercorn
import structlog
import trio
from hypercorn.app_wrappers import ASGIWrapper
from hypercorn.trio.tcp_server import TCPServer
from hypercorn.trio.worker_context import WorkerContext
from starlette.types import ASGIApp

from gateway.api.unread_body import DiscardUnreadBody

log = structlog.get_logger()

MAX_CONNECTIONS = 1000
IDLE_SECONDS = 75


class _Connection(TCPServer):
    async def _read_data(self) -> None:
        """Hypercorn would keep a connection that its client has closed until the idle time had passed."""
        await super()._read_data()
        await self.idle_task.stop()


class HttpServer:
    def __init__(self, app: ASGIApp, tls: ssl.SSLContext | None) -> None:
        self._app = ASGIWrapper(DiscardUnreadBody(app))  # type: ignore[arg-type]
        self._tls = tls
        self._config = hypercorn.Config()
        self._config.errorlog = logging.getLogger("http")
        self._config.include_server_header = False
        self._config.keep_alive_timeout = IDLE_SECONDS
        self._context = WorkerContext(None)
        self._connections = 0

    async def serve(self, listening: socket.socket) -> None:
        listener = trio.SocketListener(trio.socket.from_stdlib_socket(listening))
        await trio.serve_listeners(self._connection, [listener])

    async def _connection(self, plain: trio.SocketStream) -> None:
        if self._connections >= MAX_CONNECTIONS:
            log.warning("refused an HTTP connection", cause=f"there are {MAX_CONNECTIONS} already")
            return
        stream = (
            trio.SSLStream(plain, self._tls, server_side=True, https_compatible=True) if self._tls else plain
        )
        self._connections += 1
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_close_when_cancelled, plain)
                await _Connection(self._app, self._config, self._context, {}, stream).run()  # type: ignore[arg-type]
                nursery.cancel_scope.cancel()
        except* Exception as errors:
            log.warning("dropped an HTTP connection", cause=repr(errors.exceptions[0])[:300])
        finally:
            self._connections -= 1


async def _close_when_cancelled(stream: trio.SocketStream) -> None:
    """Hypercorn shields its writes, so a client that has stopped reading would hold up a shutdown."""
    try:
        await trio.sleep_forever()
    finally:
        stream.socket.close()
