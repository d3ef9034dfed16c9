"""What a settlement attempt is given, and the exact arithmetic of any choice from it."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from msgspec import Struct

from actors.market.money import pro_rata


class Candidate(Struct, frozen=True, kw_only=True, array_like=True, gc=False):
    """What is left of a matched pair that is due and released. Balances are named by opaque keys."""

    # Sorts in order of arrival.
    id: str
    # 0 is top, 1 high and 2 normal.
    priority: int
    settlement_date: date
    # Units leave `source` for `target`. Zero for a payment without delivery.
    quantity: int
    source: str
    target: str
    # Cents, never negative, leave `payer` for `payee`. Zero for a free delivery.
    amount: int
    payer: str
    payee: str
    # The pair as it was matched, of which a part takes its pro rata share.
    whole_quantity: int
    whole_amount: int
    # Its weight in the objective, in cents: the amount, or the market value of a free delivery.
    value: int
    # The fewest units of a part, which is also a multiple of `multiple`. None settles in full only.
    smallest_part: int | None = None
    multiple: int = 1
    # Candidates that must settle at the same moment, or this one does not. Two that need each other
    # are all or none. No candidate on either end of such a link has a `smallest_part`.
    needs: tuple[str, ...] = ()

    @property
    def rank(self) -> tuple[int, date]:
        return self.priority, self.settlement_date

    def cash_for(self, units: int) -> int:
        if units == self.quantity:
            return self.amount
        return pro_rata(self.whole_amount, units, self.whole_quantity, self.amount)


class Problem(Struct, frozen=True, kw_only=True):
    candidates: tuple[Candidate, ...]
    # What each balance can give, credit lines included. Never negative; a missing key is zero.
    balances: dict[str, int]
    value_weight: Decimal
    node_limit: int


# The units that settle, by candidate id. A payment without delivery that settles is there with zero.
Selection = dict[str, int]


def add_flows(flows: Counter[str], candidate: Candidate, units: int) -> None:
    cash = candidate.cash_for(units)
    flows[candidate.source] -= units
    flows[candidate.target] += units
    flows[candidate.payer] -= cash
    flows[candidate.payee] += cash


def net_flows(settling: Iterable[tuple[Candidate, int]]) -> Counter[str]:
    flows: Counter[str] = Counter()
    for candidate, units in settling:
        add_flows(flows, candidate, units)
    return flows


def fault_in_choice(candidate: Candidate, selection: Selection) -> str | None:
    """Why this one of the selection may not settle as chosen, whatever the balances."""
    units = selection[candidate.id]
    if units != candidate.quantity and not _is_allowed_part(candidate, units):
        return f"{candidate.id} cannot settle {units} of {candidate.quantity}"
    if candidate.needs and any(needed not in selection for needed in candidate.needs):
        return f"{candidate.id} settles without an instruction that it is linked to"
    return None


def fault_in(selection: Selection, problem: Problem) -> str | None:
    """Why the selection may not be posted, checked in exact integers."""
    candidates = {candidate.id: candidate for candidate in problem.candidates}
    for name in selection:
        if name not in candidates:
            return f"{name} is not a candidate"
        if fault := fault_in_choice(candidates[name], selection):
            return fault
    for key, flow in net_flows((candidates[name], units) for name, units in selection.items()).items():
        if problem.balances.get(key, 0) + flow < 0:
            return f"{key!r} would be overdrawn"
    return None


def _is_allowed_part(candidate: Candidate, units: int) -> bool:
    if candidate.smallest_part is None:
        return False
    return max(candidate.smallest_part, 1) <= units < candidate.quantity and not units % candidate.multiple
