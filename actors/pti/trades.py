"""Committed trades as they stand, which is with what netting has made of them."""

from msgspec.structs import replace

from actors.pti.records import NETTED, STORED_TRADES, TracedTrade
from actors.runtime.amended import AmendedTable
from actors.runtime.store import Reader
from actors.runtime.tables import neighbourhood


def netted_into(reader: Reader, trade_id: str) -> str | None:
    """The id of the instruction that a netting put the trade in."""
    return (NETTED.get(reader, neighbourhood(trade_id)) or {}).get(trade_id)


def _instructed(trade: TracedTrade, _: str) -> TracedTrade:
    return replace(trade, status="instructed") if trade.status == "open" else trade


TRADES = AmendedTable(STORED_TRADES.name, TracedTrade, NETTED, _instructed)
