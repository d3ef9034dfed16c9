"""The OpenAPI document, written from the declared actions and lists."""

import inspect
import re
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from actors.pti.commands import Report
from actors.pti.owners.records import Reconciliation
from actors.pti.trace import Trace
from gateway.api import views
from gateway.api.actions import ACTIONS, Action
from gateway.api.audit import Audit
from gateway.api.listings import LISTINGS
from gateway.api.paging import Listing

Json = dict[str, Any]
_FILES = ("text/csv", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")


def _parameter(name: str, place: str = "query", kind: str = "string") -> Json:
    return {"name": name, "in": place, "required": place == "path", "schema": {"type": kind}}


def _operation(
    summary: str, schema: Json, *parameters: Json, status: str = "200", media: str = "application/json"
) -> Json:
    errors = {
        "description": "An RFC 9457 problem",
        "content": {"application/problem+json": {"schema": {"type": "object"}}},
    }
    responses = {status: {"description": summary, "content": {media: {"schema": schema}}}, "default": errors}
    return {"summary": summary, "parameters": list(parameters), "responses": responses}


def _page_of(item: Json) -> Json:
    properties = {"items": {"type": "array", "items": item}, "next": {"type": ["string", "null"]}}
    return {"type": "object", "properties": properties, "required": ["items", "next"]}


def _action(action: Action, command: Json, answer: Json) -> Json:
    in_path = re.findall(r"\{(\w+)\}", action.path)
    body = command | {
        "properties": {name: each for name, each in command["properties"].items() if name not in in_path},
        "required": [name for name in command["required"] if name not in in_path],
    }
    operation = _operation(
        inspect.getdoc(action.command) or "",
        answer,
        *(_parameter(name, "path") for name in in_path),
    )
    return operation | {
        "description": f"For the roles {', '.join(('operator', *action.roles))}.",
        "requestBody": {
            "required": bool(body["required"]),
            "content": {"application/json": {"schema": body}}
            | ({each: {"schema": {"type": "string"}} for each in _FILES} if action.takes_csv else {}),
        },
    }


def _listing(listing: Listing, item: Json) -> Json:
    paging = {"cursor": _parameter("cursor"), "limit": _parameter("limit", kind="integer")}
    filters = (_parameter(name) for name in listing.item.__struct_fields__ if name not in paging)
    return _operation(listing.summary, _page_of(item), *paging.values(), *filters)


def _other_paths(of: dict[Any, Json]) -> dict[str, Json]:
    """The routes that are neither a declared list nor an action. `of` gives each type's schema."""
    text, xml = {"type": "string"}, "application/xml"
    outbox = (
        _parameter("after", kind="integer"),
        _parameter("wait", kind="number"),
        _parameter("limit", kind="integer"),
    )
    return {
        "/healthz": {
            "get": _operation("Whether the gateway is ready", {"type": "object"}) | {"security": []}
        },
        "/metrics": {"get": _operation("Prometheus metrics", text, media="text/plain") | {"security": []}},
        "/iso20022": {
            "post": _operation("Takes a message or a batch file", {"type": "object"}, status="202")
            | {"requestBody": {"required": True, "content": {xml: {"schema": text}}}},
            "get": _operation("The caller's outbox, as a head.002 file", text, *outbox, media=xml),
        },
        "/api/clock": {"get": _operation("The market's time", of[views.ClockView])},
        "/api/audit": {"get": _operation("Recomputes every invariant", of[Audit])},
        "/api/sessions": {"get": _operation("FIX sessions", _page_of(of[views.Session]))},
        "/api/traces": {
            "get": _operation(
                "Every chain, by trade date",
                _page_of(of[Trace]),
                *map(_parameter, ("from", "to", "cursor", "limit")),
            )
        },
        "/api/reconciliations/{account}": {
            "get": _operation(
                "Reconciles an omnibus account with its owners",
                _page_of(of[Reconciliation]),
                _parameter("account", "path"),
                _parameter("on"),
                _parameter("since"),
            )
        },
        "/api/trace/{id}": {
            "get": _operation(
                "The chain of any id", of[Trace], _parameter("id", "path"), _parameter("entity")
            )
        },
    }


@cache
def openapi_document() -> Json:
    types = [
        Trace,
        Audit,
        Report,
        views.ClockView,
        views.Session,
        *(each.item for each in LISTINGS),
        *(each.command for each in ACTIONS),
    ]
    schemas, components = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")
    of = dict(zip(types, schemas, strict=True))
    paths = _other_paths(of) | {each.path: {"get": _listing(each, of[each.item])} for each in LISTINGS}
    for action in ACTIONS:
        command = components[of[action.command]["$ref"].rpartition("/")[2]]
        paths.setdefault(action.path, {})["post"] = _action(
            action, command, of[Report] if action.takes_csv else {"type": "object"}
        )
    return {
        "openapi": "3.1.0",
        "info": {"title": "posttrade-gateway", "version": version("posttrade-gateway")},
        "security": [{"basic": []}],
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"basic": {"type": "http", "scheme": "basic"}},
        },
    }
