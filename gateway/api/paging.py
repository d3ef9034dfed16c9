"""A list, and how one page of it is read."""

import base64
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec

from actors.market.reference import Market, Role
from actors.market.visibility import Viewer
from actors.runtime.actor import Refusal
from actors.runtime.store import Reader
from actors.runtime.tables import Table

DEFAULT_LIMIT, MAX_LIMIT = 1000, 10_000
# A page may end early, with a cursor, after looking at this many records.
MAX_SCANNED = 200_000

Derivation = Callable[[Reader, Market], Iterable[tuple[str, Any]]]


@dataclass(frozen=True, kw_only=True)
class Selection:
    cursor: str = ""
    limit: int = DEFAULT_LIMIT
    # Fields that must have these values, and any other test that an item must pass.
    filters: Mapping[str, str] = field(default_factory=dict)
    test: Callable[[msgspec.Struct], bool] | None = None
    newest_first: bool = False
    key_prefix: str = ""

    def keeps(self, item: msgspec.Struct) -> bool:
        if any(text_of(getattr(item, name)) != value for name, value in self.filters.items()):
            return False
        return self.test is None or self.test(item)


@dataclass(frozen=True)
class Listing:
    name: str
    summary: str
    source: Table[Any] | Derivation
    # A view with an `of`, or the record's own type if it is shown as it is.
    item: type[msgspec.Struct]
    # Who may ask, besides operators and supervisors; and which records they then see.
    roles: tuple[Role, ...] = ()
    visible: Callable[[Any, Viewer], bool] = lambda _record, _viewer: True

    @property
    def path(self) -> str:
        return f"/api/{self.name}"

    @property
    def readers(self) -> tuple[Role, ...]:
        return ("operator", "supervisor", *self.roles)

    def page(self, reader: Reader, viewer: Viewer, selection: Selection) -> dict[str, Any]:
        items: list[Any] = []
        view, last = getattr(self.item, "of", lambda record: record), ""
        for scanned, (key, record) in enumerate(self._records(reader, viewer.market, selection)):
            item = view(record) if self.visible(record, viewer) else None
            wanted = item is not None and selection.keeps(item)
            if (wanted and len(items) == selection.limit) or scanned == MAX_SCANNED:
                return {"items": items, "next": base64.urlsafe_b64encode(last.encode()).decode().rstrip("=")}
            if wanted:
                items.append(item)
            # Where it can, a cursor names a record that the caller may see.
            last = key if wanted or scanned == MAX_SCANNED - 1 else last
        return {"items": items, "next": None}

    def _records(self, reader: Reader, market: Market, selection: Selection) -> Iterable[tuple[str, Any]]:
        after, backwards = _key_of(selection.cursor), selection.newest_first
        if isinstance(self.source, Table):
            return self.source.scan(reader, selection.key_prefix, after=after, descending=backwards)
        records = sorted(self.source(reader, market), key=lambda each: each[0], reverse=backwards)
        return [each for each in records if not after or (each[0] < after if backwards else each[0] > after)]


def text_of(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _key_of(cursor: str) -> str:
    try:
        return base64.b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True).decode()
    except ValueError:
        raise Refusal("the cursor is not one that a page gave") from None
