"""Improves a selection with the solver, rank by rank, on a bounded number of pairs at a time."""

from itertools import groupby

from actors.csd.cycle.ledger import Ledger
from actors.csd.cycle.model import Goal, Model
from actors.csd.cycle.parts import LEFT_OUT
from actors.csd.cycle.repair import is_cut_for_cash, repair
from actors.csd.cycle.shed import drop
from actors.csd.cycle.windows import windows

# The pairs of all solver calls in one cycle, added up. A call counts for at least MIN_CALL_PAIRS.
SOLVER_PAIRS = 16_000
MIN_CALL_PAIRS = 20
# Repairing the solver's answers draws on the same allowance, at this rate.
REPAIR_STEPS_PER_PAIR = 500
# The largest contest that goes to the solver whole.
MAX_WHOLE_PAIRS = 2_000
# Up to this size the solver closes the gap to its bound and breaks ties. Above, it stops at GAP.
MAX_EXACT_PAIRS = 20
GAP = 0.002
# How often a goal is solved again because the answer cut pairs to fit the cash.
MAX_RETRIES = 4


class Refiner:
    """Holds what is left of one cycle's allowance of solver work."""

    def __init__(self, node_limit: int) -> None:
        self._node_limit = node_limit
        self._allowance = SOLVER_PAIRS

    def refine(self, ledger: Ledger) -> bool:
        """Whether the selection improved."""
        size = len(ledger.pairs)
        improved = False
        if size <= MAX_WHOLE_PAIRS:
            improved = self._refine_window(ledger, list(range(size)))
            # The model is exact for whole pairs. It only approximates parts, so those get further tries.
            if size <= MAX_EXACT_PAIRS or not ledger.has_divisible_pairs():
                return improved
        while self._sweep(ledger):
            improved = True
        return improved

    def _sweep(self, ledger: Ledger) -> bool:
        improved = False
        if self._allowance > 0:
            for window in windows(ledger):
                improved |= self._refine_window(ledger, window)
                if self._allowance <= 0:
                    break
        return improved

    def _refine_window(self, ledger: Ledger, window: list[int]) -> bool:
        before = [ledger.units[index] for index in window]
        exact = len(window) <= MAX_EXACT_PAIRS
        paid_pro_rata = set(window) if exact else set()
        goals = _rank_goals(ledger, window)
        if exact:
            goals.append(_tie_goal(window))
        for place, goal in enumerate(goals):
            for _ in range(1 + MAX_RETRIES):
                if self._allowance <= 0 or all(map(ledger.is_whole, goal.weights)):
                    break
                steps = ledger.steps
                model = Model(ledger, window, paid_pro_rata)
                for earlier in goals[:place]:
                    model.hold(earlier)
                cut_for_cash = _adopt(ledger, model.propose(goal, self._node_limit, 0 if exact else GAP))
                self._allowance -= max(len(window), MIN_CALL_PAIRS)
                self._allowance -= (ledger.steps - steps) // REPAIR_STEPS_PER_PAIR
                if paid_pro_rata.isdisjoint(cut_for_cash):
                    break
                paid_pro_rata.difference_update(cut_for_cash)
        return before != [ledger.units[index] for index in window]


def _rank_goals(ledger: Ledger, window: list[int]) -> list[Goal]:
    goals = []
    for _, indexes in groupby(window, key=lambda index: ledger.pairs[index].rank):
        gains = {index: ledger.pairs[index].gain for index in indexes}
        total = sum(gains.values()) or 1
        goals.append(Goal({index: gain * len(gains) / total for index, gain in gains.items()}))
    return goals


def _tie_goal(window: list[int]) -> Goal:
    """One part fewer outweighs any order of arrival, and each pair outweighs all the later ones."""
    weights = {index: 2.0**place for place, index in enumerate(reversed(window))}
    return Goal(weights, cost_of_a_part=2.0 ** len(window))


def _adopt(ledger: Ledger, proposal: dict[int, int]) -> list[int]:
    """Keeps the proposal if it is better once repaired. Returns the parts that it had cut for cash."""
    for index, units in proposal.items():
        ledger.resize(index, units)
    for index in proposal:
        if any(ledger.units[needed] == LEFT_OUT for needed in ledger.pairs[index].needs):
            drop(ledger, index)
    parts = filter(ledger.is_part, proposal)
    cut_for_cash = [index for index in parts if is_cut_for_cash(ledger, index, ledger.units[index])]
    repair(ledger, ledger.kept)
    ledger.keep_if_better()
    return cut_for_cash
