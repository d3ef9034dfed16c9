"""Picks small sets of related pairs, which the solver can decide again with the others fixed."""

from collections.abc import Iterator
from itertools import filterfalse, islice

from actors.csd.cycle.ledger import Ledger

WINDOW_PAIRS = 100
# How many of a balance's pairs, of each kind, a window takes in.
FAN_OUT = 6


def windows(ledger: Ledger) -> Iterator[list[int]]:
    """The surroundings of the failures, worst first, until each has been in a window."""
    covered: set[int] = set()
    for seed in ledger.worst_failures():
        if seed not in covered and not ledger.is_whole(seed):
            window = _surroundings(ledger, seed)
            covered.update(window)
            yield window


def _surroundings(ledger: Ledger, seed: int) -> list[int]:
    window, members = [seed], {seed}
    visited: set[int] = set()
    for index in window:
        pair = ledger.pairs[index]
        near = [*pair.needs, *ledger.needed_by.get(index, ())]
        for key in pair.source, pair.payer, pair.target, pair.payee:
            if key not in visited:
                visited.add(key)
                near += ledger.waiting[key][:FAN_OUT]
                near += ledger.drawing[key][-FAN_OUT:]
                near += islice(filterfalse(ledger.is_whole, ledger.feeding[key]), FAN_OUT)
        for other in near:
            if other not in members and len(window) < WINDOW_PAIRS:
                members.add(other)
                window.append(other)
        if len(window) == WINDOW_PAIRS:
            break
    return sorted(window)
