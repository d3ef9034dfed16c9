"""Finding the counterpart of an instruction among the unmatched ones."""

from collections.abc import Hashable, Iterator
from itertools import islice
from typing import Any

from actors.csd.records import Instruction
from actors.market.money import to_cents
from actors.market.rulebook import MatchingRules
from iso20022.messages.common import Parties

# Only a reason code depends on a near match, so the search is kept short.
NEAR_MATCH_CANDIDATES = 32
# The reason for a difference in each of the terms that `_terms` lists.
_TERM_REASONS = ("DSEC", "DQUA", "DTRD", "DDAT", "SETS", "TXST")
_ANY_REFERENCE = ""

Queue = dict[str, Instruction]


def _parties(instruction: Instruction) -> tuple[str | None, str | None]:
    return instruction.delivering.participant, instruction.receiving.participant


def _terms(each: Instruction) -> tuple[Hashable, ...]:
    return each.isin, each.quantity, each.trade_date, each.settlement_date, each.opts_out, each.coupon


def _client(side: Parties) -> str | None:
    return (
        side.client_bic
        or side.client_name
        or (side.client_id and f"{side.client_id}/{side.client_id_issuer}")
    )


def _optional_differences(one: Instruction, other: Instruction) -> Iterator[str]:
    """The fields that must agree only if both give them."""
    for reason, ours, theirs in (
        ("IIND", one.common_id, other.common_id),
        ("SAFE", one.delivering.account, other.delivering.account),
        ("SAFE", one.receiving.account, other.receiving.account),
        ("IEXE", _client(one.delivering), _client(other.delivering)),
        ("IEXE", _client(one.receiving), _client(other.receiving)),
    ):
        if ours and theirs and ours != theirs:
            yield reason


class Matcher:
    def __init__(self, rules: MatchingRules) -> None:
        self._small, self._large = to_cents(rules.tolerance), to_cents(rules.tolerance_above)
        self._boundary = to_cents(rules.tolerance_up_to)
        # By all that must be equal and the common reference, then by amount, in order of arrival.
        self._by_terms: dict[Hashable, dict[int, Queue]] = {}
        self._by_parties: dict[Hashable, Queue] = {}

    def add(self, instruction: Instruction) -> None:
        """Also replaces an instruction that is here, which keeps its place."""
        for key in self._keys(instruction, instruction.delivers, (_ANY_REFERENCE, instruction.common_id)):
            self._by_terms.setdefault(key, {}).setdefault(instruction.cash, {})[instruction.id] = instruction
        self._by_parties.setdefault((instruction.delivers, _parties(instruction)), {})[instruction.id] = (
            instruction
        )

    def remove(self, instruction: Instruction) -> None:
        for key in self._keys(instruction, instruction.delivers, (_ANY_REFERENCE, instruction.common_id)):
            _discard(self._by_terms[key], instruction.cash, instruction.id)
            if not self._by_terms[key]:
                del self._by_terms[key]
        _discard(self._by_parties, (instruction.delivers, _parties(instruction)), instruction.id)

    def match(self, new: Instruction) -> Instruction | None:
        """The smallest difference in amount, and then the nearest in time."""
        references = (new.common_id, None) if new.common_id else (_ANY_REFERENCE,)
        groups = [
            self._by_terms[key]
            for key in self._keys(new, not new.delivers, references)
            if key in self._by_terms
        ]
        if not groups:
            return None
        for exact_only in (True, False):
            found = [
                other
                for by_amount in groups
                for cash in ([new.cash] if exact_only else self._amounts_near(new.cash, by_amount))
                if (other := self._newest(new, by_amount.get(cash, {})))
            ]
            if found:
                return max(found, key=lambda other: (-abs(other.cash - new.cash), other.id))
        return None

    def near_match(self, new: Instruction) -> tuple[Instruction, str] | None:
        """A recent instruction of the counterparty's that differs in one field, and that field's code."""
        found = ((other, self._only_difference(new, other)) for other in self._recent(new))
        return next(((other, code) for other, code in found if code), None)

    def told_of(self, instruction: Instruction) -> list[Instruction]:
        """The recent instructions whose near-match code this one accounts for."""
        return [
            other
            for other in self._recent(instruction)
            if other.near_match and other.near_match == self._only_difference(instruction, other)
        ]

    def _recent(self, instruction: Instruction) -> Iterator[Instruction]:
        """The counterparty's latest with the opposite movement, and then with the same."""
        delivers, parties = instruction.delivers, _parties(instruction)
        for key in ((not delivers, parties), (delivers, parties[::-1])):
            yield from islice(reversed(self._by_parties.get(key, {}).values()), NEAR_MATCH_CANDIDATES)

    def _only_difference(self, one: Instruction, other: Instruction) -> str | None:
        if one.delivers == other.delivers:
            alike = _terms(one) == _terms(other) and abs(one.cash) == abs(other.cash)
            return "DELN" if alike and one.participant != other.participant else None
        differences = list(islice(self._differences(one, other), 2))
        return differences[0] if len(differences) == 1 else None

    def _keys(
        self, instruction: Instruction, delivers: bool, references: tuple[str | None, ...]
    ) -> list[Hashable]:
        terms = (delivers, _parties(instruction), _terms(instruction))
        return [(terms, reference) for reference in references]

    def _amounts_near(self, cash: int, by_amount: dict[int, Queue]) -> list[int]:
        widest = max(self._small, self._large)
        if len(by_amount) > 2 * widest:
            return [each for each in range(cash - widest, cash + widest + 1) if each in by_amount]
        return [each for each in by_amount if abs(each - cash) <= widest]

    def _newest(self, new: Instruction, queue: Queue) -> Instruction | None:
        for other in reversed(queue.values()):
            if self._cash_difference(new, other):
                return None
            if next(_optional_differences(new, other), None) is None:
                return other
        return None

    def _cash_difference(self, one: Instruction, other: Instruction) -> str | None:
        if bool(one.cash) != bool(other.cash):
            return "FRAP"
        delivered = abs(one.cash if one.delivers else other.cash)
        tolerance = self._small if delivered <= self._boundary else self._large
        return "DMON" if one.cash * other.cash < 0 or abs(one.cash - other.cash) > tolerance else None

    def _differences(self, one: Instruction, other: Instruction) -> Iterator[str]:
        for reason, ours, theirs in zip(_TERM_REASONS, _terms(one), _terms(other), strict=True):
            if ours != theirs:
                yield reason
        if reason_of_cash := self._cash_difference(one, other):
            yield reason_of_cash
        yield from _optional_differences(one, other)


def _discard(queues: dict[Any, Queue], key: Hashable, instruction_id: str) -> None:
    del queues[key][instruction_id]
    if not queues[key]:
        del queues[key]
