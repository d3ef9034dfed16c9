"""Takes pairs out of a trial selection until no balance is overdrawn."""

from collections import Counter
from collections.abc import Collection, Iterable
from heapq import heappop, heappush

from actors.csd.cycle.ledger import Ledger
from actors.csd.cycle.parts import LEFT_OUT, most_units

# Of the pairs that draw on an overdrawn balance, only this many are weighed at a time.
MAX_WEIGHED = 64
# A shortfall can go round a circle of parts a unit at a time, so a pair cut this often is dropped.
MAX_CUTS = 32


def drop(ledger: Ledger, index: int) -> list[int]:
    """Leaves out the pair and all that need it, and returns them."""
    dropped = [index]
    ledger.resize(index, LEFT_OUT)
    for gone in dropped:
        for dependant in ledger.needed_by.get(gone, ()):
            if ledger.units[dependant] != LEFT_OUT:
                ledger.resize(dependant, LEFT_OUT)
                dropped.append(dependant)
    return dropped


def shed(ledger: Ledger, changed: Iterable[int], spared: Collection[int] = ()) -> list[int]:
    """Clears the overdrafts around the changed pairs, and returns the pairs that it cut or dropped.

    A spared pair goes only when nothing else draws on the balance.
    """
    overdrawn: list[tuple[int, int]] = []
    queued: set[int] = set()
    cuts: Counter[int] = Counter()
    lines: dict[int, list[int]] = {}

    def check(indexes: Iterable[int]) -> None:
        for index in indexes:
            pair = ledger.pairs[index]
            for key in pair.source, pair.target, pair.payer, pair.payee:
                if ledger.closing[key] < 0 and key not in queued:
                    queued.add(key)
                    # Balances with little choice go first: what they drop often relieves the others.
                    heappush(overdrawn, (len(ledger.drawing[key]), key))

    check(changed)
    while overdrawn:
        _, key = heappop(overdrawn)
        if key not in lines and _needs_many_to_go(ledger, key):
            lines[key] = _by_worth_per_unit(ledger, key)
        while ledger.closing[key] < 0:
            weighed = (
                _last_settling(ledger, lines[key]) if key in lines else ledger.drawing[key][-MAX_WEIGHED:]
            )
            index, units = _cheapest_relief(ledger, key, weighed, spared)
            if units == LEFT_OUT or cuts[index] >= MAX_CUTS:
                reduced = drop(ledger, index)
            else:
                ledger.resize(index, units)
                reduced = [index]
            cuts.update(reduced)
            check(reduced)
        queued.remove(key)
    return list(cuts)


def _needs_many_to_go(ledger: Ledger, key: int) -> bool:
    """Whether the last pairs in order, which are the ones usually weighed, cannot clear the overdraft."""
    drawing = ledger.drawing[key]
    if len(drawing) <= MAX_WEIGHED:
        return False
    return sum(ledger.drawn(index, key) for index in drawing[-MAX_WEIGHED:]) < -ledger.closing[key]


def _by_worth_per_unit(ledger: Ledger, key: int) -> list[int]:
    """The pairs that draw on the balance, by rank and then with the least worth per unit last."""
    drawing, pairs = ledger.drawing[key], ledger.pairs
    ledger.steps += len(drawing)
    return sorted(drawing, key=lambda i: (pairs[i].rank, -pairs[i].weight / (ledger.drawn(i, key) or 1)))


def _last_settling(ledger: Ledger, line: list[int]) -> list[int]:
    """Also clears the end of the line of the pairs that have been dropped."""
    last: list[int] = []
    while line and len(last) < MAX_WEIGHED:
        index = line.pop()
        if ledger.units[index] != LEFT_OUT:
            last.append(index)
    last.reverse()
    line += last
    return last


def _cheapest_relief(
    ledger: Ledger, key: int, weighed: list[int], spared: Collection[int]
) -> tuple[int, int]:
    """The pair to reduce and its new size: harm to the worst rank, then the least per unit of relief."""
    closing, shortfall = ledger.closing, -ledger.closing[key]
    ledger.steps += len(weighed)
    best, best_rank, best_cost = (weighed[-1], LEFT_OUT), -1, 0.0
    for index in reversed(weighed):
        pair = ledger.pairs[index]
        if pair.rank < best_rank:
            break
        if index in spared:
            continue
        units, cash = ledger.units[index], ledger.cash[index]
        size, loss, harmed_rank = LEFT_OUT, pair.weight, pair.rank
        if pair.candidate.smallest_part is not None and units:
            if pair.source == key:
                size = most_units(pair.candidate, units - shortfall)
            if size != LEFT_OUT:
                units, cash = units - size, cash - pair.candidate.cash_for(size)
            loss *= units / pair.candidate.quantity
        relief = units if pair.source == key else cash
        for receiver, withheld in (pair.target, units), (pair.payee, cash):
            if withheld > closing[receiver] and ledger.drawing[receiver]:
                knock_on = min(withheld, withheld - closing[receiver]) * ledger.unit_weight[receiver]
                loss += knock_on if size != LEFT_OUT else max(knock_on, ledger.lightest[receiver])
                harmed_rank = min(harmed_rank, ledger.pairs[ledger.drawing[receiver][-1]].rank)
        for dependant in ledger.needed_by.get(index, ()):
            if ledger.units[dependant] != LEFT_OUT:
                loss += ledger.pairs[dependant].weight
                harmed_rank = min(harmed_rank, ledger.pairs[dependant].rank)
        if relief:
            cost = loss / min(relief, shortfall)
            if harmed_rank > best_rank or (harmed_rank == best_rank and cost < best_cost):
                best, best_rank, best_cost = (index, size), harmed_rank, cost
    return best
