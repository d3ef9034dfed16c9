"""The collateral held, and its value after haircuts at current prices."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal

from msgspec.structs import replace

from actors.ccp.collateral.records import POTS, Lot, Pot, PotChange, Purpose
from actors.market.money import times
from actors.runtime.actor import Context
from actors.runtime.tables import key_of


class Pots:
    def __init__(self, context: Context, price_of: Callable[[str], Decimal]) -> None:
        self._context = context
        self._price_of = price_of
        self.records = context.records(POTS)
        self._holding: defaultdict[str, set[str]] = defaultdict(set)
        # The keys of the pots whose value has changed since someone last cleared this.
        self.changed: set[str] = set()
        for pot in self.records.open.values():
            self._track(pot)

    def get(self, owner: str, purpose: Purpose) -> Pot:
        return self.records.open.get(key_of(owner, purpose)) or Pot(owner, purpose)

    def value(self, pot: Pot) -> int:
        return pot.cash + sum(map(self.lot_value, pot.lots))

    def value_of(self, owner: str, purpose: Purpose) -> int:
        pot = self.records.open.get(key_of(owner, purpose))
        return self.value(pot) if pot else 0

    def lot_value(self, lot: Lot) -> int:
        security = self._context.market.securities[lot.isin]
        usual = getattr(self._context.day.rules.collateral.haircuts, security.kind)
        haircut = usual if security.haircut is None else security.haircut
        return times(security.value(lot.units, self._price_of(lot.isin)), 1 - haircut)

    def save(self, pot: Pot) -> None:
        self.records.put(pot.key, replace(pot, securities_value=self.value(pot) - pot.cash))
        self._track(pot)

    def require(self, owner: str, purpose: Purpose, required: int) -> None:
        if (pot := self.get(owner, purpose)).required != required:
            self.save(replace(pot, required=required))

    def repriced(self, isin: str) -> None:
        self.revalue(self._holding.get(isin, ()))

    def revalue(self, keys: Iterable[str]) -> None:
        for pot in [self.records.open[key] for key in sorted(keys)]:
            if self.value(pot) != pot.value:
                self.save(pot)

    def after(self, change: PotChange) -> Pot:
        """The pot as the change would leave it. A withdrawal has negative cash or units."""
        pot, lot = self.get(change.owner, change.purpose), change.lot
        lots = pot.lots
        if lot is not None:
            same = [each for each in lots if replace(each, units=0) == replace(lot, units=0)]
            merged = replace(lot, units=lot.units + sum(each.units for each in same))
            lots = tuple(each for each in (*lots, merged) if each not in same and each.units)
        return replace(pot, cash=pot.cash + change.cash, lots=lots)

    def _track(self, pot: Pot) -> None:
        self.changed.add(pot.key)
        for lot in pot.lots:
            self._holding[lot.isin].add(pot.key)
