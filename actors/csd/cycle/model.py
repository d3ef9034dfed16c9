"""States the choice among some pairs of a contest, with the others fixed, as a programme."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from msgspec import Struct

from actors.csd.cycle.highs import Programme, Terms
from actors.csd.cycle.ledger import AMPLE, Ledger
from actors.csd.cycle.parts import LEFT_OUT, fewest_units, is_divisible, most_units
from actors.csd.cycle.repair import units_in_turn

# A part with more possible sizes than this is continuous for the solver, and rounded afterwards.
MAX_COUNTED_SIZES = 100
# How far rounding can move a part's cash from its exact share, in cents.
ROUNDING = 0.5
# Float error must not make a score that has been reached look out of reach.
SCORE_SLACK = 1e-9


class Goal(Struct, frozen=True):
    # By pair, the reward for settling in full. A part earns its fraction of that.
    weights: dict[int, float]
    cost_of_a_part: float = 0.0


class _Part(Struct, frozen=True):
    """The columns for whether a pair settles in part and for its size, in lots of `lot` units."""

    chosen: int
    size: int
    lot: int


class Model:
    """A part of a pair in `paid_pro_rata` costs its payer its share of the cash.

    Any other part ties up the whole amount, which leaves the solver no reason to cut it to fit the cash.
    """

    def __init__(self, ledger: Ledger, window: Sequence[int], paid_pro_rata: Collection[int]) -> None:
        self._ledger = ledger
        self._programme = Programme()
        self._whole: dict[int, int] = {}
        self._parts: dict[int, _Part] = {}
        for index in window:
            self._whole[index] = self._programme.add_column(ledger.is_whole(index))
            if self._may_be_cut(index):
                self._parts[index] = self._add_part(index)
        self._covered = _covered_units(ledger, [i for i in self._parts if i not in paid_pro_rata])
        self._protect_balances()
        self._honour_links()

    def hold(self, goal: Goal) -> None:
        """Allows only selections that do as well on the goal as the ledger's."""
        terms = self._terms(goal)
        self._programme.require(terms, self._programme.at_start(terms) - SCORE_SLACK)

    def propose(self, goal: Goal, node_limit: int, gap: float) -> dict[int, int]:
        """Units by pair. They are allowed sizes, but may overdraw a balance by the solver's tolerance."""
        values = self._programme.maximise(self._terms(goal), node_limit, gap)
        return {} if values is None else {index: self._units(index, values) for index in self._whole}

    def _may_be_cut(self, index: int) -> bool:
        pair = self._ledger.pairs[index]
        return pair.source != AMPLE and is_divisible(pair.candidate)

    def _add_part(self, index: int) -> _Part:
        candidate, programme = self._ledger.pairs[index].candidate, self._programme
        fewest, most = fewest_units(candidate), most_units(candidate, candidate.quantity - 1)
        counted = most // candidate.multiple <= MAX_COUNTED_SIZES
        lot = candidate.multiple if counted else most
        units = self._ledger.units[index] if self._ledger.is_part(index) else 0
        chosen = programme.add_column(units > 0)
        size = programme.add_column(units / lot, upper=most / lot, integral=counted)
        programme.require({size: lot, chosen: -fewest}, 0)
        programme.require({size: -lot, chosen: most}, 0)
        programme.require({chosen: -1, self._whole[index]: -1}, -1)
        return _Part(chosen, size, lot)

    def _protect_balances(self) -> None:
        ledger = self._ledger
        rows: defaultdict[int, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))
        # What the window's pairs add to each balance now.
        received: defaultdict[int, int] = defaultdict(int)
        for index, whole in self._whole.items():
            pair, part = ledger.pairs[index], self._parts.get(index)
            candidate = pair.candidate
            for sign, holding, account in (-1, pair.source, pair.payer), (1, pair.target, pair.payee):
                received[holding] += sign * max(ledger.units[index], 0)
                received[account] += sign * ledger.cash[index]
                rows[holding][whole] += sign * candidate.quantity
                rows[account][whole] += sign * candidate.amount
                if part is None:
                    continue
                rows[holding][part.size] += sign * part.lot
                if sign < 0 and index in self._covered:
                    rows[account][part.chosen] -= candidate.cash_for(self._covered[index])
                else:
                    cash_per_lot = candidate.whole_amount * part.lot / candidate.whole_quantity
                    rows[account][part.size] += sign * cash_per_lot
                    if candidate.whole_amount * candidate.multiple % candidate.whole_quantity:
                        rows[account][part.chosen] += ROUNDING
        for key, terms in rows.items():
            if key != AMPLE:
                self._programme.require(terms, received[key] - ledger.closing[key])
        for index, covered in self._covered.items():
            if covered < ledger.pairs[index].candidate.quantity:
                self._keep_short(index, covered, rows[ledger.pairs[index].source])

    def _keep_short(self, index: int, covered: int, flows: Terms) -> None:
        """The pair stays a part only up to the size paid for, and if no more reaches it in its turn."""
        part, programme = self._parts[index], self._programme
        programme.require({part.size: -part.lot}, -covered)
        # Columns are numbered in the order of their pairs.
        earlier = {column: flow for column, flow in flows.items() if flow > 0 or column < self._whole[index]}
        spare = sum(
            flow * programme.upper(c) for c, flow in earlier.items() if flow > 0
        ) - programme.at_start(earlier)
        terms = {column: -flow for column, flow in earlier.items()} | {part.chosen: -spare}
        programme.require(terms, programme.at_start(terms))

    def _honour_links(self) -> None:
        ledger, programme = self._ledger, self._programme
        for index, column in self._whole.items():
            for needed in ledger.pairs[index].needs:
                if needed not in self._whole:
                    programme.require({column: -1}, -ledger.is_whole(needed))
                elif needed != index:
                    programme.require({self._whole[needed]: 1, column: -1}, 0)
            for dependant in ledger.needed_by.get(index, ()):
                if dependant not in self._whole:
                    programme.require({column: 1}, ledger.is_whole(dependant))

    def _terms(self, goal: Goal) -> dict[int, float]:
        terms = {}
        for index, weight in goal.weights.items():
            terms[self._whole[index]] = weight
            if part := self._parts.get(index):
                terms[part.size] = weight * part.lot / self._ledger.pairs[index].candidate.quantity
                terms[part.chosen] = -goal.cost_of_a_part
        return terms

    def _units(self, index: int, values: list[float]) -> int:
        candidate, part = self._ledger.pairs[index].candidate, self._parts.get(index)
        if round(values[self._whole[index]]):
            return candidate.quantity
        if part is None or not round(values[part.chosen]):
            return LEFT_OUT
        return most_units(candidate, round(values[part.size] * part.lot))


def _covered_units(ledger: Ledger, indexes: list[int]) -> dict[int, int]:
    """The units whose cash each pair ties up as a part: all, unless it is now a part that cannot."""
    covered = {index: ledger.pairs[index].candidate.quantity for index in indexes}
    spare: dict[int, int] = {}
    for index in filter(ledger.is_part, indexes):
        pair = ledger.pairs[index]
        affordable = spare.get(pair.payer, ledger.closing[pair.payer]) + ledger.cash[index]
        sizes = pair.candidate.quantity, units_in_turn(ledger, index), ledger.units[index]
        covered[index] = next(units for units in sizes if pair.candidate.cash_for(units) <= affordable)
        spare[pair.payer] = affordable - pair.candidate.cash_for(covered[index])
    return covered
