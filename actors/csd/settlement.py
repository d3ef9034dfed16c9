"""Settling pairs one by one: in real time, and in a DVP run."""

from collections.abc import Callable, Iterable, Sequence

from actors.csd.candidates import Candidates
from actors.csd.gross import settle_one_by_one
from actors.csd.instructions import Instructions
from actors.csd.outcomes import Outcomes
from actors.csd.records import POSTPONED, SOLVING, Pair
from actors.csd.register import Register
from actors.runtime.actor import Context
from actors.runtime.slices import HEAVY, LIGHT, Progress, Work, at_once


class Settlement:
    def __init__(
        self,
        context: Context,
        instructions: Instructions,
        register: Register,
        outcomes: Outcomes,
        progress: Progress,
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register
        self._outcomes = outcomes
        self._progress = progress
        self._candidates = Candidates(context, instructions, register)
        self._solving = context.records(SOLVING)
        self._postponed = context.records(POSTPONED)
        self._is_attempting = False

    def try_in_real_time(self, *pairs: Pair) -> None:
        """Free of payment only. What the pairs are linked to is tried with them."""
        if not self._is_real_time:
            return
        if self._is_occupied:
            for pair in pairs:
                self._postponed.put(pair.delivery.id, True)
        else:
            at_once(self._in_real_time([pair.delivery.id for pair in pairs]))

    def note_arrivals(self) -> None:
        """Lines up the free deliveries that wait for a holding which has just grown."""
        if self._register.credited:
            sources, self._register.credited = self._register.credited, set()
            for name in self._instructions.free_from(sources) if self._is_real_time else ():
                self._postponed.put(name, True)

    def use_arrivals(self) -> Work[None]:
        self.note_arrivals()
        while self._postponed.open and not self._is_occupied:
            names = sorted(self._postponed.open)
            yield from self._in_real_time(names)
            for name in names:
                self._postponed.delete(name)
            self.note_arrivals()

    def open_real_time(self) -> Work[None]:
        if self._is_real_time:
            yield from self._in_real_time((yield from self.due(lambda pair: not pair.delivery.cash)))

    def run(self) -> Work[None]:
        everything = not self._context.day.rules.settlement.runs_need_real_time

        def takes_part(pair: Pair) -> bool:
            return (
                everything or not pair.delivery.cash or (pair.delivery.real_time and pair.receipt.real_time)
            )

        yield from self.one_by_one((yield from self.due(takes_part)))

    def due(self, wanted: Callable[[Pair], bool]) -> Work[list[str]]:
        """Leaves out what the job itself has made, such as a claim, even after a restart."""
        names, newest = [], self._progress.notes.setdefault("newest", self._instructions.newest_pair())
        for pair in self._instructions.due(self._context.day.date):
            if pair.delivery.id <= newest and wanted(pair):
                names.append(pair.delivery.id)
            yield LIGHT
        return names

    def one_by_one(self, names: Sequence[str]) -> Work[None]:
        """Each step is whole, so after a restart this goes on with what is still open."""
        self._is_attempting = True
        candidates = yield from self._candidates.among(names)
        settled: set[str] = set()
        for group in settle_one_by_one(candidates, self._register.spendable):
            if group:
                pairs = [self._instructions.pair(each.id) for each in group]
                postings = [
                    self._outcomes.posting(pair, each, each.quantity)
                    for pair, each in zip(pairs, group, strict=True)
                ]
                self._register.book(postings)
                for pair, posting in zip(pairs, postings, strict=True):
                    self._outcomes.confirm(pair, posting)
                    settled.add(pair.delivery.id)
            yield LIGHT + HEAVY * len(group)
        for pair in self._instructions.open_pairs(names):
            if self._candidates.is_ready(pair):
                self._outcomes.explain(pair, candidates.get(pair.delivery.id), settled)
            yield HEAVY
        self._is_attempting = False

    @property
    def _is_real_time(self) -> bool:
        return self._context.day.settles_free_of_payment(self._context.now)

    @property
    def _is_occupied(self) -> bool:
        """An attempt counts on nothing else settling while it lasts."""
        return self._is_attempting or bool(self._solving.open)

    def _in_real_time(self, names: Iterable[str]) -> Work[None]:
        found = list(names)
        seen, free = set(found), []
        # The list grows while it is read.
        for name in found:
            pair = self._instructions.pair(name)
            for linked in self._instructions.linked_pairs(*pair):
                if linked.delivery.id not in seen:
                    seen.add(linked.delivery.id)
                    found.append(linked.delivery.id)
            if not pair.delivery.cash:
                free.append(name)
            yield LIGHT
        if free:
            yield from self.one_by_one(free)
