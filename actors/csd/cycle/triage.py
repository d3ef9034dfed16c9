"""Decides the candidates that need no search, and splits the rest into independent contests."""

from collections import defaultdict
from collections.abc import Iterator

from msgspec import Struct

from actors.csd.cycle.parts import fewest_units
from actors.csd.cycle.problem import Candidate, Problem


class Contest(Struct, frozen=True):
    """Candidates that affect one another and no others."""

    candidates: list[Candidate]
    # The balances that they could overdraw, after all that is certain to settle.
    scarce: dict[str, int]


def triage(problem: Problem) -> tuple[list[Candidate], list[Contest]]:
    """The candidates that settle in full whatever else does, and the contests among the others."""
    possible = _without_hopeless(problem)
    certain, uncertain, scarce = _set_aside_certain(possible, problem.balances)
    return certain, list(_contests(uncertain, scarce))


def _without_hopeless(problem: Problem) -> list[Candidate]:
    """Leaves out what a balance could not give even if it received everything and gave nothing else."""
    candidates = problem.candidates
    ceiling = defaultdict(int, problem.balances)
    demands: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    needed_by: defaultdict[str, list[int]] = defaultdict(list)
    for index, candidate in enumerate(candidates):
        ceiling[candidate.target] += candidate.quantity
        ceiling[candidate.payee] += candidate.amount
        least = fewest_units(candidate)
        demands[candidate.source].append((least, index))
        demands[candidate.payer].append((candidate.cash_for(least), index))
        for name in candidate.needs:
            needed_by[name].append(index)
    for waiting in demands.values():
        waiting.sort()

    def beyond_ceiling(key: str) -> Iterator[int]:
        waiting = demands.get(key)
        while waiting and waiting[-1][0] > ceiling[key]:
            yield waiting.pop()[1]

    absent = needed_by.keys() - (candidate.id for candidate in candidates)
    doomed = [index for name in absent for index in needed_by[name]]
    doomed += [index for key in demands for index in beyond_ceiling(key)]
    hopeless: set[int] = set()
    while doomed:
        index = doomed.pop()
        if index not in hopeless:
            hopeless.add(index)
            candidate = candidates[index]
            ceiling[candidate.target] -= candidate.quantity
            ceiling[candidate.payee] -= candidate.amount
            doomed += beyond_ceiling(candidate.target)
            doomed += beyond_ceiling(candidate.payee)
            doomed += needed_by.get(candidate.id, ())
    return [candidate for index, candidate in enumerate(candidates) if index not in hopeless]


def _set_aside_certain(
    candidates: list[Candidate], balances: dict[str, int]
) -> tuple[list[Candidate], list[Candidate], dict[str, int]]:
    """Certain is what draws only on balances that can meet every demand from certain receipts alone."""
    floor = defaultdict(int, balances)
    for candidate in candidates:
        floor[candidate.source] -= candidate.quantity
        floor[candidate.payer] -= candidate.amount
    obstacles = [len(candidate.needs) for candidate in candidates]
    drawing_on: defaultdict[str, list[int]] = defaultdict(list)
    needed_by: defaultdict[str, list[int]] = defaultdict(list)
    for index, candidate in enumerate(candidates):
        for key, size in (candidate.source, candidate.quantity), (candidate.payer, candidate.amount):
            if size and floor[key] < 0:
                drawing_on[key].append(index)
                obstacles[index] += 1
        for name in candidate.needs:
            needed_by[name].append(index)

    certain = [candidate for candidate, count in zip(candidates, obstacles, strict=True) if not count]
    # The list grows while it is read.
    for candidate in certain:
        relieved = needed_by.pop(candidate.id, [])
        for key, size in (candidate.target, candidate.quantity), (candidate.payee, candidate.amount):
            floor[key] += size
            if floor[key] >= 0:
                relieved += drawing_on.pop(key, ())
        for index in relieved:
            obstacles[index] -= 1
            if not obstacles[index]:
                certain.append(candidates[index])

    uncertain = [candidate for candidate, count in zip(candidates, obstacles, strict=True) if count]
    scarce = {key: floor[key] for key in drawing_on}
    for candidate in uncertain:
        for key, size in (candidate.source, candidate.quantity), (candidate.payer, candidate.amount):
            if key in scarce:
                scarce[key] += size
    return certain, uncertain, scarce


def _contests(candidates: list[Candidate], scarce: dict[str, int]) -> Iterator[Contest]:
    """Groups candidates that share a scarce balance or a link."""
    leaders = list(range(len(candidates)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            leaders[index] = leaders[leaders[index]]
            index = leaders[index]
        return index

    index_of = {candidate.id: index for index, candidate in enumerate(candidates)}
    first_user: dict[str, int] = {}
    for index, candidate in enumerate(candidates):
        for key in candidate.source, candidate.target, candidate.payer, candidate.payee:
            if key in scarce:
                leaders[leader(index)] = leader(first_user.setdefault(key, index))
        for name in candidate.needs:
            leaders[leader(index)] = leader(index_of.get(name, index))

    contests: defaultdict[int, Contest] = defaultdict(lambda: Contest([], {}))
    for index, candidate in enumerate(candidates):
        contests[leader(index)].candidates.append(candidate)
    for key, index in first_user.items():
        contests[leader(index)].scarce[key] = scarce[key]
    yield from contests.values()
