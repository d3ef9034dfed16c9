"""Answering from committed state."""

from collections.abc import Callable
from datetime import date
from typing import TypeVar

import msgspec
import trio
from starlette.requests import Request
from starlette.responses import Response

from actors.ccp.records import APPOINTED
from actors.market.reference import Entity
from actors.market.timetable import CCP, CSD, PTI
from actors.market.visibility import Viewer
from actors.pti.owners.reconciliation import reconcile_on_request
from actors.pti.trace import Tracer
from actors.runtime.actor import Refusal
from actors.runtime.envelope import FIX_LINK
from actors.runtime.placement import home_of
from actors.runtime.runtime import Runtime
from actors.runtime.store import Reader
from gateway.api import views
from gateway.api.audit import audit, is_at_rest
from gateway.api.commands import JSON
from gateway.api.paging import DEFAULT_LIMIT, MAX_LIMIT, Listing, Selection
from gateway.api.problems import Unavailable
from gateway.api.requests import Access, number_parameter
from gateway.api.runtime_commands import clock_view
from gateway.links.fix.link import FixLink
from gateway.links.fix.records import SESSIONS, SessionState

T = TypeVar("T")

READS_AT_ONCE = 4
TRACES_A_PAGE = 100
AUDIT_WAIT_SECONDS = CLOCK_WAIT_SECONDS = 30


def _json(value: object) -> Response:
    return Response(msgspec.json.encode(value), media_type=JSON)


def _date(request: Request, name: str) -> date | None:
    try:
        return date.fromisoformat(request.query_params[name]) if name in request.query_params else None
    except ValueError:
        raise Refusal(f"{name} must be a date, YYYY-MM-DD") from None


def _takes_only(request: Request, *names: str) -> None:
    if unknown := request.query_params.keys() - set(names):
        raise Refusal(f"unknown parameter {min(unknown)}; use {', '.join(names)}")


class Queries:
    def __init__(self, runtime: Runtime, access: Access, fix_link: FixLink) -> None:
        self._runtime = runtime
        self._access = access
        self._fix_link = fix_link
        self._reading = trio.CapacityLimiter(READS_AT_ONCE)

    async def listing(self, listing: Listing, request: Request) -> Response:
        entity = await self._access.entity(request, *listing.readers)
        filters = dict(request.query_params)
        limit = min(int(number_parameter(request, "limit", DEFAULT_LIMIT, least=1)), MAX_LIMIT)
        cursor = filters.pop("cursor", "")
        filters.pop("limit", None)
        if unknown := filters.keys() - set(listing.item.__struct_fields__):
            raise Refusal(f"unknown parameter {min(unknown)}; use cursor, limit or a field of the items")
        return _json(
            await self.read(
                lambda reader: listing.page(
                    reader,
                    self.viewer(entity, reader),
                    Selection(cursor=cursor, limit=limit, filters=filters),
                )
            )
        )

    async def trace(self, request: Request) -> Response:
        caller = await self._access.entity(request)
        name, entity = request.path_params["id"], request.query_params.get("entity")
        return _json(
            await self.read(
                lambda reader: Tracer(reader, self._runtime.market, self.viewer(caller, reader)).trace(
                    name, entity
                )
            )
        )

    async def traces(self, request: Request) -> Response:
        caller = await self._access.entity(request, "operator", "supervisor")
        _takes_only(request, "from", "to", "cursor", "limit")
        first, last, after = (
            _date(request, "from"),
            _date(request, "to"),
            request.query_params.get("cursor", ""),
        )
        limit = min(int(number_parameter(request, "limit", TRACES_A_PAGE, least=1)), DEFAULT_LIMIT)
        items, cursor = await self.read(
            lambda reader: Tracer(reader, self._runtime.market, self.viewer(caller, reader)).export(
                after, first, last, limit
            )
        )
        return _json({"items": items, "next": cursor})

    async def reconciliation(self, request: Request) -> Response:
        caller = await self._access.entity(request, "operator", "supervisor", "participant")
        _takes_only(request, "on", "since")
        account, on = (
            request.path_params["account"],
            _date(request, "on") or self._runtime.clock.state.business_date,
        )
        since = _date(request, "since")
        items = await self.read(
            lambda reader: reconcile_on_request(
                reader, self._runtime.market, self.viewer(caller, reader), account, on, since
            )
        )
        return _json({"items": items, "next": None})

    async def audit(self, request: Request) -> Response:
        await self._access.entity(request, "operator", "supervisor")
        await self._runtime.require_running(CCP, CSD, PTI)
        give_up_at = trio.current_time() + AUDIT_WAIT_SECONDS
        while trio.current_time() < give_up_at:
            if result := await self.read(
                lambda reader: is_at_rest(reader) and audit(reader, self._runtime.market)
            ):
                return _json(result)
            await trio.sleep(0.02)
        raise Unavailable("the actors have been too busy to be audited; ask again")

    async def clock(self, request: Request) -> Response:
        await self._access.entity(request)
        view = clock_view(self._runtime)
        # A time that is not on disk could be seen to go back after a crash.
        with trio.move_on_after(CLOCK_WAIT_SECONDS):
            await self._runtime.journal.committed()
            return _json(view)
        raise Unavailable("the store does not accept commits")

    async def sessions(self, request: Request) -> Response:
        entity = await self._access.entity(request)
        await self._runtime.catch_breath()
        return _json({"items": self.sessions_of(entity), "next": None})

    def sessions_of(self, entity: Entity) -> list[views.Session]:
        reader = self._runtime.journal.store.reader
        viewer, states = self.viewer(entity, reader), SESSIONS.load(reader)
        link_is_up = home_of(FIX_LINK) in self._runtime.office.running
        return [
            views.Session(
                each.comp_id,
                each.entity,
                each.service,
                each.version,
                (state := states.get(each.comp_id, SessionState())).is_logged_on and link_is_up,
                state.next_in,
                state.next_out,
            )
            for each in self._fix_link.configured
            if viewer.is_or_oversees(each.entity)
        ]

    def viewer(self, entity: Entity, reader: Reader) -> Viewer:
        return Viewer(entity, self._runtime.market, dict(APPOINTED.scan(reader)))

    async def read(self, query: Callable[[Reader], T]) -> T:
        def on_snapshot() -> T:
            with self._runtime.journal.store.snapshot() as reader:
                return query(reader)

        await self._runtime.catch_breath()
        return await trio.to_thread.run_sync(on_snapshot, limiter=self._reading, abandon_on_cancel=True)
