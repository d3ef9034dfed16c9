"""The three ways to settle: in real time, in a DVP run and in a cycle."""

from collections.abc import Callable, Iterable, Mapping

from msgspec.structs import replace

from actors.csd.advices import confirmation, reference_of
from actors.csd.cycle.problem import Candidate, Problem, Selection, fault_in
from actors.csd.gross import settle_one_by_one
from actors.csd.instructions import Instructions
from actors.csd.partials import smallest_part
from actors.csd.records import SOLVING, Pair, Posting
from actors.csd.register import Register
from actors.csd.solver import Solve, Solved
from actors.csd.statuses import Statuses
from actors.runtime.actor import Context
from actors.runtime.envelope import SOLVER
from actors.runtime.tables import key_of
from iso20022.messages.common import Status
from iso20022.messages.upkeep import CancellationStatus


class Settlement:
    def __init__(
        self, context: Context, instructions: Instructions, register: Register, statuses: Statuses
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register
        self._statuses = statuses
        self._solving = context.records(SOLVING)
        # Given each pair as it was before the posting.
        self.after_settling: list[Callable[[Pair, Posting], None]] = []

    @property
    def is_solving(self) -> bool:
        return bool(self._solving.open)

    def try_in_real_time(self, *pairs: Pair) -> None:
        """Free of payment only. What the pairs are linked to is tried with them."""
        if self._context.day.settles_free_of_payment(self._context.now):
            self._settle_gross(pair for pair in self._with_linked(pairs) if not pair.delivery.cash)

    def use_arrivals(self) -> None:
        """Tries the free deliveries that wait for a holding which has just grown."""
        while self._register.credited:
            sources, self._register.credited = self._register.credited, set()
            self.try_in_real_time(*self._instructions.free_from(sources))

    def open_real_time(self) -> None:
        self.try_in_real_time(*(pair for pair in self._due() if not pair.delivery.cash))

    def run(self) -> None:
        everything = not self._context.day.rules.settlement.runs_need_real_time
        self._settle_gross(
            pair
            for pair in self._due()
            if everything or not pair.delivery.cash or (pair.delivery.real_time and pair.receipt.real_time)
        )

    def begin_cycle(self) -> None:
        pairs, problem = self._cycle()
        if problem.candidates:
            self._solving.put("cycle", True)
            self._context.send(SOLVER, Solve(problem))
        else:
            self._settle_gross(pairs.values())

    def finish_cycle(self, solved: Solved) -> None:
        """Nothing has changed since the cycle began, because all other input was deferred."""
        self._solving.delete("cycle")
        pairs, problem = self._cycle()
        if fault := fault_in(solved.selection, problem):
            raise ValueError(f"the solver's answer cannot be posted: {fault}")
        candidates = {each.id: each for each in problem.candidates}
        self._apply({name: pairs[name] for name in candidates}, candidates, solved.selection)
        # Among those left out are the ones that follow an instruction of the CCP, which may now be settled.
        self._settle_gross(pair for name, pair in pairs.items() if name not in candidates)

    def _due(self) -> list[Pair]:
        return self._instructions.due(self._context.day.date)

    def _with_linked(self, pairs: Iterable[Pair]) -> list[Pair]:
        found = list(pairs)
        seen = {pair.delivery.id for pair in found}
        for pair in found:
            for linked in self._instructions.linked_pairs(*pair):
                if linked.delivery.id not in seen:
                    seen.add(linked.delivery.id)
                    found.append(linked)
        return found

    def _ready(self, pairs: Iterable[Pair]) -> dict[str, Pair]:
        today = self._context.day.date
        return {
            pair.delivery.id: pair
            for pair in pairs
            if pair.delivery.is_open
            and pair.delivery.settlement_date <= today
            and not (pair.delivery.hold or pair.receipt.hold)
        }

    def _settle_gross(self, pairs: Iterable[Pair]) -> None:
        if ready := self._ready(pairs):
            candidates = self._candidates(ready)
            settling = settle_one_by_one(candidates, self._register.spendable)
            self._apply(ready, candidates, {each.id: each.quantity for each in settling})

    def _cycle(self) -> tuple[dict[str, Pair], Problem]:
        pairs, rules = self._ready(self._due()), self._context.day.rules.settlement
        candidates = tuple(self._candidates(pairs, in_parts=True).values())
        keys = dict.fromkeys(
            key for each in candidates for key in (each.source, each.target, each.payer, each.payee)
        )
        balances = {key: self._register.spendable(key) for key in keys}
        problem = Problem(
            candidates=candidates,
            balances=balances,
            value_weight=rules.value_weight,
            node_limit=rules.solver_nodes,
        )
        return pairs, problem

    def _candidates(self, pairs: Mapping[str, Pair], in_parts: bool = False) -> dict[str, Candidate]:
        """Leaves out what is frozen, and what needs a pair that is not taking part or may settle in part."""
        candidates = {
            name: self._candidate(pair)
            for name, pair in pairs.items()
            if not self._register.is_frozen(pair.delivery.isin)
        }
        linked = [each for each in candidates.values() if each.needs]

        def is_whole(name: str) -> bool:
            return name in candidates and not (in_parts and candidates[name].smallest_part)

        while blocked := [each for each in linked if not all(map(is_whole, each.needs))]:
            for each in blocked:
                del candidates[each.id]
            linked = [each for each in linked if each.id in candidates]
        return candidates

    def _candidate(self, pair: Pair) -> Candidate:
        delivery, receipt = pair
        security = self._context.market.securities[delivery.isin]
        links = self._instructions.links_of(delivery) + self._instructions.links_of(receipt)
        needs = [
            "" if other is None else other.id if other.delivers else other.counterpart or ""
            for waits, other in links
            if waits and (other is None or other.status != "settled")
        ]
        smallest, multiple = smallest_part(pair, security, self._context.day.rules.settlement)
        payer, payee = pair.payer_and_payee
        return Candidate(
            id=delivery.id,
            priority=min(delivery.priority, receipt.priority),
            settlement_date=delivery.settlement_date,
            quantity=delivery.quantity_left,
            source=pair.source,
            target=key_of(receipt.account, receipt.isin),
            amount=abs(delivery.cash_left),
            payer=payer,
            payee=payee,
            whole_quantity=delivery.quantity,
            whole_amount=abs(delivery.cash),
            value=abs(delivery.cash_left)
            or security.value(delivery.quantity_left, self._register.close_of(delivery.isin)),
            # No link of a participant's takes partial settlement away from the CCP.
            smallest_part=None if links and delivery.origin != "ccp" else smallest,
            multiple=multiple,
            needs=tuple(each for each in dict.fromkeys(needs) if each != delivery.id),
        )

    def _apply(
        self, pairs: Mapping[str, Pair], candidates: Mapping[str, Candidate], selection: Selection
    ) -> None:
        """Books the selection whole, confirms it, and says why the rest did not settle."""
        postings = {
            name: self._posting(pairs[name], candidates[name], units) for name, units in selection.items()
        }
        self._register.book(postings.values())
        for name, posting in postings.items():
            self._confirm(pairs[name], posting)
        for name in pairs:
            if (delivery := self._instructions[name]).is_open:
                self._explain(self._instructions.pair_of(delivery), candidates.get(name), selection)
        for name, posting in postings.items():
            for observer in self.after_settling:
                observer(pairs[name], posting)

    def _posting(self, pair: Pair, candidate: Candidate, units: int) -> Posting:
        delivery, receipt = pair
        return self._register.posting(
            delivery.transaction_type,
            delivery.tx_id,
            other_reference=receipt.tx_id,
            instruction=delivery.id,
            isin=delivery.isin,
            quantity=units,
            source=delivery.account,
            target=receipt.account,
            amount=candidate.cash_for(units),
            payer=candidate.payer,
            payee=candidate.payee,
        )

    def _confirm(self, pair: Pair, posting: Posting) -> None:
        units, cash = posting.quantity, posting.amount if pair.delivery.cash >= 0 else -posting.amount
        for before in pair:
            self._instructions.save(
                replace(
                    before,
                    status="settled" if units == before.quantity_left else "matched",
                    settled_quantity=before.settled_quantity + units,
                    settled_cash=before.settled_cash + cash,
                    changed_on=posting.business_date,
                )
            )
            message = confirmation(
                before, self._context.market, units, cash, posting.id, posting.business_date
            )
            self._statuses.send(before.participant, message)
            if before.cancellation and units == before.quantity_left:
                denied = Status.of("DSET", "it settled before the counterparty cancelled")
                answer = CancellationStatus(
                    request=before.cancellation, instruction=reference_of(before), denied=denied
                )
                self._context.send_iso(before.participant, answer)

    def _explain(self, pair: Pair, tried: Candidate | None, selection: Selection) -> None:
        delivery = pair.delivery
        if self._register.is_frozen(delivery.isin):
            deliverer = receiver = "FROZ"
        elif tried and self._register.spendable(pair.source) < delivery.quantity_left:
            deliverer, receiver = "LACK", "CLAC"
        elif tried and self._register.spendable(pair.payer_and_payee[0]) < abs(delivery.cash_left):
            deliverer, receiver = ("CMON", "MONY") if delivery.cash > 0 else ("MONY", "CMON")
        elif tried is None or any(name not in selection for name in tried.needs):
            deliverer = receiver = "LINK"
        else:
            # A cycle can leave out a pair that its closing balances cover. Neither side is at fault.
            deliverer = receiver = "CYCL" if self._statuses.is_past_cut_off(delivery) else "FUTU"
        part = ("PART",) if delivery.settled_quantity else ()
        self._statuses.refresh(pair, (deliverer, *part), (receiver, *part))
