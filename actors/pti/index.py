"""What a trace finds its way by: what follows from each record, and the other ids that it goes by."""

from actors.market.identifiers import id_fault
from actors.pti.records import ALIASES, FOLLOWS, NETTED
from actors.runtime.actor import Context
from actors.runtime.tables import key_of, last_part, neighbourhood, prefix_of


class Index:
    def __init__(self, context: Context) -> None:
        self._follows = context.records(FOLLOWS)
        self._aliases = context.records(ALIASES)
        self._netted = context.records(NETTED)

    def link(self, source: str, kind: str, target: str) -> None:
        self._follows.archive(key_of(source, kind, target), True)

    def following(self, source: str, kind: str) -> list[str]:
        return [last_part(key) for key, _ in self._follows.scan(prefix_of(source, kind))]

    def link_netted(self, near: str, instructions: dict[str, str]) -> None:
        """Links the trades of one neighbourhood, each to an instruction's id."""
        self._netted.archive(near, (self._netted.get(near) or {}) | instructions)

    def netted_into(self, trade_id: str) -> str | None:
        return (self._netted.get(neighbourhood(trade_id)) or {}).get(trade_id)

    def instructions_of(self, trade_id: str) -> list[str]:
        found = {self.netted_into(trade_id), *self.following(trade_id, "instruction")}
        return sorted(filter(None, found))

    def alias(self, alias: str | None, entity: str, kind: str, target: str) -> None:
        if alias is not None and id_fault("", alias) is None:
            self._aliases.archive(key_of(alias, entity, kind, target), True)

    def named(self, alias: str | None, entity: str, kind: str) -> list[str]:
        return [last_part(key) for key, _ in self._aliases.scan(prefix_of(alias, entity, kind))]
