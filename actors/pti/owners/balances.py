"""What each account's movements of each security add up to, day by day.

They are added up at the end of the day: filed by account as they came, each would rewrite a page."""

from collections import Counter, defaultdict
from datetime import date

from actors.pti.owners.records import ADDED_UP_TO, HELD, MOVEMENTS, NET_MOVEMENTS, Movement, NetMovement
from actors.runtime.actor import Context
from actors.runtime.slices import LIGHT, Work
from actors.runtime.store import Reader
from actors.runtime.tables import SEPARATOR, key_of, prefix_of


class Balances:
    def __init__(self, context: Context) -> None:
        self.held = context.records(HELD)
        self._movements = context.records(MOVEMENTS)
        self._nets = context.records(NET_MOVEMENTS)
        self._added_up_to = context.records(ADDED_UP_TO)

    def moved(self, key: str, movement: Movement) -> None:
        """One that was parked may come after later ones have been added up."""
        if key < self._added_up_to.open.get("", ""):
            self._save(movement.account, movement.isin, movement.on, key, int(movement.quantity))

    def add_up(self) -> Work[None]:
        nets, last = Counter[tuple[str, str, date]](), None
        for key, each in self._movements.walk(after=self._added_up_to.open.get("", "")):
            nets[each.account, each.isin, each.on] += int(each.quantity)
            last = key
            yield LIGHT
        if last is not None:
            for account, isin, on in sorted(nets):
                self._save(account, isin, on, last, nets[account, isin, on])
                yield 2 * LIGHT
            self._added_up_to.put("", last)

    def of(self, account: str, isin: str) -> list[NetMovement]:
        """Up to the last end of day."""
        return [each for _, each in self._nets.scan(prefix_of(account, isin))]

    def _save(self, account: str, isin: str, on: date, up_to: str, units: int) -> None:
        self._nets.archive(key_of(account, isin, on, up_to), NetMovement(on, units, up_to))
        if key_of(account, isin) not in self.held.open:
            self.held.put(key_of(account, isin), True)


def net_movements(reader: Reader, account: str) -> dict[str, list[NetMovement]]:
    """By ISIN, and up to now."""
    found, added_up_to = defaultdict(list), ADDED_UP_TO.get(reader, "") or ""
    for key, net in NET_MOVEMENTS.scan(reader, prefix_of(account)):
        # Otherwise the day is being added up at this moment.
        if net.up_to <= added_up_to:
            found[key.split(SEPARATOR)[1]].append(net)
    for key, each in MOVEMENTS.scan(reader, after=added_up_to):
        if each.account == account:
            found[each.isin].append(NetMovement(each.on, int(each.quantity), key))
    return dict(found)
