"""How legs are stored. Closing one does not write it again, since a netting closes all of a day's.

Each neighbourhood of ids has a record of how its legs ended, which is open for as long as one of them is."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from msgspec.structs import replace

from actors.ccp.records import Closure, Leg
from actors.runtime.actor import Context
from actors.runtime.amended import AmendedTable
from actors.runtime.store import Reader
from actors.runtime.tables import Table, neighbourhood

# The id of the netting set that a leg was instructed in, or else its closure.
Ending = str
ENDINGS = Table("ccp.leg_endings", dict[str, Ending])
_CLOSURES = get_args(Closure)


def _ended(leg: Leg, ending: Ending) -> Leg:
    if ending in _CLOSURES:
        return replace(leg, closure=ending)
    return replace(leg, closure="instructed", netting_set=ending)


class _LegTable(AmendedTable[Leg]):
    marks_open = False

    def scan(
        self, reader: Reader, prefix: str = "", *, open_only: bool = False, **bounds: Any
    ) -> Iterator[tuple[str, Leg]]:
        # The open ones are only ever read whole.
        return self._scan_open(reader, prefix) if open_only else super().scan(reader, prefix, **bounds)

    def _scan_open(self, reader: Reader, prefix: str) -> Iterator[tuple[str, Leg]]:
        for near, endings in ENDINGS.scan(reader, open_only=True):
            for key, leg in Table.scan(self, reader, near, first_page=128):
                if key not in endings and neighbourhood(key) == near and key.startswith(prefix):
                    yield key, leg


LEGS = _LegTable("ccp.legs", Leg, ENDINGS, _ended)


class Legs:
    """As the CCP sees them, with what it has not committed yet."""

    def __init__(self, context: Context) -> None:
        self._records = context.records(LEGS)
        self._endings = context.records(ENDINGS)
        self.open = self._records.open
        self._open_near = Counter(map(neighbourhood, self.open))

    def get(self, leg_id: str) -> Leg | None:
        leg = self._records.get(leg_id)
        return leg and self._standing(leg)

    def __getitem__(self, leg_id: str) -> Leg:
        return self._standing(self._records[leg_id])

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

    def _standing(self, leg: Leg) -> Leg:
        """One that was read from the store has its ending already, unless that is not committed yet."""
        return leg if leg.closure else LEGS.amended(leg.id, leg, self._endings.get(neighbourhood(leg.id)))
