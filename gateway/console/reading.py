"""The API's lists, as one viewer sees them in one snapshot."""

from dataclasses import dataclass
from typing import Any

from actors.market.visibility import Viewer
from actors.runtime.store import Reader
from gateway.api.listings import LISTINGS
from gateway.api.paging import MAX_LIMIT, Selection

BY_NAME = {each.name: each for each in LISTINGS}


@dataclass(frozen=True)
class Reading:
    reader: Reader
    viewer: Viewer

    def may_read(self, name: str) -> bool:
        return self.viewer.entity.has(*BY_NAME[name].readers)

    def page(self, name: str, selection: Selection) -> dict[str, Any]:
        if not self.may_read(name):
            return {"items": [], "next": None}
        return BY_NAME[name].page(self.reader, self.viewer, selection)

    def items(
        self, name: str, *, key_prefix: str = "", limit: int = MAX_LIMIT, newest_first: bool = False
    ) -> list[Any]:
        selection = Selection(limit=limit, key_prefix=key_prefix, newest_first=newest_first)
        items: list[Any] = self.page(name, selection)["items"]
        return items
