"""Who is logged in to the console, and proof that a form came from one of its own pages."""

import hmac
import secrets
from collections import deque
from dataclasses import dataclass
from urllib.parse import parse_qsl

import trio
from starlette.requests import Request
from starlette.responses import Response

from actors.runtime.actor import Refusal
from gateway.api.requests import address_of, body_chunks
from gateway.credentials import Credentials

COOKIE = "posttrade_console"
LOGIN_SECONDS = 8 * 3600
MAX_LOGINS_AN_ENTITY = 50
MAX_FORM_BYTES = 2**20
MAX_FORM_FIELDS = 50
FORMS_REMEMBERED = 10_000


class NotLoggedIn(Exception):
    pass


@dataclass(frozen=True)
class _Login:
    code: str
    fingerprint: bytes | None
    ends_at: float


class Logins:
    """They are kept in memory, so a restart logs everyone out."""

    def __init__(self, credentials: Credentials) -> None:
        self._credentials = credentials
        self._key = secrets.token_bytes(32)
        self._logins: dict[str, _Login] = {}
        self._spent: deque[str] = deque(maxlen=FORMS_REMEMBERED)

    async def log_in(self, request: Request, code: str, secret: str) -> str | None:
        """Returns the new cookie's value."""
        if not await self._credentials.verify(code, secret.encode(), address_of(request)):
            return None
        self.log_out(request)
        earlier = [token for token, login in self._logins.items() if login.code == code]
        if len(earlier) >= MAX_LOGINS_AN_ENTITY:
            del self._logins[earlier[0]]
        token = secrets.token_urlsafe(32)
        self._logins[token] = _Login(
            code, self._credentials.fingerprint(code), trio.current_time() + LOGIN_SECONDS
        )
        return token

    def log_out(self, request: Request) -> None:
        self._logins.pop(request.cookies.get(COOKIE, ""), None)

    def code_of(self, request: Request) -> str:
        """A login ends when its entity's secret changes."""
        login = self._logins.get(request.cookies.get(COOKIE, ""))
        if (
            login is None
            or trio.current_time() > login.ends_at
            or login.fingerprint != self._credentials.fingerprint(login.code)
        ):
            raise NotLoggedIn
        return login.code

    def csrf_token(self, cookie: str) -> str:
        return hmac.new(self._key, cookie.encode(errors="replace"), "sha256").hexdigest()

    def spend(self, once: str) -> None:
        """Each form has an id, so that a reload or a double click does not take its action twice."""
        if (once := once[:64]) in self._spent:
            raise Refusal(
                "this form has already been sent; the record of actions shows how it ended", "conflict"
            )
        if once:
            self._spent.append(once)

    async def form(self, request: Request) -> dict[str, str]:
        body = b"".join([chunk async for chunk in body_chunks(request, MAX_FORM_BYTES)])
        try:
            form = dict(parse_qsl(body.decode(), keep_blank_values=True, max_num_fields=MAX_FORM_FIELDS))
        except ValueError:
            raise Refusal("the form cannot be read") from None
        cookie = request.cookies.get(COOKIE)
        is_from_here = request.headers.get("sec-fetch-site", "same-origin") == "same-origin"
        given = form.pop("csrf", "").encode()
        if not (cookie and is_from_here and hmac.compare_digest(given, self.csrf_token(cookie).encode())):
            raise Refusal("this form is not from the console, or is out of date; open it again", "forbidden")
        return form


def set_cookie(response: Response, request: Request, value: str) -> None:
    is_tls = request.url.scheme == "https"
    response.set_cookie(COOKIE, value, path="/console", httponly=True, samesite="strict", secure=is_tls)
