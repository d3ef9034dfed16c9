"""The console's routes, its login, and how its errors are shown."""

import secrets
from collections.abc import Awaitable, Callable
from functools import partial
from urllib.parse import urlencode

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from actors.runtime.actor import Refusal
from gateway.api.problems import REFUSAL_STATUSES
from gateway.console import acting, pages
from gateway.console.desk import Desk
from gateway.console.logins import COOKIE, NotLoggedIn, set_cookie
from gateway.console.rendering import FOLDER, HEADERS, render

Page = Callable[[Desk, Request], Awaitable[Response]]
_STATIC = {"console.css": "text/css", "console.js": "text/javascript", "icon.svg": "image/svg+xml"}


def _to(address: str) -> Response:
    return RedirectResponse(address, 303, HEADERS)


def _page_asked_for(address: str) -> str:
    """Only one of the console's own, so that a link to the login cannot lead anywhere else."""
    is_ours = address.startswith("/console/") and address.isascii() and address.isprintable()
    return address if is_ours and ".." not in address and "%2e" not in address.lower() else "/console"


async def _home(_: Desk, _request: Request) -> Response:
    return _to("/console")


async def _no_page(_: Desk, _request: Request) -> Response:
    raise Refusal("there is no such page", "unknown")


async def _static(_: Desk, request: Request) -> Response:
    if (name := request.path_params["name"]) not in _STATIC:
        raise Refusal("there is no such file", "unknown")
    headers = HEADERS | {"Cache-Control": "max-age=300"}
    return Response((FOLDER / "static" / name).read_bytes(), headers=headers, media_type=_STATIC[name])


async def _login_form(desk: Desk, request: Request, status: int = 200, then: str = "") -> Response:
    cookie = request.cookies.get(COOKIE) or secrets.token_urlsafe(32)
    then = _page_asked_for(then or request.query_params.get("then", ""))
    response = render(
        "login.html", status, csrf=desk.logins.csrf_token(cookie), failed=status != 200, then=then
    )
    if COOKIE not in request.cookies:
        set_cookie(response, request, cookie)
    return response


async def _log_in(desk: Desk, request: Request) -> Response:
    form = await desk.logins.form(request)
    token = await desk.logins.log_in(request, form.get("code", "").strip(), form.get("secret", ""))
    if token is None:
        return await _login_form(desk, request, 401, form.get("then", ""))
    response = _to(_page_asked_for(form.get("then", "")))
    set_cookie(response, request, token)
    return response


async def _log_out(desk: Desk, request: Request) -> Response:
    await desk.logins.form(request)
    desk.logins.log_out(request)
    return _to("/console/login")


async def _serve(page: Page, desk: Desk, request: Request) -> Response:
    try:
        return await page(desk, request)
    except NotLoggedIn:
        asked = request.url.path + (f"?{request.url.query}" if request.url.query else "")
        return _to(f"/console/login?{urlencode({'then': asked})}")
    except Refusal as refusal:
        return render("refused.html", REFUSAL_STATUSES[refusal.kind], cause=str(refusal))


_ROUTES: tuple[tuple[str, str, Page], ...] = (
    ("GET", "/", _home),
    ("GET", "/console", pages.today_page),
    ("GET", "/console/static/{name}", _static),
    ("GET", "/console/login", _login_form),
    ("POST", "/console/login", _log_in),
    ("POST", "/console/logout", _log_out),
    ("GET", "/console/risk", pages.risk_page),
    ("GET", "/console/trace", pages.trace_page),
    ("GET", "/console/links", pages.links_page),
    ("GET", "/console/lists", pages.lists_page),
    ("GET", "/console/lists/{name}.csv", pages.list_file),
    ("GET", "/console/lists/{name}", pages.list_page),
    ("GET", "/console/actions", acting.actions_page),
    ("GET", "/console/actions/{verb}", acting.form_page),
    ("POST", "/console/actions/{verb}", acting.submit),
    ("GET", "/console/", _home),
    ("GET", "/console/{rest:path}", _no_page),
)


def console_routes(desk: Desk) -> list[Route]:
    return [
        Route(path, partial(_serve, page, desk), methods=[method], name=path)
        for method, path, page in _ROUTES
    ]
