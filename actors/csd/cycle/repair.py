"""Turns any trial selection into one that may settle and to which nothing can simply be added."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable

from msgspec import Struct

from actors.csd.cycle.ledger import Ledger
from actors.csd.cycle.parts import LEFT_OUT, most_units
from actors.csd.cycle.shed import drop, shed

# The most left-out pairs that are added together because one needs the others.
MAX_LINKED = 64
# Parts in a circle can feed each other a unit at a time, so one repair grows a part only this often.
MAX_GROWTHS = 64
# A part can bring in the very securities that disqualify it. After this many times it is not retried.
MAX_WITHDRAWALS = 2
# Each addition on a balance has all that wait for it examined again. Past this, a repair only removes.
MAX_REPAIR_STEPS = 10_000_000


class _Effort(Struct):
    """What one repair has tried so far, so that it ends."""

    last_step: int
    growths: Counter[int]
    withdrawals: Counter[int]

    def gives_up_on_part(self, index: int) -> bool:
        return self.growths[index] >= MAX_GROWTHS or self.withdrawals[index] >= MAX_WITHDRAWALS


def repair(ledger: Ledger, changed: Iterable[int], spared: Collection[int] = ()) -> None:
    """`changed` are the pairs that differ from the last repaired selection."""
    effort = _Effort(ledger.steps + MAX_REPAIR_STEPS, Counter(), Counter())
    pending = list(changed)
    while pending:
        pending += shed(ledger, pending, spared)
        pending += _fill(ledger, pending, effort)
        parts = [index for index in _waiting_near(ledger, pending) if ledger.units[index] > 0]
        pending = []
        for index in reversed(parts):
            if is_cut_for_cash(ledger, index, ledger.units[index]):
                effort.withdrawals[index] += 1
                pending += drop(ledger, index)


def is_cut_for_cash(ledger: Ledger, index: int, units: int) -> bool:
    """Whether, in its turn, there are securities for more than `units` but the payer could not pay."""
    pair = ledger.pairs[index]
    affordable = ledger.closing[pair.payer] + ledger.cash[index]
    if affordable >= pair.candidate.amount:
        return False
    possible = units_in_turn(ledger, index)
    return possible > units and pair.candidate.cash_for(possible) > affordable


def units_in_turn(ledger: Ledger, index: int) -> int:
    """The largest size that the securities allow the pair before later pairs take theirs."""
    pair = ledger.pairs[index]
    available = ledger.closing[pair.source] + max(ledger.units[index], 0)
    rivals = ledger.drawing[pair.source]
    for place in range(bisect_right(rivals, index), len(rivals)):
        if available >= pair.candidate.quantity:
            break
        available += ledger.units[rivals[place]]
    return most_units(pair.candidate, available)


def with_needs(ledger: Ledger, index: int) -> list[int]:
    """The pair and the left-out pairs that it cannot settle without. Empty if they are too many."""
    group = [index]
    for member in group:
        for needed in ledger.pairs[member].needs:
            if ledger.units[needed] == LEFT_OUT and needed not in group:
                group.append(needed)
            if len(group) > MAX_LINKED:
                return []
    return group


def _waiting_near(ledger: Ledger, changed: list[int]) -> list[int]:
    """In order, the pairs not settling in full whose chances the changed pairs affect."""
    keys: set[int] = set()
    near: set[int] = set()
    for index in changed:
        pair = ledger.pairs[index]
        keys.update((pair.source, pair.target, pair.payer, pair.payee))
        if not ledger.is_whole(index):
            near.add(index)
    for key in keys:
        near.update(ledger.waiting[key])
    if ledger.needed_by:
        for index in near.union(changed) & ledger.needed_by.keys():
            near.update(other for other in ledger.needed_by[index] if ledger.units[other] == LEFT_OUT)
    ledger.steps += len(near)
    return sorted(near)


def _fill(ledger: Ledger, changed: list[int], effort: _Effort) -> list[int]:
    """Adds and grows pairs, in order, while any fits. Returns them."""
    added: list[int] = []
    while changed and ledger.steps < effort.last_step:
        waiting, changed = _waiting_near(ledger, changed), []
        for index in waiting:
            pair = ledger.pairs[index]
            if pair.needs:
                changed += _add_linked(ledger, index)
                continue
            before = ledger.units[index]
            units = _units_in_stock(ledger, index)
            if units <= before or not _can_pay(ledger, index, units):
                continue
            if units < pair.candidate.quantity:
                if effort.gives_up_on_part(index) or is_cut_for_cash(ledger, index, units):
                    continue
                effort.growths[index] += 1
            if before == LEFT_OUT:
                changed += _add(ledger, {index: units})
            else:
                ledger.resize(index, units)
                changed.append(index)
        added += changed
    return added


def _can_pay(ledger: Ledger, index: int, units: int) -> bool:
    pair = ledger.pairs[index]
    due = pair.candidate.cash_for(units) - ledger.cash[index]
    if pair.payer == pair.source:
        due += units - max(ledger.units[index], 0)
    return due <= ledger.closing[pair.payer]


def _add_linked(ledger: Ledger, index: int) -> list[int]:
    if ledger.units[index] != LEFT_OUT:
        return []
    group = with_needs(ledger, index)
    flows: Counter[int] = Counter()
    for member in group:
        pair = ledger.pairs[member]
        flows[pair.source] -= pair.candidate.quantity
        flows[pair.target] += pair.candidate.quantity
        flows[pair.payer] -= pair.candidate.amount
        flows[pair.payee] += pair.candidate.amount
    if any(ledger.closing[key] + flow < 0 for key, flow in flows.items()):
        return []
    return _add(ledger, {member: ledger.pairs[member].candidate.quantity for member in group})


def _add(ledger: Ledger, sizes: dict[int, int]) -> list[int]:
    """Adds the pairs and grows the parts that they feed, unless that leaves a part cut for cash."""
    before = {index: ledger.units[index] for index in sizes}
    for index, units in sizes.items():
        ledger.resize(index, units)
    grown = list(sizes)
    for index in grown:
        for part in list(ledger.parts[ledger.pairs[index].target]):
            units = _units_in_stock(ledger, part)
            if units > ledger.units[part] and _can_pay(ledger, part, units) and len(grown) < MAX_GROWTHS:
                before.setdefault(part, ledger.units[part])
                ledger.resize(part, units)
                grown.append(part)
    keys = {key for index in before for key in (ledger.pairs[index].payer, ledger.pairs[index].target)}
    parts = [part for key in keys for part in ledger.parts[key]]
    ledger.steps += len(parts)
    if not any(is_cut_for_cash(ledger, part, ledger.units[part]) for part in parts):
        return grown
    for index, units in before.items():
        ledger.resize(index, units)
    return []


def _units_in_stock(ledger: Ledger, index: int) -> int:
    pair = ledger.pairs[index]
    return most_units(pair.candidate, ledger.closing[pair.source] + max(ledger.units[index], 0))
