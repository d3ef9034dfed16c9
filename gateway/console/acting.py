"""The pages that take an action: its form, the question before a dangerous one, and the answer."""

import inspect
from functools import partial

import msgspec
from starlette.requests import Request
from starlette.responses import Response

from actors.runtime.actor import Refusal
from gateway.api.actions import Action
from gateway.api.problems import REFUSAL_STATUSES, Unavailable
from gateway.console import forms
from gateway.console.desk import Desk
from gateway.console.pages import ROWS_A_PANEL


def _summary(action: Action) -> str:
    return inspect.getdoc(action.command) or ""


def _action(desk: Desk, request: Request) -> Action:
    entity, action = desk.entity(request), forms.BY_VERB.get(request.path_params["verb"])
    if action is None:
        raise Refusal("there is no such action", "unknown")
    if action not in forms.actions_of(entity):
        raise Refusal("your roles may not take this action", "forbidden")
    return action


async def actions_page(desk: Desk, request: Request) -> Response:
    entity = desk.entity(request)
    recent = await desk.read(
        entity, lambda reading: reading.items("actions", limit=ROWS_A_PANEL, newest_first=True)
    )
    offered = {each.verb: _summary(each) for each in forms.actions_of(entity)}
    return desk.page(request, "actions.html", offered=offered, recent=recent)


async def form_page(desk: Desk, request: Request) -> Response:
    action, entity = _action(desk, request), desk.entity(request)
    own = {} if entity.sees_all else {"member": entity.code, "participant": entity.code}
    inputs = forms.inputs_of(action, own | dict(request.query_params))
    values = {"verb": action.verb, "summary": _summary(action), "inputs": inputs}
    return desk.page(request, "action.html", **values, stage="form", error=None)


async def submit(desk: Desk, request: Request) -> Response:
    action, entity = _action(desk, request), desk.entity(request)
    form = await desk.logins.form(request)
    inputs = forms.inputs_of(action, form, is_submitted=True)
    show = partial(
        desk.page,
        request,
        "action.html",
        verb=action.verb,
        summary=_summary(action),
        inputs=inputs,
        error=None,
    )
    if forms.asks_first(action, inputs) and not form.get("confirmed"):
        return show(stage="question")
    desk.logins.spend(form.get("once", ""))
    try:
        body, content_type = forms.body_of(action, inputs)
        answer = await desk.commands.perform(action, entity.code, "console", body, content_type, {})
    except Refusal as refusal:
        return show(REFUSAL_STATUSES[refusal.kind], stage="form", error=str(refusal))
    except Unavailable as error:
        return show(503, stage="form", error=str(error))
    return show(stage="done", answer=msgspec.json.decode(answer), is_preview=forms.is_preview(inputs))
