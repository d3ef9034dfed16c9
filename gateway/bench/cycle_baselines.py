"""What a cycle's selection is measured against. Shares no code with the optimiser."""

from collections import Counter, defaultdict
from datetime import date
from typing import Any

import highspy
from msgspec import Struct

from actors.csd.cycle.problem import Candidate, Problem, Selection, net_flows

# The bound is proven wherever the solver stops; these only set how tight it gets.
BOUND_NODES = 1_000
BOUND_GAP = 0.0005
SCORE_SLACK = 1e-6
RELAXED_SECONDS = 120.0

Rank = tuple[int, date]


class _Balance(Struct, frozen=True):
    # An expression for the solver, and the most that it can be.
    closing: Any
    ceiling: int


def weights(problem: Problem) -> dict[str, float]:
    """What each pair adds to the score of its rank. A rank that settles whole scores its number of pairs."""
    count = Counter(candidate.rank for candidate in problem.candidates)
    value: Counter[Rank] = Counter()
    for candidate in problem.candidates:
        value[candidate.rank] += candidate.value
    weight = float(problem.value_weight)
    return {
        each.id: weight * each.value * count[each.rank] / value[each.rank] + 1 - weight
        for each in problem.candidates
    }


def scores(selection: Selection, problem: Problem) -> dict[Rank, float]:
    weight = weights(problem)
    result: defaultdict[Rank, float] = defaultdict(float)
    for each in problem.candidates:
        result[each.rank] += weight[each.id] * selection.get(each.id, 0) / each.quantity
    return dict(result)


def one_by_one(problem: Problem) -> Selection:
    """Tries each pair on its own, in order and in full, for as long as one settlement enables another."""
    balances = Counter(problem.balances)
    waiting = sorted(problem.candidates, key=lambda candidate: (candidate.rank, candidate.id))
    settled: Selection = {}
    while True:
        for each in waiting:
            funded = balances[each.source] >= each.quantity and balances[each.payer] >= each.amount
            if funded and all(name in settled for name in each.needs):
                balances.update(net_flows([(each, each.quantity)]))
                settled[each.id] = each.quantity
        before, waiting = len(waiting), [each for each in waiting if each.id not in settled]
        if len(waiting) == before:
            return settled


def proven_bounds(problem: Problem, reached: dict[Rank, float]) -> dict[Rank, float]:
    """Per rank, a score that no selection passes while it gives the better ranks what they `reached`."""
    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    options = {"output_flag": False, "threads": 1, "mip_max_nodes": BOUND_NODES, "mip_rel_gap": BOUND_GAP}
    # Strong branching takes most of the time at these sizes.
    for name, value in {**options, "mip_pscost_minreliable": 0}.items():
        solver.setOptionValue(name, value)
    fractions = _add_rules(solver, problem)
    weight, bounds = weights(problem), {}
    for rank in sorted(reached):
        score = solver.qsum(
            weight[each.id] * fractions[each.id] for each in problem.candidates if each.rank == rank
        )
        solver.maximize(score)
        bounds[rank] = solver.getInfo().mip_dual_bound
        solver.addConstr(score >= reached[rank] - SCORE_SLACK)
    return bounds


def relaxed_bound(problem: Problem) -> float | None:
    """The best score if any fraction of a pair could settle, or None if that takes too long to find."""
    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, "threads": 1, "time_limit": RELAXED_SECONDS}.items():
        solver.setOptionValue(name, value)
    weight, count = weights(problem), len(problem.candidates)
    solver.addVars(count, [0] * count, [1] * count)
    solver.changeColsCost(count, range(count), [-weight[each.id] for each in problem.candidates])
    flows: defaultdict[str, dict[int, int]] = defaultdict(dict)
    for column, each in enumerate(problem.candidates):
        for key, flow in net_flows([(each, each.quantity)]).items():
            flows[key][column] = flow
    for key, row in flows.items():
        scale = max(map(abs, row.values()))
        lowest, shares = -problem.balances.get(key, 0) / scale, [flow / scale for flow in row.values()]
        solver.addRow(lowest, highspy.kHighsInf, len(row), list(row), shares)
    solver.run()
    return (
        -solver.getObjectiveValue() if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
    )


def _add_rules(solver: Any, problem: Problem) -> dict[str, Any]:
    """Returns, by id, the variable for the fraction of the pair that settles."""
    ordered = sorted(problem.candidates, key=lambda candidate: (candidate.rank, candidate.id))
    fractions = {
        each.id: solver.addVariable(0, 1) if _is_divisible(each) else solver.addBinary() for each in ordered
    }
    flows: defaultdict[str, list[tuple[int, Any]]] = defaultdict(list)
    deliveries: defaultdict[str, list[Candidate]] = defaultdict(list)
    for each in ordered:
        deliveries[each.source].append(each)
        for key, flow in net_flows([(each, each.quantity)]).items():
            flows[key].append((flow, fractions[each.id]))
        for name in each.needs:
            solver.addConstr(fractions[each.id] <= fractions[name])
    balances = {key: _add_balance(solver, problem.balances.get(key, 0), flows[key]) for key in flows}
    for key, queue in deliveries.items():
        if any(map(_is_divisible, queue)):
            _add_part_rules(solver, queue, fractions, balances[key], balances)
    return fractions


def _is_divisible(candidate: Candidate) -> bool:
    return candidate.smallest_part is not None and candidate.smallest_part < candidate.quantity


def _add_balance(solver: Any, opening: int, flows: list[tuple[int, Any]]) -> _Balance:
    ceiling = opening + sum(flow for flow, _ in flows if flow > 0)
    scale = max(abs(flow) for flow, _ in flows)
    scaled = solver.addVariable(0, ceiling / scale)
    solver.addConstr(solver.qsum(flow / scale * share for flow, share in flows) + opening / scale == scaled)
    return _Balance(scaled * scale, ceiling)


def _add_part_rules(
    solver: Any,
    queue: list[Candidate],
    fractions: dict[str, Any],
    stock: _Balance,
    balances: dict[str, _Balance],
) -> None:
    """A part is large enough, and its deliverer closes with nothing. `queue` is all that it delivers."""
    if any(each.multiple > 1 for each in queue):
        raise ValueError("the bound holds only for parts in multiples of one unit")
    emptied = solver.addBinary()
    solver.addConstr(stock.closing * (1 / max(stock.ceiling, 1)) + emptied <= 1)
    for place, each in enumerate(queue):
        if not _is_divisible(each):
            continue
        fraction, smallest = fractions[each.id], (each.smallest_part or 0) / each.quantity
        whole, part = solver.addBinary(), solver.addBinary()
        solver.addConstr(whole + part <= 1)
        solver.addConstr(fraction <= whole + part)
        solver.addConstr(fraction >= whole + smallest * part)
        solver.addConstr(part <= emptied)
        if later := [(other, fractions[other.id]) for other in queue[place + 1 :]]:
            # The payer could also pay for the rest of the pair, or for all that later pairs take.
            spare, short = balances[each.payer].closing * (1 / each.amount), solver.addBinary()
            solver.addConstr(short <= part)
            solver.addConstr(spare >= whole + part - fraction - (1 - smallest) * short)
            taken = [(other.quantity / each.quantity, share) for other, share in later]
            most = min(stock.ceiling / each.quantity, sum(size for size, _ in taken))
            solver.addConstr(spare >= solver.qsum(size * share for size, share in taken) - most * (1 - short))
