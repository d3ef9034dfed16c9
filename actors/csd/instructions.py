"""The instructions, with the indexes that matching and settlement need kept in step."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from datetime import date
from itertools import chain
from typing import TypeVar

import msgspec

from actors.csd.matching import Matcher
from actors.csd.records import INSTRUCTIONS, TX_IDS, Instruction, LinkTo, Pair, UsedReference
from actors.csd.validation import Rejected, binding_links
from actors.market.identifiers import is_reserved
from actors.runtime.actor import Context, required
from actors.runtime.tables import key_of
from iso20022.messages.common import Link

K = TypeVar("K")
# The ids are keys and not a set: so they stay nearly sorted, and the garbage collector does not visit them.
Index = defaultdict[K, dict[str, None]]


def digest_of(value: object) -> str:
    return hashlib.blake2b(msgspec.json.encode(value), digest_size=12).hexdigest()


class Instructions:
    def __init__(self, context: Context) -> None:
        self._records = context.records(INSTRUCTIONS)
        self._tx_ids = context.records(TX_IDS)
        self.matcher = Matcher(context.day.rules.matching)
        # Matched deliveries by settlement date, and the free ones by the holding they draw on.
        self._by_date: Index[date] = defaultdict(dict)
        self._free_by_source: Index[str] = defaultdict(dict)
        # Open instructions by the participant and TxId that their links name.
        self._linking_to: Index[tuple[str, str]] = defaultdict(dict)
        for instruction in self.all_open():
            self._index(None, instruction)

    def __getitem__(self, instruction_id: str) -> Instruction:
        return self._records[instruction_id]

    def all_open(self) -> Iterator[Instruction]:
        """Each as it is when its turn comes, unless it is no longer open."""
        return filter(None, map(self._records.open.get, sorted(self._records.open)))

    def save(self, instruction: Instruction) -> Instruction:
        self._index(self._records.open.get(instruction.id), instruction)
        (self._records.put if instruction.is_open else self._records.archive)(instruction.id, instruction)
        return instruction

    def used(self, participant: str, tx_id: str) -> UsedReference | None:
        return self._tx_ids.get(key_of(participant, tx_id))

    def use(self, instruction: Instruction, digest: str = "") -> None:
        self._tx_ids.archive(
            key_of(instruction.participant, instruction.tx_id), UsedReference(instruction.id, digest)
        )

    def find(self, participant: str, tx_id: str | None, market_id: str | None = None) -> Instruction | None:
        """One of the participant's, by its own id or by ours."""
        used = self.used(participant, tx_id) if tx_id else None
        found = self._records.get(used.item if used else market_id or "")
        return found if found and found.participant == participant else None

    def counterpart(self, instruction: Instruction) -> Instruction:
        return self._records[required(instruction.counterpart)]

    def pair_of(self, instruction: Instruction) -> Pair:
        other = self.counterpart(instruction)
        return Pair(instruction, other) if instruction.delivers else Pair(other, instruction)

    def linked_pairs(self, *instructions: Instruction) -> list[Pair]:
        """The open pairs that these are linked to, by their own links or by the others'."""
        others = (other for each in instructions for _, other in self.links_of(each))
        return [self.pair_of(other) for other in others if other and other.status == "matched"]

    def pair(self, delivery_id: str) -> Pair:
        return self.pair_of(self._records[delivery_id])

    def open_pairs(self, delivery_ids: Iterable[str]) -> Iterator[Pair]:
        """Each as it is when its turn comes, unless it is no longer open."""
        for name in delivery_ids:
            if delivery := self._records.open.get(name):
                yield self.pair_of(delivery)

    def due_names(self, by: date) -> list[str]:
        return sorted(chain.from_iterable(ids for day, ids in self._by_date.items() if day <= by))

    def due(self, by: date) -> Iterator[Pair]:
        return self.open_pairs(self.due_names(by))

    def newest_pair(self) -> str:
        return max(map(max, self._by_date.values()), default="")

    def free_from(self, sources: Set[str]) -> list[str]:
        waiting = self._free_by_source
        return [each for source in sources if source in waiting for each in waiting[source]]

    def links_of(self, instruction: Instruction) -> list[tuple[bool, Instruction | None]]:
        """Each linked instruction, if it has arrived, and whether this one cannot settle before it."""
        if not self._linking_to:
            return []
        found = [
            (link.position != "BEFO", self.find(instruction.participant, link.tx_id))
            for link in instruction.links
        ]
        for other_id in sorted(self._linking_to.get((instruction.participant, instruction.tx_id), ())):
            other = self._records.open[other_id]
            found += [
                (link.position != "AFTE", other) for link in other.links if link.tx_id == instruction.tx_id
            ]
        return found

    def read_links(self, owner: Instruction, links: Iterable[Link]) -> tuple[LinkTo, ...]:
        """A link may name an instruction that has not arrived yet."""
        read = []
        for link in binding_links(links):
            target = self.find(owner.participant, link.tx_id, link.market_id)
            tx_id, position = target.tx_id if target else link.tx_id, required(link.position)
            if tx_id is None or tx_id == owner.tx_id:
                raise Rejected("INVL", "a link must name another of your instructions")
            if target and not target.is_open and (target.status, position) != ("settled", "AFTE"):
                raise Rejected("INVL", f"{tx_id} is already {target.status}")
            # One that is yet to be made is known by the form of its id.
            is_generated = target.origin != "participant" if target else is_reserved(tx_id)
            if is_generated and position != "AFTE":
                raise Rejected("INVL", f"{tx_id} is made on your behalf, and cannot be made to wait")
            read.append(LinkTo(position, tx_id))
        if len({link.tx_id for link in read}) < len(set(read)):
            raise Rejected("INVL", "two links to one instruction contradict each other")
        return tuple(dict.fromkeys(read))

    def _index(self, before: Instruction | None, after: Instruction) -> None:
        if after.status == "unmatched":
            self.matcher.add(after)
        elif before and before.status == "unmatched":
            self.matcher.remove(before)
        if after.delivers and (after.status == "matched") != bool(before and before.status == "matched"):
            change = _add if after.status == "matched" else _remove
            change(self._by_date, after.settlement_date, after.id)
            if not after.cash:
                change(self._free_by_source, key_of(after.account, after.isin), after.id)
        for link in before.links if before else ():
            _remove(self._linking_to, (after.participant, link.tx_id), after.id)
        for link in after.links if after.is_open else ():
            _add(self._linking_to, (after.participant, link.tx_id), after.id)


def is_own_transfer(one: Instruction, other: Instruction) -> bool:
    """Whether the two are the sides of one already matched instruction of one participant."""
    return (one.participant, one.tx_id) == (other.participant, other.tx_id)


def _add(index: Index[K], key: K, instruction_id: str) -> None:
    index[key][instruction_id] = None


def _remove(index: Index[K], key: K, instruction_id: str) -> None:
    index[key].pop(instruction_id, None)
    if not index[key]:
        del index[key]
