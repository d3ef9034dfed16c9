"""How legs are stored. Closing one does not write it again, since a netting closes all of a day's.

Each neighbourhood of ids has a record of how its legs ended, which is open for as long as one of them is."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from typing import Any, get_args

from msgspec.structs import replace

from actors.ccp.records import Closure, Leg
from actors.runtime.actor import Context
from actors.runtime.store import Reader
from actors.runtime.tables import Table, neighbourhood

# The id of the netting set that a leg was instructed in, or else its closure.
Ending = str
ENDINGS = Table("ccp.leg_endings", dict[str, Ending])
_CLOSURES = get_args(Closure)


def _ended(leg: Leg, endings: Mapping[str, Ending] | None) -> Leg:
    if not endings or (ending := endings.get(leg.id)) is None:
        return leg
    return (
        replace(leg, closure=ending)
        if ending in _CLOSURES
        else replace(leg, closure="instructed", netting_set=ending)
    )


class _LegTable(Table[Leg]):
    marks_open = False

    def get(self, reader: Reader, key: str) -> Leg | None:
        leg = super().get(reader, key)
        return leg and _ended(leg, ENDINGS.get(reader, neighbourhood(key)))

    def scan(
        self, reader: Reader, prefix: str = "", *, open_only: bool = False, **bounds: Any
    ) -> Iterator[tuple[str, Leg]]:
        if open_only:
            # They are only ever read whole.
            for near, endings in ENDINGS.scan(reader, open_only=True):
                for key, leg in super().scan(reader, near, first_page=128):
                    if key not in endings and neighbourhood(key) == near and key.startswith(prefix):
                        yield key, leg
        else:
            endings_near = lru_cache(1)(partial(ENDINGS.get, reader))
            for key, leg in super().scan(reader, prefix, **bounds):
                yield key, _ended(leg, endings_near(neighbourhood(key)))


LEGS = _LegTable("ccp.legs", Leg)


class Legs:
    """As the CCP sees them, with what it has not committed yet."""

    def __init__(self, context: Context) -> None:
        self._records = context.records(LEGS)
        self._endings = context.records(ENDINGS)
        self.open = self._records.open
        self._open_near = Counter(map(neighbourhood, self.open))

    def get(self, leg_id: str) -> Leg | None:
        leg = self._records.get(leg_id)
        return leg and _ended(leg, self._endings.get(neighbourhood(leg_id)))

    def __getitem__(self, leg_id: str) -> Leg:
        return _ended(self._records[leg_id], self._endings.get(neighbourhood(leg_id)))

    def put(self, leg: Leg) -> None:
        """A new leg, or a change to an open one."""
        if leg.id not in self.open:
            near = neighbourhood(leg.id)
            if near not in self._endings.open:
                self._endings.put(near, self._endings.get(near) or {})
            self._open_near[near] += 1
        self._records.put(leg.id, leg)

    def end(self, endings: Mapping[str, Ending]) -> list[Leg]:
        """Closes the open legs with these ids, and returns them."""
        by_neighbourhood: defaultdict[str, dict[str, Ending]] = defaultdict(dict)
        for leg_id, ending in endings.items():
            by_neighbourhood[neighbourhood(leg_id)][leg_id] = ending
        for near, ended in by_neighbourhood.items():
            self._open_near[near] -= len(ended)
            if self._open_near[near]:
                self._endings.put(near, self._endings.open[near] | ended)
            else:
                self._endings.archive(near, self._endings.open[near] | ended)
                del self._open_near[near]
        return [self._records.unload(leg_id) for leg_id in endings]
