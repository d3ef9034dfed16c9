"""The pages that only show."""

import codecs
from collections.abc import AsyncIterator
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import urlencode

from msgspec.structs import astuple
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from actors.market.calendar import to_market
from actors.market.reference import Entity
from actors.pti.trace import Tracer
from actors.runtime.actor import Refusal
from gateway.api.paging import Listing, Selection
from gateway.api.problems import REFUSAL_STATUSES
from gateway.console import chain, risk, today
from gateway.console.cells import contains, csv_of
from gateway.console.desk import Desk
from gateway.console.messages import messages_about
from gateway.console.reading import BY_NAME, Reading
from gateway.console.rendering import HEADERS

ROWS_A_PAGE = 50
ROWS_A_PANEL = 6
MAX_SEARCH = 200
# Keyed by a name rather than by arrival, so read from the start.
_BY_NAME_FIRST = ("holdings", "cash", "positions", "risk", "prices", "collateral", "securities", "outboxes")


async def today_page(desk: Desk, request: Request) -> Response:
    entity, day, now = desk.entity(request), desk.day, desk.runtime.clock.now()

    def read(reading: Reading) -> dict[str, Any]:
        news = "alerts" if reading.may_read("alerts") else "events"
        return {
            "days": today.recent_days(reading, day.date),
            "alerts": reading.items(news, limit=ROWS_A_PANEL, newest_first=True),
            "parked": len(reading.items("parked")),
            "fails": len(reading.items("fails")),
            "calls": [(each.member, each.call) for each in reading.items("risk") if each.call]
            + [(each.member, each.amount) for each in reading.items("calls", limit=ROWS_A_PANEL)],
        }

    slots, next_run = today.timetable(day, now), to_market(day.next_run(now))
    return desk.page(request, "today.html", slots=slots, next_run=next_run, **await desk.read(entity, read))


async def risk_page(desk: Desk, request: Request) -> Response:
    entity, day, now = desk.entity(request), desk.day, desk.runtime.clock.now()
    _listing("risk", entity)

    def read(reading: Reading) -> dict[str, Any]:
        lists = {name: reading.items(name, limit=10 * ROWS_A_PAGE) for name in ("calls", "collateral")}
        return {"uses": risk.uses(reading, day, now), **lists}

    size = {"width": risk.WIDTH, "height": risk.HEIGHT, "ticks": risk.DayAxis(day).ticks()}
    return desk.page(request, "risk.html", **size, **await desk.read(entity, read))


async def links_page(desk: Desk, request: Request) -> Response:
    entity = desk.entity(request)
    lists = await desk.read(
        entity, lambda reading: {name: reading.items(name) for name in ("outboxes", "parked")}
    )
    return desk.page(request, "links.html", sessions=desk.queries.sessions_of(entity), **lists)


async def trace_page(desk: Desk, request: Request) -> Response:
    entity, name = desk.entity(request), request.query_params.get("id", "").strip()
    whose = request.query_params.get("entity", "").strip()

    def read(reading: Reading) -> dict[str, Any]:
        trace = Tracer(reading.reader, reading.viewer.market, reading.viewer).trace(name, whose or None)
        picture = chain.picture_of(trace, reading.reader)
        messages = {box.key: messages_about(box.record, reading) for box in picture.boxes}
        return {"trace": trace, "picture": picture, "messages": messages}

    show = partial(desk.page, request, "trace.html", name=name, whose=whose, error=None, trace=None)
    try:
        return show(**await desk.read(entity, read)) if name else show()
    except Refusal as refusal:
        return show(REFUSAL_STATUSES[refusal.kind], error=str(refusal))


async def lists_page(desk: Desk, request: Request) -> Response:
    return desk.page(request, "lists.html", listings=sorted(BY_NAME.values(), key=lambda each: each.name))


async def list_page(desk: Desk, request: Request) -> Response:
    entity = desk.entity(request)
    listing = _listing(request.path_params["name"], entity)
    selection = replace(
        _selection(listing, request), cursor=request.query_params.get("cursor", ""), limit=ROWS_A_PAGE
    )
    page = await desk.read(entity, lambda reading: reading.page(listing.name, selection))
    following = page["next"] and urlencode({"q": _search(request), "cursor": page["next"]})
    return desk.page(
        request,
        "list.html",
        listing=listing,
        rows=page["items"],
        search=_search(request),
        is_first=not selection.cursor,
        following=following,
    )


async def list_file(desk: Desk, request: Request) -> Response:
    entity = desk.entity(request)
    listing = _listing(request.path_params["name"], entity)

    def chunk(selection: Selection, reading: Reading) -> tuple[bytes, str | None]:
        page = reading.page(listing.name, selection)
        return csv_of(map(astuple, page["items"])), page["next"]

    async def chunks() -> AsyncIterator[bytes]:
        # The mark tells a spreadsheet that it is UTF-8.
        yield codecs.BOM_UTF8 + csv_of([listing.item.__struct_fields__])
        selection, cursor = _selection(listing, request), ""
        while True:
            data, following = await desk.read(entity, partial(chunk, replace(selection, cursor=cursor)))
            yield data
            if following is None:
                return
            cursor = following

    headers = HEADERS | {"Content-Disposition": f'attachment; filename="{listing.name}.csv"'}
    return StreamingResponse(chunks(), headers=headers, media_type="text/csv")


def _listing(name: str, entity: Entity) -> Listing:
    if name not in BY_NAME:
        raise Refusal(f"there is no list {name}", "unknown")
    if not entity.has(*BY_NAME[name].readers):
        raise Refusal(f"your roles do not see {name}", "forbidden")
    return BY_NAME[name]


def _search(request: Request) -> str:
    return request.query_params.get("q", "").strip()[:MAX_SEARCH]


def _selection(listing: Listing, request: Request) -> Selection:
    search = _search(request)
    return Selection(
        test=partial(contains, search) if search else None, newest_first=listing.name not in _BY_NAME_FIRST
    )
