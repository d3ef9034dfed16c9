"""Carrying out an action."""

import msgspec
from starlette.requests import Request
from starlette.responses import Response

from actors.market.calendar import YEARS, to_market, to_utc
from actors.market.events import Internal
from actors.runtime.actor import Refusal
from actors.runtime.clock import ClockStopped
from actors.runtime.runtime import Runtime
from gateway.api.actions import RUNTIME, Action, ChangeRulebook, MoveClock, Reload, RetryParked
from gateway.api.requests import MAX_JSON_BYTES, Access, Unavailable, body_chunks
from gateway.api.uploads import read_upload, with_rejected
from gateway.api.views import ClockView
from gateway.reloading import Reloader
from gateway.settings.rulebooks import bundled_rulebooks, load_rulebook

JSON = "application/json"


def clock_view(runtime: Runtime) -> ClockView:
    clock = runtime.clock
    now, step, business_date = clock.now(), clock.next_step(), clock.state.business_date
    name = type(step.event).__name__
    return ClockView(
        clock.mode,
        to_market(now),
        business_date,
        clock.rules_on(business_date).name,
        name,
        to_market(step.at),
    )


class Commands:
    def __init__(self, runtime: Runtime, access: Access, reloader: Reloader) -> None:
        self._reloader = reloader
        self._runtime = runtime
        self._access = access

    async def carry_out(self, action: Action, request: Request) -> Response:
        entity = await self._access.entity(request, "operator", *action.roles)
        body = b"".join([chunk async for chunk in body_chunks(request, MAX_JSON_BYTES)])
        if action.takes_csv:
            command, unreadable = read_upload(action.command, request.headers.get("content-type", ""), body)
            answer = await self._runtime.ask(action.actor, command, entity.code)
            return Response(with_rejected(answer, unreadable), media_type=JSON)
        command = _read_command(action, request, body)
        if action.actor == RUNTIME:
            return Response(msgspec.json.encode(await self._on_runtime(command)), media_type=JSON)
        answer = await self._runtime.ask(action.actor, command, entity.code)
        return Response("{}" if answer == "null" else answer, media_type=JSON)

    async def _on_runtime(self, command: Internal) -> object:
        runtime = self._runtime
        match command:
            case MoveClock(to=to):
                if to.year not in YEARS:
                    raise Refusal(f"the year must be from {YEARS[0]} to {YEARS[-1]}")
                try:
                    await runtime.clock.move_to(to_utc(to))
                except ClockStopped as stopped:
                    raise Unavailable(str(stopped)) from None
                await runtime.catch_breath()
                return clock_view(runtime)
            case Reload():
                return await self._reloader.reload()
            case ChangeRulebook(rulebook=name, from_date=from_date):
                if name not in (bundled := bundled_rulebooks()) or from_date.year not in YEARS:
                    raise Refusal(f"give one of {', '.join(bundled)}, and a date before {YEARS.stop}")
                runtime.clock.change_rules(load_rulebook(bundled[name]), from_date)
            case RetryParked(id=parked_id) if not runtime.parking.retry(parked_id):
                raise Refusal(f"no message is parked as {parked_id}", "unknown")
        await runtime.catch_breath()
        await runtime.journal.committed()
        return {}


def _read_command(action: Action, request: Request, body: bytes) -> Internal:
    try:
        # Raw keeps each number's digits, which a float would not.
        fields = msgspec.json.decode(body or b"{}", type=dict[str, msgspec.Raw])
        return msgspec.json.decode(msgspec.json.encode(fields | request.path_params), type=action.command)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Refusal(f"the body is not valid: {error}") from None
