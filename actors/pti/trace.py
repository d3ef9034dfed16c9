"""The chain that an id belongs to, read from one commit by indexed lookups.

It runs back towards the orders and on towards the settlements, but never across to the counterparty."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import Any, Literal, NamedTuple

from msgspec import Struct

from actors.market.reference import Market
from actors.market.visibility import Viewer
from actors.pti import records
from actors.pti.owners.ledger import movement_subject, registered_owner
from actors.pti.owners.records import ENTRIES, OWNED, OwnerEntry
from actors.pti.records import Flow, TracedInstruction, TracedOrder, TracedSettlement, TracedTrade
from actors.runtime.actor import Refusal
from actors.runtime.store import Reader
from actors.runtime.tables import SEPARATOR, Table, key_of, prefix_of
from iso20022.messages.common import RECEIVE

MAX_RECORDS = 20_000
MAX_SCANNED = 200_000

_TABLES: dict[str, Table[Any]] = {
    "order": records.ORDERS,
    "trade": records.TRADES,
    "instruction": records.INSTRUCTIONS,
    "settlement": records.SETTLEMENTS,
    "flow": records.FLOWS,
}


class TracedOwner(Struct):
    name: str
    tax_id: str | None
    account_code: str | None
    # The register names the owner of an own or an individual account. The others are reported.
    source: Literal["register", "member", "custodian"]
    account: str
    quantity: Decimal
    trade: str | None
    settlement: str | None


class Trace(Struct):
    id: str
    orders: list[TracedOrder]
    trades: list[TracedTrade]
    instructions: list[TracedInstruction]
    settlements: list[TracedSettlement]
    owners: list[TracedOwner]
    events: list[Flow]
    # Whether the chain has more records than one answer holds.
    truncated: bool


class Node(NamedTuple):
    kind: str
    key: str


def is_visible(record: object, viewer: Viewer) -> bool:
    match record:
        case TracedOrder():
            return viewer.is_or_oversees(record.member)
        case TracedTrade():
            return viewer.sees_position(record.account)
        case TracedInstruction():
            return viewer.sees_instruction(record.participant, record.member)
        case TracedSettlement():
            return viewer.sees_result(record.participant, record.member)
        case Flow():
            return viewer.sees_event(record.kind, record.member, record.account)
        case OwnerEntry(source="member"):
            return viewer.sees_owner(viewer.participant_of_position(record.account), record.reported_by)
        case OwnerEntry():
            return viewer.holds_account(record.account)
    return False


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
            owners=self._owners(found["trade"], found["settlement"]),
            events=found["flow"],
            truncated=max(len(back), len(on)) >= MAX_RECORDS,
        )

    def export(
        self, after: str, first: date | None, last: date | None, limit: int
    ) -> tuple[list[Trace], str | None]:
        """The chain of each execution, and then of each instruction without one, by trade date.

        Returns the id to go on after, if there are more."""
        traces: list[Trace] = []
        tables: tuple[Table[Any], ...] = (records.TRADES, records.INSTRUCTIONS)
        rows = (
            row
            for table in tables
            for row in table.scan(self._reader, "E" if table is records.TRADES else "I", after=after)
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
        named = [("", Node(kind, name)) for kind in ("order", "trade", "instruction")]
        named += [
            ("", Node("settlement", key)) for key, _ in records.SETTLEMENTS.scan(self._reader, f"{name}.")
        ]
        for key, _ in records.ALIASES.scan(self._reader, prefix_of(name)):
            user, kind, target = key.split(SEPARATOR)[-3:]
            named.append((user, Node(kind, target)))
        named += self._of_owner(name)
        # The taker of a give-up knows its part by the giver's ExecID.
        named = [(user, each) for user, node in named for each in self._visible_from(node)]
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

    def _of_owner(self, name: str) -> list[tuple[str, Node]]:
        """By a tax id or an account code."""
        nodes = []
        for _, key in islice(OWNED.scan(self._reader, prefix_of(name)), MAX_RECORDS):
            entry = ENTRIES.get(self._reader, key)
            if (
                entry
                and name in (entry.owner.tax_id, entry.owner.account_code)
                and is_visible(entry, self._viewer)
            ):
                posting = (entry.movement or "").partition("@")[0]
                settled = records.SETTLEMENTS.scan(self._reader, f"{posting}.") if posting else ()
                nodes += (
                    [Node("trade", entry.trade)]
                    if entry.trade
                    else [Node("settlement", key) for key, each in settled if each.account == entry.account]
                )
        return [("", node) for node in nodes]

    def _visible_from(self, node: Node) -> list[Node]:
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

    def _owners(self, trades: list[TracedTrade], settlements: list[TracedSettlement]) -> list[TracedOwner]:
        owners, trade_ids = [], [each.id for each in trades]
        for each in settlements:
            owner = registered_owner(self._market.securities_accounts[each.account], self._market)
            if owner and each.quantity and self._viewer.sees_owner(each.participant, each.member):
                units = each.quantity if each.movement == RECEIVE else -each.quantity
                owners.append(
                    TracedOwner(owner.name, None, None, "register", each.account, units, None, each.id)
                )
        subjects = (*trade_ids, *(movement_subject(each.id, each.account) for each in settlements))
        for entry in dict.fromkeys(
            each for subject in subjects for each in ENTRIES.values(self._reader, prefix_of(subject))
        ):
            # A movement's other owners are not part of one trade's chain.
            if is_visible(entry, self._viewer) and (
                entry.trade is None or entry.trade in trade_ids or not trades
            ):
                who, settlement = entry.owner, entry.movement and entry.movement.partition("@")[0]
                owners.append(
                    TracedOwner(
                        who.name,
                        who.tax_id,
                        who.account_code,
                        entry.source,
                        entry.account,
                        entry.quantity,
                        entry.trade,
                        settlement,
                    )
                )
        return owners


def _entity_of(record: object) -> str | None:
    return getattr(record, "participant", None) or getattr(record, "member", None)
