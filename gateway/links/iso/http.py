"""The two routes of the ISO 20022 link."""

import hashlib
import tempfile
from functools import partial

import trio
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from actors.runtime.actor import Refusal
from actors.runtime.tables import key_of
from gateway.api.problems import BodyTooLarge, Unavailable
from gateway.api.requests import Access, body_chunks, number_parameter
from gateway.links.iso.inbound import Inbound
from gateway.links.iso.outbox import Outbox
from gateway.links.iso.reading import ReceivedFile, WrongSender
from gateway.monitoring import counters
from iso20022.envelope import MAX_FILE_BYTES
from iso20022.errors import TooLarge, Unreadable
from iso20022.messages.head import ReceiptAcknowledgement
from iso20022.writer import write_document

XML = "application/xml"
DEFAULT_LIMIT, MAX_LIMIT = 1000, 10_000
MAX_WAIT_SECONDS = 60
_IN_MEMORY_BYTES = 2**20
_HANG_UP_SECONDS = 0.005
_STATUSES: dict[type[Unreadable], int] = {TooLarge: 413, WrongSender: 403}


class IsoRoutes:
    def __init__(self, access: Access, inbound: Inbound, outbox: Outbox) -> None:
        self._access = access
        self._inbound = inbound
        self._outbox = outbox

    async def post(self, request: Request) -> ASGIApp:
        entity, digest = await self._participant(request), hashlib.sha256()
        try:
            with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as body:
                async for chunk in body_chunks(request, MAX_FILE_BYTES):
                    body.write(chunk)
                    digest.update(chunk)
                file = await self._inbound.read(entity, body)
        except BodyTooLarge as error:
            return _rejection(413, ReceiptAcknowledgement.rejecting(None, str(error)))
        except OSError as error:
            raise Unavailable(f"the file cannot be stored now: {error.strerror}") from None
        if file.fault:
            return _rejection(_STATUSES.get(type(file.fault), 400), file.rejection(0))
        if len(file.messages) > 1:
            return partial(self._take_batch, entity, file, key_of(entity, digest.hexdigest()))
        await self._inbound.submit(entity, file)
        return _accepted(file)

    async def get(self, request: Request) -> Response:
        entity = await self._participant(request)
        after = int(number_parameter(request, "after", 0))
        limit = min(int(number_parameter(request, "limit", DEFAULT_LIMIT, least=1)), MAX_LIMIT)
        with trio.move_on_after(min(number_parameter(request, "wait", 0, fraction=True), MAX_WAIT_SECONDS)):
            await self._outbox.wait_beyond(entity, after)
        file = await self._outbox.read(entity, after, limit)
        if file is None:
            return Response(status_code=204, headers={"Last-Message": str(after)})
        return Response(file.xml, media_type=XML, headers={"Last-Message": str(file.last)})

    async def _take_batch(
        self, entity: str, file: ReceivedFile, key: str, scope: Scope, receive: Receive, send: Send
    ) -> None:
        """Sends its own answer, because the batch may be forgotten only after that."""
        batches = self._inbound.batches
        async with batches.turn(key) as taken:
            await self._inbound.submit(entity, file, taken, partial(batches.note, key))
            has_hung_up = await _has_hung_up(receive)
            await _accepted(file)(scope, receive, send)
            if not has_hung_up:
                batches.forget(key)

    async def _participant(self, request: Request) -> str:
        entity = await self._access.entity(request)
        if not entity.has("participant", "issuer"):
            raise Refusal(f"{entity.code} is not a participant or an issuer", "forbidden")
        return entity.code


async def _has_hung_up(receive: Receive) -> bool:
    """Starlette's `is_disconnected` cancels before it looks, so on trio it never sees one."""
    with trio.move_on_after(_HANG_UP_SECONDS):
        return bool((await receive())["type"] == "http.disconnect")
    return False


def _accepted(file: ReceivedFile) -> Response:
    counts = {"messages": len(file.messages), "unreadable": file.unreadable}
    return JSONResponse({**counts, "warnings": list(file.warnings)}, 202)


def _rejection(status: int, message: ReceiptAcknowledgement) -> Response:
    counters.ISO_IN.inc()
    counters.ISO_UNREADABLE.inc()
    return Response(write_document(message), status, media_type=XML)
