"""Chooses what settles in a cycle."""

from collections import Counter

from actors.csd.cycle.problem import Candidate, Problem, Selection, net_flows


def select(problem: Problem) -> Selection:
    """A feasible selection: all that fits once the last in order are dropped, then what can be added."""
    ordered = sorted(problem.candidates, key=lambda candidate: (candidate.rank, candidate.id))
    selection = {candidate.id: candidate.quantity for candidate in ordered}
    closing = net_flows((candidate, candidate.quantity) for candidate in ordered)
    closing.update(problem.balances)
    while _drop(ordered, selection, closing):
        pass
    while _add(ordered, selection, closing):
        pass
    return selection


def _drop(ordered: list[Candidate], selection: Selection, closing: Counter[str]) -> bool:
    before = len(selection)
    for candidate in reversed(ordered):
        overdraws = closing[candidate.source] < 0 or closing[candidate.payer] < 0
        if candidate.id in selection and (overdraws or not set(candidate.needs) <= selection.keys()):
            closing.subtract(net_flows([(candidate, selection.pop(candidate.id))]))
    return len(selection) < before


def _add(ordered: list[Candidate], selection: Selection, closing: Counter[str]) -> bool:
    before = len(selection)
    for candidate in ordered:
        if candidate.id in selection or not set(candidate.needs) <= selection.keys():
            continue
        units = candidate.quantity
        if candidate.smallest_part is not None and closing[candidate.source] < units:
            units = closing[candidate.source] // candidate.multiple * candidate.multiple
            if units < max(candidate.smallest_part, 1):
                continue
        flows = net_flows([(candidate, units)])
        if all(closing[key] + flow >= 0 for key, flow in flows.items()):
            closing.update(flows)
            selection[candidate.id] = units
    return len(selection) > before
