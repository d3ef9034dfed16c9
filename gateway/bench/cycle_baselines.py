"""What a cycle's selection is measured against. Shares no code with the optimiser."""

from collections import Counter, defaultdict
from datetime import date
from typing import Any

import highspy

from actors.csd.cycle.problem import Candidate, Problem, Selection, net_flows

# The bound is proven wherever the solver stops; these only set how tight it gets.
BOUND_NODES = 1_000
BOUND_GAP = 0.0005
SCORE_SLACK = 1e-6

Rank = tuple[int, date]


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
    for name, value in options.items():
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


def _add_rules(solver: Any, problem: Problem) -> dict[str, Any]:
    """Returns, by id, the variable for the fraction of the pair that settles."""
    ordered = sorted(problem.candidates, key=lambda candidate: (candidate.rank, candidate.id))
    fractions = {
        each.id: solver.addBinary() if each.smallest_part is None else solver.addVariable(0, 1)
        for each in ordered
    }
    flows: defaultdict[str, list[tuple[int, Any]]] = defaultdict(list)
    for each in ordered:
        for key, flow in net_flows([(each, each.quantity)]).items():
            flows[key].append((flow, fractions[each.id]))
        for name in each.needs:
            solver.addConstr(fractions[each.id] <= fractions[name])
    closing, ceiling = {}, {}
    for key, terms in flows.items():
        opening = problem.balances.get(key, 0)
        closing[key] = solver.qsum(flow * fraction for flow, fraction in terms) + opening
        ceiling[key] = opening + sum(flow for flow, _ in terms if flow > 0)
        solver.addConstr(closing[key] * (1 / max(abs(flow) for flow, _ in terms)) >= 0)
    # Going backwards, each source's closing balance is turned into what it has in each pair's turn.
    for each in reversed(ordered):
        closing[each.source] = (closing[each.source] + each.quantity * fractions[each.id]).simplify()
        if each.smallest_part is not None:
            in_stock, most = closing[each.source] * (1 / each.quantity), ceiling[each.source] / each.quantity
            _add_part_rules(solver, each, fractions[each.id], in_stock, most, closing[each.payer])
    return fractions


def _add_part_rules(
    solver: Any, candidate: Candidate, fraction: Any, in_stock: Any, most_in_stock: float, spare_cash: Any
) -> None:
    """A part is large enough, and its payer could pay for all of the pair that is in stock in its turn."""
    whole, short, outbid = solver.addBinary(), solver.addBinary(), solver.addBinary()
    offered = solver.addVariable(0, 1)
    solver.addConstr(fraction <= whole + short + outbid)
    solver.addConstr(
        fraction >= whole + (candidate.smallest_part or 0) / candidate.quantity * (short + outbid)
    )
    solver.addConstr(offered >= outbid)
    solver.addConstr(offered >= in_stock - most_in_stock * (1 - short))
    affordable = (spare_cash + candidate.amount * fraction).simplify()
    solver.addConstr(offered <= affordable * (1 / candidate.amount))
