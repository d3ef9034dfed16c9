"""What a trace finds its way by: what follows from each record, and the other ids that it goes by."""

from actors.market.identifiers import id_fault
from actors.pti.records import ALIASES, FOLLOWS
from actors.runtime.actor import Context
from actors.runtime.tables import key_of, last_part, prefix_of


class Index:
    def __init__(self, context: Context) -> None:
        self._follows = context.records(FOLLOWS)
        self._aliases = context.records(ALIASES)

    def link(self, source: str, kind: str, target: str) -> None:
        self._follows.archive(key_of(source, kind, target), True)

    def following(self, source: str, kind: str) -> list[str]:
        return [last_part(key) for key, _ in self._follows.scan(prefix_of(source, kind))]

    def alias(self, alias: str | None, entity: str, kind: str, target: str) -> None:
        if alias is not None and id_fault("", alias) is None:
            self._aliases.archive(key_of(alias, entity, kind, target), True)

    def named(self, alias: str | None, entity: str, kind: str) -> list[str]:
        return [last_part(key) for key, _ in self._aliases.scan(prefix_of(alias, entity, kind))]
