"""Improves a selection with the solver, rank by rank, on a bounded number of pairs at a time."""

from collections.abc import Callable
from itertools import groupby
from random import Random

from actors.csd.cycle.highs import Effort
from actors.csd.cycle.ledger import Ledger
from actors.csd.cycle.model import Goal, Model
from actors.csd.cycle.parts import LEFT_OUT
from actors.csd.cycle.repair import repair
from actors.csd.cycle.shed import drop
from actors.csd.cycle.windows import load, narrow_window, wide_window

# The load of all solver calls in one cycle, added up. A call counts for at least MIN_CALL_LOAD.
SOLVER_LOAD = 80_000
MIN_CALL_LOAD = 100
# Picking windows and repairing the solver's answers draw on the same allowance, at this rate.
STEPS_PER_LOAD = 100
# The largest contest that goes to the solver whole.
MAX_WHOLE_PAIRS = 2_000
# Parts make a whole contest slow to solve, and slower the more pairs of the rank fail.
MAX_WHOLE_PAIRS_WITH_PARTS = 60
MAX_WHOLE_FAILURES = 40
# How many of a rank's worst failures get a wide window.
MAX_WIDE_WINDOWS = 60
# Up to this size the solver closes the gap to its bound and breaks ties. Above, it stops at a gap.
MAX_EXACT_PAIRS = 20
WHOLE_GAP = 0.002
WINDOW_GAP = 0.0005
# In a window, each rank below the one being improved counts for this share of the one before.
NEXT_RANK_SHARE = 0.05

PickWindow = Callable[[Ledger, int, Random], list[int]]


class Refiner:
    """Holds what is left of one cycle's allowance of solver work."""

    def __init__(self, node_limit: int) -> None:
        self._node_limit = node_limit
        self._allowance = SOLVER_LOAD
        self._random = Random(0)

    def refine(self, ledger: Ledger) -> bool:
        """Whether the selection improved."""
        before, size = list(ledger.units), len(ledger.pairs)
        limit = MAX_WHOLE_PAIRS_WITH_PARTS if ledger.has_divisible_pairs() else MAX_WHOLE_PAIRS
        if size <= limit:
            self._solve_whole(ledger)
        else:
            for rank in sorted({pair.rank for pair in ledger.pairs}):
                self._refine_rank(ledger, rank)
        return ledger.units != before

    def _solve_whole(self, ledger: Ledger) -> None:
        everything = list(range(len(ledger.pairs)))
        exact = len(everything) <= MAX_EXACT_PAIRS
        effort = Effort(self._node_limit, 0 if exact else WHOLE_GAP, sub_searches=not exact)
        goals = list(_rank_goals(ledger, everything).values())
        if exact:
            goals.append(_tie_goal(everything))
        for place, goal in enumerate(goals):
            if not all(map(ledger.is_whole, goal.weights)):
                self._solve(ledger, everything, goal, goals[:place], effort)

    def _refine_rank(self, ledger: Ledger, rank: int) -> None:
        self._sweep(ledger, self._failures(ledger, rank), narrow_window)
        failures, size = self._failures(ledger, rank), len(ledger.pairs)
        # Helping a better rank can take more sacrifices from the worse ones than a window holds.
        outranks_others = rank < ledger.pairs[-1].rank
        if outranks_others and size <= MAX_WHOLE_PAIRS and 0 < len(failures) <= MAX_WHOLE_FAILURES:
            everything = list(range(size))
            goals = _rank_goals(ledger, everything)
            held = [goal for other, goal in goals.items() if other < rank]
            self._solve(ledger, everything, goals[rank], held, Effort(1, WHOLE_GAP, sub_searches=True))
        else:
            self._sweep(ledger, failures, narrow_window)
            self._sweep(ledger, self._failures(ledger, rank)[:MAX_WIDE_WINDOWS], wide_window)
        self._sweep(ledger, self._failures(ledger, rank), narrow_window)

    def _failures(self, ledger: Ledger, rank: int) -> list[int]:
        """Those that there is still allowance to work on, worst first."""
        if self._allowance <= 0:
            return []
        return [index for index in ledger.worst_failures() if ledger.pairs[index].rank == rank]

    def _sweep(self, ledger: Ledger, failures: list[int], pick: PickWindow) -> None:
        effort = Effort(self._node_limit, WINDOW_GAP, sub_searches=False)
        for failure in failures:
            if self._allowance <= 0 or ledger.is_whole(failure):
                continue
            steps, rank = ledger.steps, ledger.pairs[failure].rank
            window = pick(ledger, failure, self._random)
            self._allowance -= (ledger.steps - steps) // STEPS_PER_LOAD
            goals = _rank_goals(ledger, window)
            held = [goal for other, goal in goals.items() if other < rank]
            self._solve(ledger, window, _blend(goals, rank), held, effort)

    def _solve(self, ledger: Ledger, window: list[int], goal: Goal, held: list[Goal], effort: Effort) -> None:
        if self._allowance <= 0:
            return
        steps = ledger.steps
        model = Model(ledger, window)
        for better in held:
            model.hold(better)
        _adopt(ledger, model.propose(goal, effort))
        self._allowance -= max(load(ledger, window), MIN_CALL_LOAD) + (ledger.steps - steps) // STEPS_PER_LOAD


def _rank_goals(ledger: Ledger, window: list[int]) -> dict[int, Goal]:
    goals = {}
    for rank, indexes in groupby(window, key=lambda index: ledger.pairs[index].rank):
        gains = {index: ledger.pairs[index].gain for index in indexes}
        total = sum(gains.values()) or 1
        goals[rank] = Goal({index: gain * len(gains) / total for index, gain in gains.items()})
    return goals


def _blend(goals: dict[int, Goal], rank: int) -> Goal:
    """One goal for a rank that does not give up the worse ones for nothing."""
    weights, share = {}, 1.0
    for other, goal in goals.items():
        if other > rank:
            share *= NEXT_RANK_SHARE
        weights.update({index: share * weight for index, weight in goal.weights.items()})
    return Goal(weights)


def _tie_goal(window: list[int]) -> Goal:
    """One part fewer outweighs any order of arrival, and each pair outweighs all the later ones."""
    weights = {index: 2.0**place for place, index in enumerate(reversed(window))}
    return Goal(weights, cost_of_a_part=2.0 ** len(window))


def _adopt(ledger: Ledger, proposal: dict[int, int]) -> None:
    """Keeps the proposal if it is better once repaired."""
    for index, units in proposal.items():
        ledger.resize(index, units)
    for index in proposal:
        if any(ledger.units[needed] == LEFT_OUT for needed in ledger.pairs[index].needs):
            drop(ledger, index)
    repair(ledger, ledger.kept)
    ledger.keep_if_better()
