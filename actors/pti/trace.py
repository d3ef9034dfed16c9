"""The chain that an id belongs to, read from one commit by indexed lookups.

It runs back towards the orders and on towards the settlements, but never across to the counterparty."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from msgspec import Struct

from actors.market.reference import Market
from actors.market.visibility import Viewer
from actors.pti import records
from actors.pti.records import Flow, TracedInstruction, TracedOrder, TracedSettlement, TracedTrade
from actors.runtime.actor import Refusal
from actors.runtime.store import Reader
from actors.runtime.tables import SEPARATOR, Table, key_of, prefix_of

MAX_RECORDS = 20_000

_TABLES: dict[str, Table[Any]] = {
    "order": records.ORDERS,
    "trade": records.TRADES,
    "instruction": records.INSTRUCTIONS,
    "settlement": records.SETTLEMENTS,
    "flow": records.FLOWS,
}


class Owner(Struct):
    name: str
    account: str
    settlement: str


class Trace(Struct):
    id: str
    orders: list[TracedOrder]
    trades: list[TracedTrade]
    instructions: list[TracedInstruction]
    settlements: list[TracedSettlement]
    owners: list[Owner]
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
            return viewer.clears_for(record.member)
    return False


class Tracer:
    def __init__(self, reader: Reader, market: Market, viewer: Viewer) -> None:
        self._reader = reader
        self._market = market
        self._viewer = viewer
        self._loaded: dict[Node, Any] = {}

    def trace(self, name: str, entity: str | None) -> Trace:
        seeds = self._seeds(name, entity)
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
            owners=list(self._owners(found["settlement"])),
            events=found["flow"],
            truncated=max(len(back), len(on)) >= MAX_RECORDS,
        )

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
            yield from (Node("trade", each) for each in records.SOURCES.get(self._reader, record.id) or ())
        elif isinstance(record, TracedTrade) and record.parent:
            yield Node("trade", record.parent)
        elif isinstance(record, TracedTrade) and records.FOLLOWS.get(
            self._reader, key_of(record.order_id, *node)
        ):
            yield Node("order", record.order_id or "")

    def _owners(self, settlements: list[TracedSettlement]) -> Iterator[Owner]:
        """The register itself names the owner of an own or an individual account."""
        for each in settlements:
            account = self._market.securities_accounts[each.account]
            if account.type in ("own", "individual") and self._viewer.sees_owner(
                each.participant, each.member
            ):
                participant = self._market.entities[each.participant]
                name = account.holder or (
                    participant.name or participant.code if account.type == "own" else account.id
                )
                yield Owner(name=name, account=account.id, settlement=each.id)


def _entity_of(record: object) -> str | None:
    return getattr(record, "participant", None) or getattr(record, "member", None)
