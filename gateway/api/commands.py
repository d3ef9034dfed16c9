"""Carrying out an action."""

import msgspec
import trio
from starlette.requests import Request
from starlette.responses import Response

from actors.market.calendar import YEARS, to_market, to_utc
from actors.market.events import Internal
from actors.runtime.actor import Refusal
from actors.runtime.clock import ClockStopped
from actors.runtime.runtime import Runtime
from gateway.api.action_log import ActionLog
from gateway.api.actions import RUNTIME, Action, ChangeRulebook, MoveClock, Reload, RetryParked
from gateway.api.requests import MAX_JSON_BYTES, Access, Unavailable, body_chunks
from gateway.api.uploads import read_upload, with_rejected
from gateway.api.views import ClockView
from gateway.reloading import Reloader
from gateway.settings.rulebooks import bundled_rulebooks, load_rulebook

JSON = "application/json"
UPLOADS_READ_AT_ONCE = 2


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
        self._reading_uploads = trio.CapacityLimiter(UPLOADS_READ_AT_ONCE)
        self._log = ActionLog(runtime)

    async def carry_out(self, action: Action, request: Request) -> Response:
        entity = await self._access.entity(request, "operator", *action.roles)
        body = b"".join([chunk async for chunk in body_chunks(request, MAX_JSON_BYTES)])
        content_type = request.headers.get("content-type", "")
        answer = await self.perform(action, entity.code, "api", body, content_type, request.path_params)
        return Response(answer, media_type=JSON)

    async def perform(
        self, action: Action, entity: str, via: str, body: bytes, content_type: str, in_path: dict[str, str]
    ) -> bytes:
        """Returns the answer as JSON. The caller has checked the entity's role."""
        if action.takes_csv:
            command, unreadable = await trio.to_thread.run_sync(
                read_upload, action.command, content_type, body, limiter=self._reading_uploads
            )
        else:
            command = _read_command(action, in_path, body)
        with self._log.recording(action.verb, command, entity, via):
            if action.actor == RUNTIME:
                return msgspec.json.encode(await self._on_runtime(command))
            answer = await self._runtime.ask(action.actor, command, entity)
        if action.takes_csv:
            return with_rejected(answer, unreadable)
        return b"{}" if answer == "null" else answer.encode()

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


def _read_command(action: Action, in_path: dict[str, str], body: bytes) -> Internal:
    try:
        # Raw keeps each number's digits, which a float would not.
        fields = msgspec.json.decode(body or b"{}", type=dict[str, msgspec.Raw])
        return msgspec.json.decode(msgspec.json.encode(fields | in_path), type=action.command)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Refusal(f"the body is not valid: {error}") from None
