"""Committed trades as they stand, which is with what netting has made of them."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from msgspec.structs import replace

from actors.pti.records import NETTED, STORED_TRADES, TracedTrade
from actors.runtime.store import Reader
from actors.runtime.tables import Table, neighbourhood


def netted_into(reader: Reader, trade_id: str) -> str | None:
    """The id of the instruction that a netting put the trade in."""
    return (NETTED.get(reader, neighbourhood(trade_id)) or {}).get(trade_id)


class _Trades(Table[TracedTrade]):
    def get(self, reader: Reader, key: str) -> TracedTrade | None:
        trade = super().get(reader, key)
        return trade and _standing(trade, NETTED.get(reader, neighbourhood(key)))

    def scan(self, reader: Reader, prefix: str = "", **bounds: Any) -> Iterator[tuple[str, TracedTrade]]:
        netted_near = lru_cache(1)(partial(NETTED.get, reader))
        for key, trade in super().scan(reader, prefix, **bounds):
            yield key, _standing(trade, netted_near(neighbourhood(key)))


def _standing(trade: TracedTrade, netted: dict[str, str] | None) -> TracedTrade:
    return (
        replace(trade, status="instructed")
        if trade.status == "open" and trade.id in (netted or ())
        else trade
    )


TRADES = _Trades(STORED_TRADES.name, TracedTrade)
