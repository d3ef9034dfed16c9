"""Committed holdings as they stand.

A cycle moves them all in one small commit, as a few records of flows. It then adds those in, by slices."""

import heapq
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

from msgspec.structs import replace

from actors.csd.records import FLOWS_TO_ADD, STORED_HOLDINGS, Holding
from actors.runtime.store import Reader
from actors.runtime.tables import SEPARATOR, Table


def with_flow(key: str, holding: Holding | None, units: int) -> Holding:
    account, isin = key.split(SEPARATOR)
    holding = holding or Holding(account, isin)
    return replace(holding, available=holding.available + units)


def _flows(reader: Reader) -> dict[str, int]:
    return {key: units for page in FLOWS_TO_ADD.values(reader) for key, units in page.items()}


class _Holdings(Table[Holding]):
    def get(self, reader: Reader, key: str) -> Holding | None:
        stored, units = super().get(reader, key), _flows(reader).get(key)
        return with_flow(key, stored, units) if units else stored

    def scan(
        self, reader: Reader, prefix: str = "", *, after: str = "", descending: bool = False, **bounds: Any
    ) -> Iterator[tuple[str, Holding]]:
        flows = _flows(reader)
        stored = super().scan(reader, prefix, after=after, descending=descending, **bounds)
        in_range = (key for key in flows if not after or (key < after if descending else key > after))
        moved = [(key, None) for key in sorted(in_range, reverse=descending) if key.startswith(prefix)]
        # Of two rows with one key, the stored one comes first.
        rows: Iterator[tuple[str, Any]] = iter(
            heapq.merge(stored, moved, key=itemgetter(0), reverse=descending)
        )
        for key, alike in groupby(rows, itemgetter(0)):
            _, holding = next(alike)
            yield key, with_flow(key, holding, flows[key]) if key in flows else holding


HOLDINGS = _Holdings(STORED_HOLDINGS.name, Holding)
