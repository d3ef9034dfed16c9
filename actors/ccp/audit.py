"""The CCP's invariants, recomputed from one commit."""

from collections import Counter
from collections.abc import Iterator, Mapping

from actors.ccp.records import LEGS, OBLIGATIONS
from actors.market.money import from_cents
from actors.runtime.store import Reader


def flatness_faults(
    reader: Reader, units_held: Mapping[str, int], cash_held: Mapping[str, int]
) -> Iterator[str]:
    """What members are owed must equal what the CCP holds at the CSD, by security."""
    units, cash = Counter[str](), Counter[str]()
    for leg in LEGS.values(reader, open_only=True):
        units[leg.isin] += leg.quantity
        cash[leg.isin] += leg.cash
    for obligation in OBLIGATIONS.values(reader, open_only=True):
        units[obligation.isin] += obligation.open_quantity
        cash[obligation.isin] += obligation.open_cash
    for isin in sorted({*units, *units_held, *cash_held}):
        if units[isin] != units_held.get(isin, 0):
            yield f"{isin}: the CCP owes {units[isin]} units and holds {units_held.get(isin, 0)}"
        if cash[isin] != cash_held.get(isin, 0):
            owed, held = from_cents(cash[isin]), from_cents(cash_held.get(isin, 0))
            yield f"{isin}: the CCP owes {owed} and holds {held}"


def leg_faults(reader: Reader, instructed: Mapping[str, tuple[int, int]]) -> Iterator[str]:
    """`instructed` has the units and cash that each open instruction at the CSD still owes the member."""
    # What each moved leg and each obligation has not yet been shown to consist of.
    units, cash = Counter[str](), Counter[str]()
    for leg in LEGS.values(reader):
        for whole in (leg.parent, leg.obligation):
            if whole is not None:
                units[whole] -= leg.quantity
                cash[whole] -= leg.cash
        if leg.closure in ("moved", "netted"):
            whole = leg.id if leg.closure == "moved" else f"the legs netted away in {leg.isin}"
            units[whole] += leg.quantity
            cash[whole] += leg.cash
        elif (leg.closure == "instructed") != (leg.obligation is not None):
            yield f"{leg.id} is {leg.closure or 'open'} but has the instruction {leg.obligation}"
    unexplained = dict(instructed)
    for obligation in OBLIGATIONS.values(reader):
        units[obligation.id] += obligation.quantity
        cash[obligation.id] += obligation.cash
        if unexplained.pop(obligation.id, (0, 0)) != (obligation.open_quantity, obligation.open_cash):
            yield f"{obligation.id} is not the same at the CCP and at the CSD"
    yield from (f"{tx_id} is at the CSD but not at the CCP" for tx_id in unexplained)
    yield from (f"{whole} does not add up" for whole in units if units[whole] or cash[whole])
