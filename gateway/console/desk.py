"""What every page needs: who is asking, a snapshot to read, and the frame around the content."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from starlette.requests import Request
from starlette.responses import Response

from actors.market.reference import Entity
from actors.market.timetable import Day
from actors.runtime.runtime import Runtime
from gateway.api.commands import Commands
from gateway.api.queries import Queries
from gateway.api.runtime_commands import clock_view
from gateway.console.forms import actions_of
from gateway.console.logins import COOKIE, Logins, NotLoggedIn
from gateway.console.reading import BY_NAME, Reading
from gateway.console.rendering import render

T = TypeVar("T")
_MAIN_LISTS = ("orders", "trades", "positions", "instructions", "fails", "holdings", "cash")


@dataclass(frozen=True)
class Desk:
    runtime: Runtime
    queries: Queries
    commands: Commands
    logins: Logins

    def entity(self, request: Request) -> Entity:
        entity = self.runtime.market.entities.get(self.logins.code_of(request))
        if entity is None:
            raise NotLoggedIn
        return entity

    @property
    def day(self) -> Day:
        clock = self.runtime.clock
        return Day(clock.state.business_date, clock.rules_on(clock.state.business_date))

    async def read(self, entity: Entity, query: Callable[[Reading], T]) -> T:
        return await self.queries.read(
            lambda reader: query(Reading(reader, self.queries.viewer(entity, reader)))
        )

    def page(self, request: Request, template: str, status: int = 200, /, **values: Any) -> Response:
        entity = self.entity(request)
        readable = {name for name, each in BY_NAME.items() if entity.has(*each.readers)}
        return render(
            template,
            status,
            entity=entity,
            path=request.url.path,
            clock=clock_view(self.runtime),
            csrf=self.logins.csrf_token(request.cookies[COOKIE]),
            once=secrets.token_hex(16),
            readable=readable,
            main_lists=[name for name in _MAIN_LISTS if name in readable],
            verbs=[each.verb for each in actions_of(entity)],
            **values,
        )
