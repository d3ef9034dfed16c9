"""Builders of cycle problems, and a naive statement of the rules to check selections against."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import product
from random import Random

from msgspec.structs import replace

from actors.csd.cycle.problem import Candidate, Problem, Selection, fault_in, net_flows

TOP, HIGH, NORMAL = range(3)
TODAY = date(2026, 3, 3)
YESTERDAY = TODAY - timedelta(days=1)


def pair(name: str, seller: str, buyer: str, quantity: int, amount: int = 0, **changes) -> Candidate:
    """A party's securities are under its name, and its cash under its name and a euro sign."""
    candidate = Candidate(
        id=name,
        priority=NORMAL,
        settlement_date=TODAY,
        quantity=quantity,
        source=seller,
        target=buyer,
        amount=amount,
        payer=f"{buyer}€",
        payee=f"{seller}€",
        whole_quantity=quantity,
        whole_amount=amount,
        value=amount or quantity,
    )
    return replace(candidate, **changes)


def problem(balances: dict[str, int], *candidates: Candidate, value_weight: str = "0.5") -> Problem:
    return Problem(
        candidates=candidates, balances=balances, value_weight=Decimal(value_weight), node_limit=200
    )


def random_problem(
    seed: int, size: int, parties: int, *, most_units: int = 6, partial: float = 0, rich: bool = False
) -> Problem:
    """Ranks, links, free deliveries, payments and own-account moves. `rich` parties never lack cash."""
    random = Random(seed)
    names = [f"P{number}" for number in range(parties)]
    candidates = []
    for number in range(size):
        quantity = random.randint(0, most_units)
        amount = random.choice([0, quantity * 3, random.randint(1, most_units * 4)])
        candidate = pair(f"{number:04}", random.choice(names), random.choice(names), quantity, amount)
        if random.random() < 0.4:
            candidate = replace(
                candidate, priority=random.randrange(3), settlement_date=random.choice([YESTERDAY, TODAY])
            )
        if random.random() < partial:
            candidate = replace(candidate, smallest_part=random.randint(1, 3), multiple=random.randint(1, 2))
        candidates.append(candidate)
    indivisible = [candidate.id for candidate in candidates if candidate.smallest_part is None]
    for name in indivisible:
        if random.random() < 0.15:
            candidates[int(name)] = replace(candidates[int(name)], needs=(random.choice(indivisible),))
    random.shuffle(candidates)
    balances = {name: random.randint(0, most_units) for name in names}
    balances |= {f"{name}€": 10**18 if rich else random.randint(0, most_units * 4) for name in names}
    return problem(balances, *candidates, value_weight=random.choice(["0", "0.5", "0.5", "0.8"]))


def in_order(case: Problem) -> list[Candidate]:
    return sorted(case.candidates, key=lambda candidate: (candidate.rank, candidate.id))


def sizes(candidate: Candidate) -> list[int]:
    if candidate.smallest_part is None:
        return [candidate.quantity]
    parts = range(candidate.smallest_part, candidate.quantity)
    return [*(units for units in parts if units % candidate.multiple == 0), candidate.quantity]


def closing_balances(selection: Selection, case: Problem) -> dict[str, int]:
    closing = net_flows((each, selection[each.id]) for each in case.candidates if each.id in selection)
    closing.update(case.balances)
    return closing


def cut_for_cash(selection: Selection, case: Problem) -> list[str]:
    """Parts that leave securities unused, or whose payer cannot pay for all that they allow in their turn."""
    closing, ordered, found = closing_balances(selection, case), in_order(case), []
    for place, each in enumerate(ordered):
        units = selection.get(each.id, each.quantity)
        if units == each.quantity:
            continue
        later = (other for other in ordered[place + 1 :] if other.source == each.source != other.target)
        available = units + closing[each.source] + sum(selection.get(other.id, 0) for other in later)
        possible = max(size for size in sizes(each) if size <= available or each.source == each.target)
        unpaid = each.cash_for(possible) - each.cash_for(units) if each.payer != each.payee else 0
        could_grow = any(units < size <= units + closing[each.source] for size in sizes(each))
        if could_grow or each.source == each.target or unpaid > closing[each.payer]:
            found.append(each.id)
    return found


def possible_additions(selection: Selection, case: Problem) -> Iterator[tuple[str, int]]:
    """Left-out pairs that could be added, and parts that could be larger."""
    for each in case.candidates:
        for units in sizes(each):
            if units > selection.get(each.id, -1):
                larger = {**selection, each.id: units}
                if fault_in(larger, case) is None and not cut_for_cash(larger, case):
                    yield each.id, units


def scores(selection: Selection, case: Problem) -> list[Fraction]:
    """The objective of each rank, best rank first."""
    weight, result = Fraction(case.value_weight), []
    for rank in sorted({each.rank for each in case.candidates}):
        peers = [each for each in case.candidates if each.rank == rank]
        total_value = sum(each.value for each in peers) or 1
        score = Fraction(0)
        for each in peers:
            if each.id in selection:
                fraction = Fraction(selection[each.id], each.quantity) if each.quantity else 1
                score += fraction * (weight * each.value / total_value + (1 - weight) / len(peers))
        result.append(score)
    return result


def brute_force(case: Problem) -> Selection:
    """The best of all allowed selections: by score, then by fewest parts, then by arrival."""
    ordered = in_order(case)

    def merit(selection: Selection) -> tuple:
        parts = sum(selection.get(each.id, each.quantity) != each.quantity for each in ordered)
        return scores(selection, case), -parts, [selection.get(each.id, -1) for each in ordered]

    choices = product(*([None, *sizes(each)] for each in ordered))
    selections = (
        {each.id: units for each, units in zip(ordered, choice, strict=True) if units is not None}
        for choice in choices
    )
    feasible = [selection for selection in selections if fault_in(selection, case) is None]
    return max((selection for selection in feasible if not cut_for_cash(selection, case)), key=merit)
