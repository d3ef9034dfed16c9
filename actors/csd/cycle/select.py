"""Chooses what settles in a cycle."""

from collections.abc import Iterable

from actors.csd.cycle.ledger import Ledger
from actors.csd.cycle.objective import Objective
from actors.csd.cycle.problem import Candidate, Problem, Selection, fault_in
from actors.csd.cycle.refine import Refiner
from actors.csd.cycle.repair import repair
from actors.csd.cycle.search import displace, try_every_subset
from actors.csd.cycle.triage import Contest, triage

# The pairs that searches may examine in one cycle, and in one contest for each of its pairs.
SEARCH_STEPS = 2_000_000
MAX_STEPS_PER_PAIR = 1_000
# The largest contest whose subsets are all tried.
MAX_ENUMERATED_PAIRS = 12


def select(problem: Problem) -> Selection:
    """The best selection found within fixed limits on work, so the same problem gets the same answer."""
    everything = _in_full(problem.candidates)
    if fault_in(everything, problem) is None:
        return everything
    certain, contests = triage(problem)
    selection = _in_full(certain) | _decide_all(contests, problem)
    # The last word is with a check that shares none of the search's bookkeeping.
    return selection if fault_in(selection, problem) is None else _in_full(certain)


def _in_full(candidates: Iterable[Candidate]) -> Selection:
    return {candidate.id: candidate.quantity for candidate in candidates}


def _decide_all(contests: list[Contest], problem: Problem) -> Selection:
    selection: Selection = {}
    objective, refiner = Objective(problem), Refiner(problem.node_limit)
    steps_left, pairs_left = SEARCH_STEPS, sum(len(contest.candidates) for contest in contests)
    # Small contests go first: they are cheap to get exactly right, and pass on the work that they save.
    for contest in sorted(contests, key=lambda contest: len(contest.candidates)):
        ledger = Ledger(contest, objective)
        _decide(ledger, refiner, steps=max(steps_left, 0) * len(ledger.pairs) // pairs_left)
        selection.update(ledger.selection())
        steps_left -= ledger.steps
        pairs_left -= len(ledger.pairs)
    return selection


def _decide(ledger: Ledger, refiner: Refiner, steps: int) -> None:
    if min(ledger.closing) >= 0:
        return
    size = len(ledger.pairs)
    enumerable = size <= MAX_ENUMERATED_PAIRS and 2**size <= steps
    if enumerable and not ledger.has_divisible_pairs():
        try_every_subset(ledger)
        return
    repair(ledger, range(size))
    ledger.keep()
    steps = min(steps, size * MAX_STEPS_PER_PAIR)
    displace(ledger, steps)
    if refiner.refine(ledger):
        displace(ledger, steps - ledger.steps)
