"""A port of the gateway, which may have to wait for another process to give it up."""

import errno
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog
import trio

from gateway.listening import CannotListen, bind, bound_address

log = structlog.get_logger()

REBIND_SECONDS = 0.2


class Port:
    def __init__(self, listen: str, may_wait: bool) -> None:
        self._listen = listen
        self._socket: socket.socket | None = None
        self.address: str | None = None
        try:
            self._bind()
        except CannotListen as error:
            if not (may_wait and error.errno == errno.EADDRINUSE):
                raise

    async def serve(self, accept: Callable[[socket.socket], Awaitable[None]]) -> None:
        if self._socket is None:
            log.warning("waiting for an address in use", address=self._listen)
            while self._socket is None:
                await trio.sleep(REBIND_SECONDS)
                with suppress(CannotListen):
                    self._bind()
            log.info("listening", address=self.address)
        await accept(self._socket)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()

    def _bind(self) -> None:
        self._socket = bind(self._listen)
        self.address = bound_address(self._socket)
