"""Searches in exact integers that improve a selection without the solver."""

from actors.csd.cycle.ledger import Ledger
from actors.csd.cycle.parts import LEFT_OUT
from actors.csd.cycle.repair import repair, with_needs


def displace(ledger: Ledger, steps: int) -> None:
    """Forces each unfinished pair in, at the cost of others, and keeps the result where it is better."""
    limit = ledger.steps + steps
    improved = True
    while improved:
        improved = False
        for index in ledger.worst_failures():
            if ledger.steps >= limit:
                return
            if ledger.is_whole(index):
                continue
            force_in(ledger, index)
            improved |= ledger.keep_if_better()


def force_in(ledger: Ledger, index: int) -> None:
    """Tries to let the pair settle in full, at the cost of whatever is in its way."""
    group = with_needs(ledger, index)
    for member in group:
        ledger.resize(member, ledger.pairs[member].candidate.quantity)
    repair(ledger, group, spared=group)


def try_every_subset(ledger: Ledger) -> None:
    """Finds the best selection of a few pairs, none of which may settle in part."""
    pairs = ledger.pairs
    # One number orders selections rank by rank if each rank outweighs all the worse ones together.
    base = 1 + sum(pair.gain for pair in pairs)
    ranks = sorted({pair.rank for pair in pairs}, reverse=True)
    gains: list[int] = [pair.gain * base ** ranks.index(pair.rank) for pair in pairs]
    # The most that each balance can close with, given the pairs decided so far.
    ceiling = list(ledger.closing)
    for index, pair in enumerate(pairs):
        units, cash = max(ledger.units[index], 0), ledger.cash[index]
        ceiling[pair.source] += units
        ceiling[pair.payer] += cash
        ceiling[pair.target] += pair.candidate.quantity - units
        ceiling[pair.payee] += pair.candidate.amount - cash
    chosen: list[bool] = []
    best, least_loss = [False] * len(pairs), sum(gains) + 1

    def decide(index: int, loss: int) -> None:
        nonlocal best, least_loss
        ledger.steps += 1
        if loss >= least_loss:
            return
        if index == len(pairs):
            if all(chosen[needed] for i, pair in enumerate(pairs) if chosen[i] for needed in pair.needs):
                best, least_loss = list(chosen), loss
            return
        pair = pairs[index]
        # Settling is tried first, so that of equal selections the one with the earlier pair stays.
        for settles, holding, account in (True, pair.source, pair.payer), (False, pair.target, pair.payee):
            ceiling[holding] -= pair.candidate.quantity
            ceiling[account] -= pair.candidate.amount
            if ceiling[holding] >= 0 and ceiling[account] >= 0:
                chosen.append(settles)
                decide(index + 1, loss if settles else loss + gains[index])
                chosen.pop()
            ceiling[holding] += pair.candidate.quantity
            ceiling[account] += pair.candidate.amount

    decide(0, 0)
    for index, settles in enumerate(best):
        ledger.resize(index, pairs[index].candidate.quantity if settles else LEFT_OUT)
    ledger.keep()
