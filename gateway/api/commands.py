"""Carrying out an action."""

import msgspec
import trio
from starlette.requests import Request
from starlette.responses import Response

from actors.market.events import Internal
from actors.runtime.actor import Refusal
from actors.runtime.runtime import Runtime
from gateway.api.action_log import ActionLog
from gateway.api.actions import RUNTIME, Action
from gateway.api.requests import MAX_JSON_BYTES, Access, body_chunks
from gateway.api.runtime_commands import RuntimeCommands
from gateway.api.uploads import read_upload, with_rejected

JSON = "application/json"
UPLOADS_READ_AT_ONCE = 2


class Commands:
    def __init__(self, runtime: Runtime, access: Access, on_runtime: RuntimeCommands) -> None:
        self._on_runtime = on_runtime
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
                return (await self._on_runtime.perform(command, entity)).encode()
            answer = await self._runtime.ask(action.actor, command, entity)
        if action.takes_csv:
            return with_rejected(answer, unreadable)
        return b"{}" if answer == "null" else answer.encode()


def _read_command(action: Action, in_path: dict[str, str], body: bytes) -> Internal:
    try:
        # Raw keeps each number's digits, which a float would not.
        fields = msgspec.json.decode(body or b"{}", type=dict[str, msgspec.Raw])
        return msgspec.json.decode(msgspec.json.encode(fields | in_path), type=action.command)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Refusal(f"the body is not valid: {error}") from None
