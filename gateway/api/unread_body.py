"""Lets a client hear an answer, such as 401 or 413, that was given before its body was read."""

import trio
from starlette.types import ASGIApp, Message, Receive, Scope, Send

DISCARD_SECONDS = 10


class DiscardUnreadBody:
    """Many clients read nothing until they have sent all, and Hypercorn would neither take the rest of
    the body nor close the connection."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope.get("headers", ()))
        if scope["type"] == "http" and (
            b"transfer-encoding" in headers or headers.get(b"content-length", b"0") != b"0"
        ):
            exchange = _Exchange(receive, send, scope["http_version"])
            receive, send = exchange.receive, exchange.send
        await self._app(scope, receive, send)


class _Exchange:
    def __init__(self, receive: Receive, send: Send, http_version: str) -> None:
        self._receive, self._send = receive, send
        self._closing = [(b"connection", b"close")] if http_version.startswith("1") else []
        self._body_ended = trio.Event()

    async def receive(self) -> Message:
        message = await self._receive()
        if not message.get("more_body"):
            self._body_ended.set()
        return message

    async def send(self, message: Message) -> None:
        if self._body_ended.is_set() or message.get("more_body"):
            await self._send(message)
        elif message["type"] == "http.response.start":
            await self._send({**message, "headers": [*message.get("headers", ()), *self._closing]})
        else:
            await self._finish(message)

    async def _finish(self, last: Message) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._discard)
            await self._send({**last, "more_body": True})
            with trio.move_on_after(DISCARD_SECONDS):
                await self._body_ended.wait()
            await self._send({"type": "http.response.body"})
            nursery.cancel_scope.cancel()

    async def _discard(self) -> None:
        while (await self.receive())["type"] != "http.disconnect":
            pass
