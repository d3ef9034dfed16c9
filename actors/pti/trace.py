"""The chain that an id belongs to, read from one commit by indexed lookups.

It runs back towards the orders and on towards the settlements, but never across to the counterparty."""

from collections.abc import Callable, Iterator
from datetime import date
from itertools import islice
from typing import Any, NamedTuple

from msgspec import Struct

from actors.market.reference import Market
from actors.market.visibility import Viewer
from actors.pti import records
from actors.pti.owners.records import ENTRIES, MOVEMENTS, OWNED, Movement
from actors.pti.owners.tracing import TracedOwner, owners_in
from actors.pti.payments import PAYMENTS, TracedPayment
from actors.pti.records import Flow, TracedInstruction, TracedOrder, TracedSettlement, TracedTrade
from actors.pti.trades import TRADES, netted_into
from actors.pti.visibility import is_visible
from actors.runtime.actor import Refusal
from actors.runtime.store import Reader
from actors.runtime.tables import SEPARATOR, Table, key_of, prefix_of

MAX_RECORDS = 20_000
MAX_SCANNED = 200_000

_TABLES: dict[str, Table[Any]] = {
    "order": records.ORDERS,
    "trade": TRADES,
    "instruction": records.INSTRUCTIONS,
    "settlement": records.SETTLEMENTS,
    "flow": records.FLOWS,
    "movement": MOVEMENTS,
    "payment": PAYMENTS,
}
# What a lender or an offerer in a buy-in is instructed with.
_REMEDIES = ("SECL", "SLRE", "BYIY")


class Trace(Struct):
    id: str
    orders: list[TracedOrder]
    trades: list[TracedTrade]
    instructions: list[TracedInstruction]
    settlements: list[TracedSettlement]
    # For a posting that no instruction led to.
    movements: list[Movement]
    payments: list[TracedPayment]
    owners: list[TracedOwner]
    events: list[Flow]
    # Whether the chain has more records than one answer holds.
    truncated: bool


class Node(NamedTuple):
    kind: str
    key: str


