"""Settling pairs one at a time, in full, while one settlement enables another."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import date

from actors.csd.cycle.problem import Candidate, net_flows


def settle_one_by_one(
    candidates: Mapping[str, Candidate], spendable: Callable[[str], int]
) -> Iterator[list[Candidate]]:
    """What settles at each step, which may be nothing. The caller books it before it takes the next.

    A pair takes along those that it is linked to, all or none."""
    ready: list[tuple[int, date, str]] = []
    for each in candidates.values():
        heapq.heappush(ready, (*each.rank, each.id))
        yield []
    waiting_on: defaultdict[str, list[Candidate]] = defaultdict(list)
    settled: dict[str, Candidate] = {}
    while ready:
        candidate = candidates[heapq.heappop(ready)[-1]]
        if candidate.id in settled:
            continue
        group = _with_links(candidate, candidates, settled)
        flows = net_flows((each, each.quantity) for each in group)
        short = next((key for key, flow in flows.items() if flow < 0 and spendable(key) + flow < 0), None)
        if short is not None:
            waiting_on[short].append(candidate)
            yield []
            continue
        settled.update((each.id, each) for each in group)
        yield group
        for key, flow in flows.items():
            for woken in waiting_on.pop(key, ()) if flow > 0 else ():
                heapq.heappush(ready, (*woken.rank, woken.id))


def _with_links(
    first: Candidate, candidates: Mapping[str, Candidate], settled: Mapping[str, Candidate]
) -> list[Candidate]:
    group, seen = [first], {first.id}
    for each in group:
        for needed in each.needs:
            if needed not in seen and needed not in settled:
                seen.add(needed)
                group.append(candidates[needed])
    return group
