"""A table whose records are changed in bulk without being written again."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Any, TypeVar

from actors.runtime.store import Reader
from actors.runtime.tables import Table, neighbourhood

R = TypeVar("R")


class AmendedTable(Table[R]):
    """Shows each record with its amendment. `amendments` has them by neighbourhood, and then by key."""

    def __init__(
        self, name: str, record: type[R], amendments: Table[dict[str, str]], amend: Callable[[R, str], R]
    ) -> None:
        super().__init__(name, record)
        self._amendments = amendments
        self._amend = amend

    def amended(self, key: str, record: R, nearby: Mapping[str, str] | None) -> R:
        return self._amend(record, nearby[key]) if nearby and key in nearby else record

    def get(self, reader: Reader, key: str) -> R | None:
        record = super().get(reader, key)
        return record and self.amended(key, record, self._amendments.get(reader, neighbourhood(key)))

    def scan(self, reader: Reader, prefix: str = "", **bounds: Any) -> Iterator[tuple[str, R]]:
        amendments_near = lru_cache(1)(partial(self._amendments.get, reader))
        for key, record in super().scan(reader, prefix, **bounds):
            yield key, self.amended(key, record, amendments_near(neighbourhood(key)))
