"""Picks small sets of related pairs, which the solver can decide again with the others fixed."""

from random import Random

from actors.csd.cycle.ledger import Ledger
from actors.csd.cycle.parts import is_divisible
from actors.csd.cycle.search import force_in

# The load of a window, to which a pair adds 1, or DIVISIBLE_LOAD if it may settle in part.
DIVISIBLE_LOAD = 3
NARROW_LOAD = 100
WIDE_LOAD = 240
# The most pairs of a chain that a wide window starts from.
MAX_CHAIN = 70
# How many of a balance's pairs, of each kind, a window takes in.
FAN_OUT = 8
# Cash links every security to every other, so a window that always followed it would be spread too thin.
CASH_ODDS = 0.3


def load(ledger: Ledger, window: list[int]) -> int:
    """A measure of the solver's work on these pairs."""
    return sum(DIVISIBLE_LOAD if is_divisible(ledger.pairs[index].candidate) else 1 for index in window)


def narrow_window(ledger: Ledger, failure: int, random: Random) -> list[int]:
    return _surroundings(ledger, [failure], NARROW_LOAD, random)


def wide_window(ledger: Ledger, failure: int, random: Random) -> list[int]:
    """Follows the chain of pairs that would have to change for the failure to settle."""
    force_in(ledger, failure)
    upset = list(ledger.kept)[:MAX_CHAIN] or [failure]
    ledger.undo()
    return _surroundings(ledger, upset, WIDE_LOAD, random)


def _surroundings(ledger: Ledger, core: list[int], limit: int, random: Random) -> list[int]:
    """In order, the core and a sample of the pairs that share its balances and links, or theirs."""
    window, members = list(core), set(core)
    room = limit - load(ledger, core)
    visited: set[int] = set()
    for index in window:
        pair = ledger.pairs[index]
        near = [*pair.needs, *ledger.needed_by.get(index, ())]
        accounts = (
            key for key in (pair.payer, pair.payee) if index == core[0] or random.random() < CASH_ODDS
        )
        for key in pair.source, pair.target, *accounts:
            if key not in visited:
                visited.add(key)
                for users in ledger.waiting[key], ledger.drawing[key], ledger.feeding[key]:
                    near += random.sample(users, min(len(users), FAN_OUT))
        for other in near:
            if other not in members and room > 0:
                room -= load(ledger, [other])
                members.add(other)
                window.append(other)
        if room <= 0:
            break
    return sorted(window)
