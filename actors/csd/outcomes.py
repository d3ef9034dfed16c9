"""What an attempt to settle leaves of a pair: a posting and its confirmations, or a reason."""

from collections.abc import Callable, Container

from msgspec.structs import replace

from actors.csd.advices import confirmation, reference_of
from actors.csd.cycle.problem import Candidate
from actors.csd.instructions import Instructions
from actors.csd.records import Pair, Posting
from actors.csd.register import Register
from actors.csd.statuses import Statuses
from actors.runtime.actor import Context
from iso20022.messages.common import Status
from iso20022.messages.upkeep import CancellationStatus


class Outcomes:
    def __init__(
        self, context: Context, instructions: Instructions, register: Register, statuses: Statuses
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register
        self._statuses = statuses
        # Given each pair as it was before the posting.
        self.after_settling: list[Callable[[Pair, Posting], None]] = []

    def posting(self, pair: Pair, candidate: Candidate, units: int) -> Posting:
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

    def confirm(self, pair: Pair, posting: Posting) -> None:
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
        for observer in self.after_settling:
            observer(pair, posting)

    def explain(self, pair: Pair, tried: Candidate | None, settled: Container[str]) -> None:
        delivery = pair.delivery
        if self._register.is_frozen(delivery.isin):
            deliverer = receiver = "FROZ"
        elif tried and self._register.spendable(pair.source) < delivery.quantity_left:
            deliverer, receiver = "LACK", "CLAC"
        elif tried and self._register.spendable(pair.payer_and_payee[0]) < abs(delivery.cash_left):
            deliverer, receiver = ("CMON", "MONY") if delivery.cash > 0 else ("MONY", "CMON")
        elif tried is None or any(name not in settled for name in tried.needs):
            deliverer = receiver = "LINK"
        else:
            # A cycle can leave out a pair that its closing balances cover. Neither side is at fault.
            deliverer = receiver = "CYCL" if self._statuses.is_past_cut_off(delivery) else "FUTU"
        part = ("PART",) if delivery.settled_quantity else ()
        self._statuses.refresh(pair, (deliverer, *part), (receiver, *part))
