"""States the choice among some pairs of a contest, with the others fixed, as a programme."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec import Struct

from actors.csd.cycle.highs import Effort, Kind, Programme, Terms
from actors.csd.cycle.ledger import AMPLE, Ledger
from actors.csd.cycle.parts import LEFT_OUT, fewest_units, is_divisible, most_units
from actors.csd.cycle.problem import Candidate
from actors.csd.cycle.repair import units_in_turn

# The solver branches on the size of a part that has up to this many.
MAX_BRANCHED_SIZES = 20
# The most parts outside the window that are looked after on each balance. Repair sees to the others.
MAX_NEARBY_PARTS = 20
# How far rounding can move a part's cash from its exact share, in cents.
ROUNDING = 0.5
# Float error must not make a score that has been reached look out of reach.
SCORE_SLACK = 1e-9


class Goal(Struct, frozen=True):
    # By pair, the reward for settling in full. A part earns its fraction of that.
    weights: dict[int, float]
    cost_of_a_part: float = 0.0


class _Part(Struct, frozen=True):
    """The columns for whether a pair settles in part, and for its size in multiples."""

    chosen: int
    size: int


class Model:
    def __init__(self, ledger: Ledger, window: Sequence[int]) -> None:
        self._ledger = ledger
        self._programme = Programme()
        self._whole = {index: self._programme.add_column(ledger.is_whole(index)) for index in window}
        self._parts = {index: self._add_part(index) for index in window if self._may_be_cut(index)}
        # By balance, the column for what it closes with.
        self._closing: dict[int, int] = {}
        self._protect_balances()
        self._honour_links()
        self._empty_sources()
        for index in self._parts:
            self._forbid_cut_for_cash(index)
        nearby = {index for key in self._closing for index in ledger.parts[key][:MAX_NEARBY_PARTS]}
        for index in sorted(nearby - self._whole.keys()):
            self._keep_allowed(index)

    def hold(self, goal: Goal) -> None:
        """Allows only selections that do as well on the goal as the ledger's."""
        terms = self._terms(goal)
        self._programme.require(terms, self._programme.at_start(terms) - SCORE_SLACK)

    def propose(self, goal: Goal, effort: Effort) -> dict[int, int]:
        """Units by pair. They are allowed sizes, but may overdraw a balance by the solver's tolerance."""
        values = self._programme.maximise(self._terms(goal), effort)
        return {} if values is None else {index: self._units(index, values) for index in self._whole}

    def _may_be_cut(self, index: int) -> bool:
        pair = self._ledger.pairs[index]
        return pair.source != AMPLE and is_divisible(pair.candidate)

    def _add_part(self, index: int) -> _Part:
        candidate, programme = self._ledger.pairs[index].candidate, self._programme
        fewest = fewest_units(candidate) // candidate.multiple
        most = (candidate.quantity - 1) // candidate.multiple
        units = self._ledger.units[index] if self._ledger.is_part(index) else 0
        chosen = programme.add_column(units > 0)
        kind = Kind.INTEGER if most <= MAX_BRANCHED_SIZES else Kind.COUNT
        size = programme.add_column(units // candidate.multiple, most, kind)
        programme.require({size: 1, chosen: -fewest}, 0)
        programme.require({size: -1, chosen: most}, 0)
        programme.require({chosen: -1, self._whole[index]: -1}, -1)
        return _Part(chosen, size)

    def _protect_balances(self) -> None:
        ledger = self._ledger
        flows: defaultdict[int, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))
        # What the window's pairs add to each balance now, and the most that they could.
        received: defaultdict[int, int] = defaultdict(int)
        receivable: defaultdict[int, int] = defaultdict(int)
        for index, whole in self._whole.items():
            pair, part = ledger.pairs[index], self._parts.get(index)
            candidate = pair.candidate
            receivable[pair.target] += candidate.quantity
            receivable[pair.payee] += candidate.amount
            for sign, holding, account in (-1, pair.source, pair.payer), (1, pair.target, pair.payee):
                received[holding] += sign * max(ledger.units[index], 0)
                received[account] += sign * ledger.cash[index]
                flows[holding][whole] += sign * candidate.quantity
                flows[account][whole] += sign * candidate.amount
                if part is not None:
                    flows[holding][part.size] += sign * candidate.multiple
                    flows[account][part.size] += sign * candidate.multiple * _price(candidate)
                    if candidate.whole_amount * candidate.multiple % candidate.whole_quantity:
                        flows[account][part.chosen] += ROUNDING
        for key, terms in flows.items():
            if key != AMPLE:
                opening = ledger.closing[key] - received[key]
                most = opening + receivable[key] + len(terms) * ROUNDING
                self._closing[key] = self._programme.add_sum(terms, opening, most)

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

    def _empty_sources(self) -> None:
        """A part leaves its deliverer less than one more multiple."""
        ledger, programme = self._ledger, self._programme
        groups: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for index in self._parts:
            groups[ledger.pairs[index].source, ledger.pairs[index].candidate.multiple].append(index)
        for (key, multiple), indexes in groups.items():
            stock = self._closing[key]
            most = programme.upper(stock)
            emptied = programme.add_column(ledger.closing[key] < multiple)
            programme.require({stock: -1, emptied: multiple - 1 - most}, -most)
            for index in indexes:
                programme.require({emptied: 1, self._parts[index].chosen: -1}, 0)

    def _forbid_cut_for_cash(self, index: int) -> None:
        """A part's payer could also pay for the rest of the pair, or for all that later pairs take."""
        ledger, programme, part = self._ledger, self._programme, self._parts[index]
        pair = ledger.pairs[index]
        taken, fixed = self._taken_later(index)
        if pair.payer == AMPLE or not (taken or fixed):
            return
        candidate, spare = pair.candidate, self._closing[pair.payer]
        price = _price(candidate)
        # Whether the deliverer is short even in the pair's turn, so that the second case applies.
        short = programme.add_column(ledger.is_part(index) and not _could_pay_in_full(ledger, index))
        programme.require({part.chosen: 1, short: -1}, 0)
        unpaid = candidate.amount - price * fewest_units(candidate)
        rest = {part.chosen: -candidate.amount, part.size: price * candidate.multiple, short: unpaid}
        programme.require({spare: 1, **rest}, 0)
        later = (
            other for other in self._whole if other > index and ledger.pairs[other].source == pair.source
        )
        most = fixed + sum(ledger.pairs[other].candidate.quantity for other in later)
        costs = {column: -price * units for column, units in taken.items()}
        programme.require(
            {spare: 1, **costs, short: -price * most}, price * (fixed - most - candidate.multiple + 1)
        )

    def _keep_allowed(self, index: int) -> None:
        """A part outside the window stays allowed, for the same reason as now."""
        ledger, pair = self._ledger, self._ledger.pairs[index]
        terms: dict[int, float] = {}
        affordable = pair.candidate.quantity
        if not _could_pay_in_full(ledger, index):
            affordable = units_in_turn(ledger, index)
            taken, _ = self._taken_later(index)
            if pair.source in self._closing:
                taken[self._closing[pair.source]] = 1
            terms = {column: -_price(pair.candidate) * units for column, units in taken.items()}
        if pair.payer in self._closing:
            terms[self._closing[pair.payer]] = 1
        margin = ledger.closing[pair.payer] + ledger.cash[index] - pair.candidate.cash_for(affordable)
        self._programme.require(terms, self._programme.at_start(terms) - margin)

    def _taken_later(self, index: int) -> tuple[dict[int, float], int]:
        """The units that later pairs take from the pair's source: those in the window, and the others."""
        ledger, source = self._ledger, self._ledger.pairs[index].source
        taken: dict[int, float] = {}
        for other, whole in self._whole.items():
            if other > index and ledger.pairs[other].source == source:
                taken[whole] = ledger.pairs[other].candidate.quantity
                if part := self._parts.get(other):
                    taken[part.size] = ledger.pairs[other].candidate.multiple
        ledger.steps += len(ledger.drawing[source])
        others = (other for other in ledger.drawing[source] if other > index and other not in self._whole)
        return taken, sum(ledger.units[other] for other in others)

    def _terms(self, goal: Goal) -> Terms:
        terms = {}
        for index, weight in goal.weights.items():
            terms[self._whole[index]] = weight
            if part := self._parts.get(index):
                candidate = self._ledger.pairs[index].candidate
                terms[part.size] = weight * candidate.multiple / candidate.quantity
                terms[part.chosen] = -goal.cost_of_a_part
        return terms

    def _units(self, index: int, values: list[float]) -> int:
        candidate, part = self._ledger.pairs[index].candidate, self._parts.get(index)
        if round(values[self._whole[index]]):
            return candidate.quantity
        if part is None or not round(values[part.chosen]):
            return LEFT_OUT
        return most_units(candidate, round(values[part.size]) * candidate.multiple)


def _price(candidate: Candidate) -> float:
    return candidate.whole_amount / candidate.whole_quantity


def _could_pay_in_full(ledger: Ledger, index: int) -> bool:
    pair = ledger.pairs[index]
    return ledger.closing[pair.payer] + ledger.cash[index] >= pair.candidate.amount
