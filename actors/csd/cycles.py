"""A cycle: its problem goes to the solver, and the answer is booked. Both are done in slices."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count

from actors.csd.candidates import Candidates
from actors.csd.cycle.problem import Candidate, Selection, add_flows, fault_in_choice
from actors.csd.instructions import Instructions
from actors.csd.ledgers import Gathered
from actors.csd.outcomes import Outcomes
from actors.csd.records import CYCLES, SOLVING, CycleResult
from actors.csd.register import Register
from actors.csd.settlement import Settlement
from actors.csd.solver import ProblemPart, Solve, Solved
from actors.market.paging import pages
from actors.runtime.actor import Context
from actors.runtime.envelope import SOLVER
from actors.runtime.slices import HEAVY, LIGHT, Progress, Work
from actors.runtime.worker import PARTS, part_key

PAIRS_IN_A_PART = 1000


class Cycles:
    def __init__(
        self,
        context: Context,
        instructions: Instructions,
        register: Register,
        outcomes: Outcomes,
        settlement: Settlement,
        progress: Progress,
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register
        self._outcomes = outcomes
        self._settlement = settlement
        self._progress = progress
        self._candidates = Candidates(context, instructions, register)
        self._solving = context.records(SOLVING)
        self._parts = context.records(PARTS)
        self._results = context.records(CYCLES)

    @property
    def is_under_way(self) -> bool:
        return bool(self._solving.open)

    def begin(self) -> Work[None]:
        self._solving.put("cycle", True)
        due = self._instructions.due_names(self._context.day.date)
        # After a restart, what has settled one by one must not let others into the cycle.
        if "no candidates" not in self._progress.notes:
            if candidates := (yield from self._candidates.among(due, in_parts=True)):
                yield from self._pose(list(candidates.values()))
                return
            self._progress.reach("no candidates")
        yield from self._end({}, {})

    def finish(self, solved: Solved) -> Work[None]:
        """Nothing has changed since the cycle began, because all other input was deferred."""
        progress, selection = self._progress, solved.selection
        progress.notes.setdefault("newest", self._instructions.newest_pair())
        yield from progress.once("balances", self._move_balances(selection))
        yield from self._register.add_flows_in()
        unfinished: dict[str, Candidate] = {}
        ledgers, gathered = self._register.ledgers, Gathered(list)
        if "first posting" in progress.notes and "ledgers" not in progress.notes:
            yield from ledgers.gather_from(gathered, progress.notes["first posting"])
        for each in self._posed():
            units = selection.get(each.id)
            if units != each.quantity:
                unfinished[each.id] = each
            if units is not None and progress.reach("confirmed", each.id):
                pair = self._instructions.pair(each.id)
                posting = self._outcomes.posting(pair, each, units)
                self._register.enter(posting)
                ledgers.gather(gathered, posting)
                progress.notes.setdefault("first posting", posting.id)
                self._outcomes.confirm(pair, posting)
                yield HEAVY
            else:
                yield LIGHT
        yield from progress.once("ledgers", ledgers.add_gathered(gathered))
        for name, each in unfinished.items():
            if progress.reach("explained", name):
                self._outcomes.explain(self._instructions.pair(name), each, selection)
            yield HEAVY
        yield from self._end(selection, unfinished)

    def _pose(self, candidates: Sequence[Candidate]) -> Work[None]:
        given: set[str] = set()
        for number, _, part in pages(candidates, PAIRS_IN_A_PART):
            keys = (key for each in part for key in (each.source, each.target, each.payer, each.payee))
            balances = {key: self._register.spendable(key) for key in keys if key not in given}
            given.update(balances)
            self._parts.archive(self._key(number - 1), ProblemPart(part, balances).encode())
            yield LIGHT * len(part)
        yield from self._discard_parts(first=number)
        rules = self._context.day.rules.settlement
        request = Solve(stored_parts=number, value_weight=rules.value_weight, node_limit=rules.solver_nodes)
        self._context.send(SOLVER, request)

    def _posed(self) -> Iterator[Candidate]:
        """In order of arrival."""
        for number in count():
            if (stored := self._parts.get(self._key(number))) is None:
                return
            yield from ProblemPart.decode(stored).candidates

    def _move_balances(self, selection: Selection) -> Work[None]:
        """All move in one commit, by their net flows. The postings follow."""
        flows, checked = Counter[str](), 0
        for each in self._posed():
            if each.id in selection:
                if fault := fault_in_choice(each, selection):
                    raise ValueError(f"the solver's answer cannot be posted: {fault}")
                add_flows(flows, each, selection[each.id])
                checked += 1
            yield LIGHT
        if checked != len(selection):
            raise ValueError("the solver's answer names pairs that are not candidates")
        yield from self._register.move_net(flows)

    def _end(self, selection: Selection, unfinished: dict[str, Candidate]) -> Work[None]:
        yield from self._progress.once("result", self._conclude(selection, unfinished))
        yield from self._discard_parts(first=0)
        self._solving.delete("cycle")

    def _conclude(self, selection: Selection, unfinished: dict[str, Candidate]) -> Work[None]:
        # Among those left out are the ones that follow an instruction of the CCP, which may now be settled.
        left_out = yield from self._settlement.due(lambda pair: pair.delivery.id not in unfinished)
        yield from self._settlement.one_by_one(left_out)
        in_part = sum(name in selection for name in unfinished)
        result = CycleResult(
            at=self._context.now, settled=len(selection), in_part=in_part, left=len(unfinished) - in_part
        )
        self._results.archive(self._context.next_id("CYCLE"), result)

    def _discard_parts(self, first: int) -> Work[None]:
        """The last goes first, so that what a restart finds has no gap."""
        end = first
        while self._parts.get(self._key(end)) is not None:
            end += 1
            yield HEAVY
        for number in reversed(range(first, end)):
            self._parts.delete(self._key(number))
            yield LIGHT * PAIRS_IN_A_PART // 10

    def _key(self, number: int) -> str:
        return part_key(self._context.name, number)