class Tracer:
    def __init__(self, reader: Reader, market: Market, viewer: Viewer) -> None:
        self._reader = reader
        self._market = market
        self._viewer = viewer
        self._loaded: dict[Node, Any] = {}

    def trace(self, name: str, entity: str | None) -> Trace:
        return self._chain(name, self._seeds(name, entity))

    def _chain(self, name: str, seeds: list[Node]) -> Trace:
        back, on = self._walk(seeds, self._earlier), self._walk(seeds, self._later)
        reached = {*back, *on}
        reached.update(
            each for node in back if node.kind == "trade" for each in self._later(node) if each.kind == "flow"
        )
        shown = [node for node in sorted(reached) if is_visible(self._load(node), self._viewer)]
        found = {kind: [self._load(node) for node in shown if node.kind == kind] for kind in _TABLES}
        return Trace(
            id=name,
            orders=found["order"],
            trades=found["trade"],
            instructions=found["instruction"],
            settlements=found["settlement"],
            movements=found["movement"],
            payments=found["payment"],
            owners=owners_in(
                self._reader,
                self._market,
                self._viewer,
                found["trade"],
                found["settlement"],
                found["movement"],
            ),
            events=found["flow"],
            truncated=max(len(back), len(on)) >= MAX_RECORDS,
        )

    def export(
        self, after: str, first: date | None, last: date | None, limit: int
    ) -> tuple[list[Trace], str | None]:
        """The chain of each execution, and then of each instruction without one, by trade date.

        Returns the id to go on after, if there are more."""
        traces: list[Trace] = []
        tables: tuple[Table[Any], ...] = (TRADES, records.INSTRUCTIONS)
        rows = (
            row
            for table in tables
            for row in table.scan(self._reader, "E" if table is TRADES else "I", after=after)
        )
        for scanned, (key, record) in enumerate(rows, 1):
            follows_another = isinstance(record, TracedInstruction) and (
                record.origin or records.SOURCES.get(self._reader, key)
            )
            if not follows_another and (first or date.min) <= record.trade_date <= (last or date.max):
                self._loaded.clear()
                traces.append(
                    self._chain(
                        key, [Node("trade" if isinstance(record, TracedTrade) else "instruction", key)]
                    )
                )
            if len(traces) == limit or scanned == MAX_SCANNED:
                return traces, key
        return traces, None

    def _load(self, node: Node) -> Any:
        if node not in self._loaded:
            self._loaded[node] = _TABLES[node.kind].get(self._reader, node.key)
        return self._loaded[node]

    def _seeds(self, name: str, entity: str | None) -> list[Node]:
        named = [(user, each) for user, node in self._named(name) for each in self._visible_from(node)]
        if entity is not None:
            named = [(user, node) for user, node in named if entity == (user or _entity_of(self._load(node)))]
        users = sorted({user for user, _ in named})
        if len(users) > 1:
            raise Refusal(
                f"{name} was used by {' and '.join(each or 'the gateway' for each in users)}; add ?entity=",
                "conflict",
            )
        if not named:
            raise Refusal(f"nothing of yours has the id {name}", "unknown")
        return [node for _, node in named]

    def _named(self, name: str) -> Iterator[tuple[str, Node]]:
        """Each record that has the id, with the entity that chose it. Ours have none."""
        reader = self._reader
        yield from (("", Node(kind, name)) for kind in ("order", "trade", "instruction", "flow", "payment"))
        yield from (("", each) for each in self._of_posting(name))
        for key, _ in islice(records.ALIASES.scan(reader, prefix_of(name)), MAX_RECORDS):
            user, kind, target = key.split(SEPARATOR)[-3:]
            if kind == "remedy":
                yield from ((user, each) for each in self._of_remedy(target))
            else:
                yield user, Node(kind, target)
        yield from (("", each) for each in self._of_owner(name))

    def _of_posting(self, posting: str) -> list[Node]:
        settled = [
            Node("settlement", key) for key, _ in records.SETTLEMENTS.scan(self._reader, f"{posting}.")
        ]
        return settled or [Node("movement", key) for key, _ in MOVEMENTS.scan(self._reader, f"{posting}@")]

    def _of_remedy(self, trade_id: str) -> list[Node]:
        """A loan or a buy-in leads the failing member to its trade, and a lender or offerer to its side."""
        trade = Node("trade", trade_id)
        instructions = (each for each in self._later(trade) if each.kind == "instruction")
        if is_visible(self._load(trade), self._viewer):
            return [trade]
        return [each for each in instructions if self._load(each).transaction_type in _REMEDIES]

    def _of_owner(self, name: str) -> Iterator[Node]:
        """By a tax id or an account code."""
        for _, key in islice(OWNED.scan(self._reader, prefix_of(name)), MAX_RECORDS):
            entry = ENTRIES.get(self._reader, key)
            if entry is None or name not in (entry.owner.tax_id, entry.owner.account_code):
                continue
            if is_visible(entry, self._viewer) and entry.trade:
                yield Node("trade", entry.trade)
            elif is_visible(entry, self._viewer):
                sides = self._of_posting((entry.movement or "").partition("@")[0])
                yield from (each for each in sides if self._load(each).account == entry.account)

    def _visible_from(self, node: Node) -> list[Node]:
        """The taker of a give-up knows its part by the giver's ExecID."""
        if is_visible(self._load(node), self._viewer):
            return [node]
        parts = (each for each in self._later(node) if each.kind == "trade") if node.kind == "trade" else ()
        return [found for part in parts for found in self._visible_from(part)]

    def _walk(self, seeds: list[Node], neighbours: Callable[[Node], Iterator[Node]]) -> list[Node]:
        found, seen = list(seeds), set(seeds)
        for node in found:
            for each in neighbours(node):
                if len(found) >= MAX_RECORDS:
                    return found
                if each not in seen:
                    seen.add(each)
                    found.append(each)
        return found

    def _later(self, node: Node) -> Iterator[Node]:
        if node.kind == "trade" and (instruction := netted_into(self._reader, node.key)):
            yield Node("instruction", instruction)
        elif node.kind == "instruction" and (record := self._load(node)):
            yield from (
                Node("settlement", records.settlement_key(each, node.key)) for each in record.settlements
            )
        for key, _ in records.FOLLOWS.scan(self._reader, prefix_of(node.key)):
            yield Node(*key.split(SEPARATOR)[1:])

    def _earlier(self, node: Node) -> Iterator[Node]:
        record = self._load(node)
        if isinstance(record, TracedSettlement):
            yield Node("instruction", record.instruction)
        elif isinstance(record, TracedInstruction):
            yield from [Node("instruction", record.origin)] if record.origin else ()
            yield from (Node("trade", each) for each in records.SOURCES.get(self._reader, record.id) or ())
        elif isinstance(record, TracedTrade) and record.parent:
            yield Node("trade", record.parent)
        elif isinstance(record, TracedTrade) and records.FOLLOWS.get(
            self._reader, key_of(record.order_id, *node)
        ):
            yield Node("order", record.order_id or "")


def _entity_of(record: object) -> str | None:
    return getattr(record, "participant", None) or getattr(record, "member", None)
