"""The CCP's invariants, recomputed from one commit."""

from collections import Counter
from collections.abc import Iterator, Mapping

from actors.ccp.collateral.records import POTS
from actors.ccp.legs import LEGS
from actors.ccp.records import OBLIGATIONS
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
    # What each moved leg and each netting set has not yet been shown to consist of.
    units, cash = Counter[str](), Counter[str]()
    for leg in LEGS.values(reader):
        for whole in (leg.parent, leg.netting_set):
            if whole is not None:
                units[whole] -= leg.quantity
                cash[whole] -= leg.cash
        if leg.closure in ("moved", "netted"):
            whole = leg.id if leg.closure == "moved" else f"the legs netted away in {leg.isin}"
            units[whole] += leg.quantity
            cash[whole] += leg.cash
        elif (leg.closure == "instructed") != (leg.netting_set is not None):
            yield f"{leg.id} is {leg.closure or 'open'} but is in the netting set {leg.netting_set}"
    unexplained = dict(instructed)
    for each in OBLIGATIONS.values(reader):
        if each.from_netting:
            units[each.netting_set or each.id] += each.quantity
            cash[each.netting_set or each.id] += each.cash
        if (each.closed_quantity or each.closed_cash) and each.closure is None:
            yield f"{each.id} was closed without a reason"
        if unexplained.pop(each.id, (0, 0)) != (
            (each.open_quantity, each.open_cash) if each.instructed else (0, 0)
        ):
            yield f"{each.id} is not the same at the CCP and at the CSD"
    yield from (f"{tx_id} is at the CSD but not at the CCP" for tx_id in unexplained)
    yield from (f"{whole} does not add up" for whole in units if units[whole] or cash[whole])


def collateral_faults(reader: Reader, cash_held: int, units_held: Mapping[str, int]) -> Iterator[str]:
    """The CCP's collateral accounts at the CSD must hold just what its books say that members posted."""
    cash, units = 0, Counter[str]()
    for pot in POTS.values(reader):
        cash += pot.cash
        for lot in pot.lots:
            units[lot.isin] += 0 if lot.pledged else lot.units
        if min((pot.cash, *(lot.units for lot in pot.lots))) < 0:
            yield f"the {pot.purpose} collateral of {pot.owner} is negative"
    if cash != cash_held:
        yield f"members have posted {from_cents(cash)}, and the CCP holds {from_cents(cash_held)}"
    for isin in sorted({*units, *units_held}):
        if units[isin] != units_held.get(isin, 0):
            yield f"members have posted {units[isin]} {isin}, and the CCP holds {units_held.get(isin, 0)}"
