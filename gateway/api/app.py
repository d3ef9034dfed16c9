"""The HTTP application: every route, and how each error is answered."""

from functools import partial

import structlog
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from actors.runtime.actor import Refusal
from actors.runtime.runtime import Runtime
from actors.runtime.store import StoreError
from gateway.api.actions import ACTIONS
from gateway.api.commands import Commands
from gateway.api.listings import LISTINGS
from gateway.api.metrics import Metrics
from gateway.api.openapi import openapi_document
from gateway.api.problems import REFUSAL_STATUSES, BodyTooLarge, Unauthenticated, Unavailable, problem
from gateway.api.queries import Queries
from gateway.api.requests import Access
from gateway.api.runtime_commands import RuntimeCommands
from gateway.console.desk import Desk
from gateway.console.logins import Logins
from gateway.console.routes import console_routes
from gateway.links.fix.link import FixLink
from gateway.links.iso.http import IsoRoutes

log = structlog.get_logger()

_STATUSES = {Unauthenticated: 401, BodyTooLarge: 413, Unavailable: 503, ClientDisconnect: 400}


async def _answer_error(_: Request, error: Exception) -> Response:
    if isinstance(error, Refusal):
        return problem(REFUSAL_STATUSES[error.kind], str(error))
    if isinstance(error, HTTPException):
        return problem(error.status_code, "see /api/openapi.json for the routes")
    if isinstance(error, StoreError):
        log.error("cannot read the store", cause=str(error))
        return problem(503, "the store cannot be read now; the gateway's log has the cause")
    if type(error) in _STATUSES:
        return problem(_STATUSES[type(error)], str(error))
    return problem(500, "the gateway failed on this request; its log has the cause")


def build_app(
    runtime: Runtime, access: Access, fix_link: FixLink, iso: IsoRoutes, on_runtime: RuntimeCommands
) -> Starlette:
    commands, queries, metrics = (
        Commands(runtime, access, on_runtime),
        Queries(runtime, access, fix_link),
        Metrics(runtime, fix_link),
    )

    async def health(_: Request) -> Response:
        if runtime.journal.statistics().failure:
            raise Unavailable("the store does not accept commits")
        return JSONResponse({"status": "ready"})

    async def prometheus(_: Request) -> Response:
        return Response(metrics.text(), media_type=CONTENT_TYPE_LATEST)

    async def openapi(_: Request) -> Response:
        return JSONResponse(openapi_document())

    routes = [
        *console_routes(Desk(runtime, queries, commands, Logins(access.credentials))),
        Route("/healthz", health),
        Route("/metrics", prometheus),
        Route("/api/openapi.json", openapi),
        Route("/iso20022", iso.post, methods=["POST"]),
        Route("/iso20022", iso.get),
        Route("/api/clock", queries.clock),
        Route("/api/audit", queries.audit),
        Route("/api/sessions", queries.sessions),
        Route("/api/traces", queries.traces),
        Route("/api/reconciliations/{account}", queries.reconciliation),
        Route("/api/trace/{id:path}", queries.trace),
        *(Route(each.path, partial(queries.listing, each), name=each.name) for each in LISTINGS),
        *(
            Route(each.path, partial(commands.carry_out, each), methods=["POST"], name=each.verb)
            for each in ACTIONS
        ),
    ]
    handled = (Refusal, StoreError, HTTPException, *_STATUSES, Exception)
    return Starlette(routes=routes, exception_handlers=dict.fromkeys(handled, _answer_error))
