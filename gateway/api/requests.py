"""Who is asking and with what, within limits."""

import base64
import re
from collections.abc import AsyncIterator

import trio
from starlette.requests import Request

from actors.market.reference import Entity, Role
from actors.runtime.actor import Refusal
from actors.runtime.runtime import Runtime
from gateway.api.problems import BodyTooLarge, Unauthenticated
from gateway.credentials import Credentials

MAX_JSON_BYTES = 16 * 2**20
BODY_SILENCE_SECONDS = 30


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


class Access:
    def __init__(self, credentials: Credentials, runtime: Runtime) -> None:
        self.credentials = credentials
        self._runtime = runtime

    async def entity(self, request: Request, *roles: Role) -> Entity:
        """The caller, which must have one of the roles if any are given."""
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        try:
            user, _, secret = base64.b64decode(encoded, validate=True).partition(b":")
        except ValueError:
            user = secret = b""
        code = user.decode("latin-1")
        if scheme.lower() != "basic" or not await self.credentials.verify(code, secret, address_of(request)):
            raise Unauthenticated("give an entity's code and secret as HTTP Basic credentials")
        # A browser sends remembered credentials with a form that another site submits.
        if request.method != "GET" and request.headers.get("sec-fetch-site", "none") not in (
            "none",
            "same-origin",
        ):
            raise Refusal("a request from another site is not accepted", "forbidden")
        entity = self._runtime.market.entities[code]
        if roles and not entity.has(*roles):
            raise Refusal(f"this needs one of the roles {', '.join(roles)}", "forbidden")
        return entity


async def body_chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    too_large = BodyTooLarge(f"the body has at most {limit:,} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    size, chunks = 0, request.stream()
    while True:
        try:
            with trio.fail_after(BODY_SILENCE_SECONDS):
                chunk = await anext(chunks)
        except StopAsyncIteration:
            return
        except trio.TooSlowError:
            raise Refusal(f"the body stopped arriving for {BODY_SILENCE_SECONDS} seconds") from None
        size += len(chunk)
        if size > limit:
            raise too_large
        yield chunk


def number_parameter(
    request: Request, name: str, default: int, least: int = 0, fraction: bool = False
) -> float:
    text = request.query_params.get(name, str(default))
    if (
        not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,9})?" if fraction else r"[0-9]{1,12}", text)
        or float(text) < least
    ):
        raise Refusal(f"{name} must be a {'' if fraction else 'whole '}number from {least} up")
    return float(text)
