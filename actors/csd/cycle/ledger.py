"""The working state of a contest: a trial selection and its closing balances, in exact integers."""

from bisect import bisect_left, insort
from collections import defaultdict
from fractions import Fraction

from msgspec import Struct

from actors.csd.cycle.objective import Objective
from actors.csd.cycle.parts import LEFT_OUT, is_divisible
from actors.csd.cycle.problem import Candidate, Selection
from actors.csd.cycle.triage import Contest

# Stands for every balance that cannot be overdrawn, and for both ends of a leg that moves nothing.
AMPLE = 0
# Changing a pair takes about as long as examining this many.
STEPS_PER_CHANGE = 5


class Pair(Struct, gc=False):
    """A candidate whose balances and links are numbered within its contest."""

    candidate: Candidate
    rank: int
    # What settling in full adds to its rank's score: exactly, and as a float near 1 for estimates.
    gain: int
    weight: float
    source: int
    target: int
    payer: int
    payee: int
    needs: tuple[int, ...]


class Ledger:
    """Pairs are numbered by rank, then arrival. All start out settling in full, overdrawn or not."""

    def __init__(self, contest: Contest, objective: Objective) -> None:
        self.pairs = _numbered(contest, objective)
        self.units = [pair.candidate.quantity for pair in self.pairs]
        self.cash = [pair.candidate.amount for pair in self.pairs]
        self.closing = [2 * (sum(self.units) + sum(self.cash)), *contest.scarce.values()]
        # Per balance, in order: the pairs that draw on it, would draw more, can add to it, and draw in part.
        self.drawing: list[list[int]] = [[] for _ in self.closing]
        self.waiting: list[list[int]] = [[] for _ in self.closing]
        self.feeding: list[list[int]] = [[] for _ in self.closing]
        self.parts: list[list[int]] = [[] for _ in self.closing]
        self.needed_by: dict[int, list[int]] = {}
        for index, pair in enumerate(self.pairs):
            self._enter(index, pair)
        # Per balance, the least and the average per unit that is lost by drawing less on it.
        self.lightest = [min((self.pairs[i].weight for i in pairs), default=0.0) for pairs in self.drawing]
        self.unit_weight = [self._unit_weight(key) for key in range(len(self.closing))]
        # The units at the last `keep` of each pair that has changed since.
        self.kept: dict[int, int] = {}
        # A count of pairs examined, by which searches limit themselves.
        self.steps = 0

    def _enter(self, index: int, pair: Pair) -> None:
        self._post(pair, pair.candidate.quantity, pair.candidate.amount)
        for key in pair.source, pair.payer:
            if key != AMPLE:
                self.drawing[key].append(index)
        for key in pair.target, pair.payee:
            if key != AMPLE:
                self.feeding[key].append(index)
        for needed in pair.needs:
            self.needed_by.setdefault(needed, []).append(index)

    def _unit_weight(self, key: int) -> float:
        drawing = self.drawing[key]
        drawn = sum(self.drawn(index, key) for index in drawing)
        return sum(self.pairs[i].weight for i in drawing) / (drawn or 1)

    def _post(self, pair: Pair, units: int, cash: int) -> None:
        closing = self.closing
        closing[pair.source] -= units
        closing[pair.target] += units
        closing[pair.payer] -= cash
        closing[pair.payee] += cash

    def resize(self, index: int, units: int) -> None:
        """Lets the pair settle that many units, or none with LEFT_OUT. Checks nothing."""
        pair, before = self.pairs[index], self.units[index]
        if units == before:
            return
        self.steps += STEPS_PER_CHANGE
        self.kept.setdefault(index, before)
        cash = 0 if units == LEFT_OUT else pair.candidate.cash_for(units)
        self._post(pair, max(units, 0) - max(before, 0), cash - self.cash[index])
        self.units[index], self.cash[index] = units, cash
        whole = pair.candidate.quantity
        for key in pair.source, pair.payer:
            if key != AMPLE:
                _relist(self.drawing[key], index, before != LEFT_OUT, units != LEFT_OUT)
                _relist(self.waiting[key], index, before != whole, units != whole)
                _relist(self.parts[key], index, 0 < before < whole, 0 < units < whole)

    def drawn(self, index: int, key: int) -> int:
        return self.units[index] if self.pairs[index].source == key else self.cash[index]

    def is_whole(self, index: int) -> bool:
        return self.units[index] == self.pairs[index].candidate.quantity

    def is_part(self, index: int) -> bool:
        return 0 < self.units[index] < self.pairs[index].candidate.quantity

    def has_divisible_pairs(self) -> bool:
        return any(pair.source != AMPLE and is_divisible(pair.candidate) for pair in self.pairs)

    def worst_failures(self) -> list[int]:
        """The pairs that do not settle in full: best rank first, then greatest gain."""
        failing = (index for index in range(len(self.pairs)) if not self.is_whole(index))
        return sorted(failing, key=lambda index: (self.pairs[index].rank, -self.pairs[index].gain))

    def keep(self) -> None:
        self.kept = {}

    def undo(self) -> None:
        for index, units in list(self.kept.items()):
            self.resize(index, units)
        self.keep()

    def keep_if_better(self) -> bool:
        better = self._is_better()
        if better:
            self.keep()
        else:
            self.undo()
        return better

    def _is_better(self) -> bool:
        """Compares with what was kept: by each rank's score, then by fewer parts, then by arrival."""
        changes = sorted(item for item in self.kept.items() if item[1] != self.units[item[0]])
        by_rank: defaultdict[int, int | Fraction] = defaultdict(int)
        fewer_parts = 0
        for index, before in changes:
            pair = self.pairs[index]
            by_rank[pair.rank] += _score(pair, self.units[index]) - _score(pair, before)
            fewer_parts += (0 < before < pair.candidate.quantity) - self.is_part(index)
        earliest = [self.units[index] - before for index, before in changes[:1]]
        return next((change > 0 for change in (*by_rank.values(), fewer_parts, *earliest) if change), False)

    def selection(self) -> Selection:
        settling = zip(self.pairs, self.units, strict=True)
        return {pair.candidate.id: units for pair, units in settling if units != LEFT_OUT}


def _score(pair: Pair, units: int) -> int | Fraction:
    if units == pair.candidate.quantity:
        return pair.gain
    return 0 if units == LEFT_OUT else Fraction(pair.gain * units, pair.candidate.quantity)


def _relist(indexes: list[int], index: int, was_listed: bool, is_listed: bool) -> None:
    if is_listed and not was_listed:
        insort(indexes, index)
    elif was_listed and not is_listed:
        del indexes[bisect_left(indexes, index)]


def _numbered(contest: Contest, objective: Objective) -> list[Pair]:
    ordered = sorted(contest.candidates, key=lambda candidate: (objective.place(candidate), candidate.id))
    index_of = {candidate.id: index for index, candidate in enumerate(ordered)}
    key_of = {name: key for key, name in enumerate(contest.scarce, start=AMPLE + 1)}

    def ends(giver: str, taker: str, size: int) -> tuple[int, int]:
        if giver == taker or not size:
            return AMPLE, AMPLE
        return key_of.get(giver, AMPLE), key_of.get(taker, AMPLE)

    return [
        Pair(
            candidate,
            objective.place(candidate),
            *objective.worth(candidate),
            *ends(candidate.source, candidate.target, candidate.quantity),
            *ends(candidate.payer, candidate.payee, candidate.amount),
            # A needed candidate outside the contest is certain to settle.
            tuple(index_of[name] for name in candidate.needs if name in index_of),
        )
        for candidate in ordered
    ]
