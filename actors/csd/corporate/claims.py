"""Market claims: a distribution follows the trade when settlement has put it with the wrong side.

The CCP raises its own, so its instructions have none here."""

from collections import Counter
from datetime import timedelta

from actors.csd.cancellation import Cancellation
from actors.csd.corporate.records import ACTIONS, CLAIMS, EARLY_SETTLEMENTS, WAITING_CLAIMS, WaitingClaim
from actors.csd.instructions import Instructions
from actors.csd.intake import Intake
from actors.csd.records import Instruction, Pair, Posting
from actors.csd.validation import Rejected
from actors.market.calendar import add_business_days
from actors.market.corporate_actions import ClaimsWithdrawn, EventTerms
from actors.market.events import Derived
from actors.market.identifiers import CSD_INSTRUCTION
from actors.market.settlement_terms import already_matched
from actors.market.timetable import CCP, PTI
from actors.runtime.actor import Context
from actors.runtime.tables import SEPARATOR, key_of, last_part, prefix_of
from iso20022.messages.common import Code
from iso20022.messages.instructions import Terms


def _can_be_claimed(delivery: Instruction) -> bool:
    is_transfer = delivery.participant == delivery.counterparty and not delivery.cash
    return delivery.origin != "ccp" and not delivery.opts_out and delivery.quantity > 0 and not is_transfer


class Claims:
    def __init__(
        self, context: Context, instructions: Instructions, intake: Intake, cancellation: Cancellation
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._intake = intake
        self._cancellation = cancellation
        self._raised = context.records(CLAIMS)
        self._actions = context.records(ACTIONS)
        self._waiting = context.records(WAITING_CLAIMS)
        self._early = context.records(EARLY_SETTLEMENTS)

    def at_record_date(self, terms: EventTerms) -> None:
        unsettled = [
            each
            for each in self._instructions.all_open()
            if each.isin == terms.isin and each.delivers and each.counterpart
        ]
        for delivery in unsettled:
            self._claim_if_cum(terms, self._instructions.pair_of(delivery))
        for delivery_id, units in self._settled_early(terms).items():
            delivery = self._instructions[delivery_id]
            if not self._is_cum(terms, delivery):
                self._raise(terms, self._instructions.pair_of(delivery), -units)

    def matched(self, pair: Pair) -> None:
        """What matches after the record date was unsettled at it."""
        today = self._context.day.date
        for _, action in sorted(self._actions.open.items()):
            if (
                action.terms.isin == pair.delivery.isin
                and action.claims_until
                and today <= action.claims_until
            ):
                self._claim_if_cum(action.terms, pair)

    def settled(self, pair: Pair, posting: Posting) -> None:
        delivery, day = pair.delivery, self._context.day
        if not _can_be_claimed(delivery):
            return
        # Only what is flagged ex, or settles faster than the cycle, can be ex and settled by a record date.
        if (
            delivery.coupon == "XCPN"
            or add_business_days(delivery.trade_date, day.rules.settlement_days) > day.date
        ):
            self._early.archive(key_of(delivery.isin, day.date, delivery.id, posting.id), posting.quantity)
        if self._waiting.open and posting.quantity == delivery.quantity_left:
            for key, claim in sorted(self._waiting.open.items()):
                if key.startswith(prefix_of(delivery.id)):
                    self._waiting.delete(key)
                    self._raise(self._actions[claim.event_id].terms, pair, claim.units)

    def end_waiting(self) -> None:
        """A claim that waits for a trade which has been transformed waits no more. One whose trade was
        cancelled is left with what had settled."""
        for key, claim in sorted(self._waiting.open.items()):
            delivery = self._instructions[key.partition(SEPARATOR)[0]]
            if not delivery.is_open:
                self._waiting.delete(key)
                units = claim.units - (0 if "CANT" in delivery.reasons else delivery.quantity_left)
                self._raise(self._actions[claim.event_id].terms, self._instructions.pair_of(delivery), units)

    def withdraw(self, terms: EventTerms) -> None:
        """With the distribution undone, what is pending of its claims is cancelled and the rest goes back."""
        for key, waiting in sorted(self._waiting.open.items()):
            if waiting.event_id == terms.id:
                self._waiting.delete(key)
        for key, _ in self._raised.scan(prefix_of(terms.id)):
            pair = self._instructions.pair_of(self._instructions[last_part(key)])
            claim = pair.delivery
            if claim.is_open:
                self._cancellation.cancel(claim, "CANS", f"{terms.id} is not paid")
            self._generate(terms, pair, claim.isin, -claim.settled_quantity, claim.settled_cash)
        self._context.send(CCP, ClaimsWithdrawn(terms.id))

    def _is_cum(self, terms: EventTerms, delivery: Instruction) -> bool:
        if delivery.origin == "venue":
            return terms.is_cum_on_venue(delivery.trade_date, delivery.settlement_date, self._context.market)
        return terms.is_cum(delivery.trade_date, delivery.coupon)

    def _claim_if_cum(self, terms: EventTerms, pair: Pair) -> None:
        delivery = pair.delivery
        if not _can_be_claimed(delivery) or not self._is_cum(terms, delivery):
            return
        if self._context.day.rules.corporate_actions.claims_follow_trades:
            self._waiting.put(key_of(delivery.id, terms.id), WaitingClaim(terms.id, delivery.quantity_left))
        else:
            self._raise(terms, pair, delivery.quantity_left)

    def _settled_early(self, terms: EventTerms) -> Counter[str]:
        first = add_business_days(terms.record_date, -self._context.day.rules.corporate_actions.claim_days)
        settled = Counter[str]()
        for offset in range((terms.record_date - first).days + 1):
            for key, units in self._early.scan(prefix_of(terms.isin, first + timedelta(days=offset))):
                settled[key.split(SEPARATOR)[2]] += units
        return settled

    def _raise(self, terms: EventTerms, pair: Pair, units: int) -> None:
        """Seller to buyer, or with negative units buyer to seller. An elective event claims its default."""
        option, sign = terms.default, 1 if units > 0 else -1
        new_units, cash = option.proceeds(abs(units), self._context.market)
        if option.outturn:
            self._generate(terms, pair, option.outturn.isin, sign * new_units, 0)
        self._generate(terms, pair, terms.isin, 0, sign * cash)

    def _generate(self, terms: EventTerms, pair: Pair, isin: str, units: int, cash: int) -> None:
        """A new pair between the same accounts. `units` and `cash` are what the old one's receiver gets."""
        if not units and not cash:
            return
        context, due = self._context, max(terms.payment_date, self._context.day.date)
        message = already_matched(
            context.market,
            context.next_id(CSD_INSTRUCTION),
            account=pair.receipt.account,
            counterparty_account=pair.delivery.account,
            isin=isin,
            quantity=units,
            cash=cash,
            trade_date=min(pair.delivery.trade_date, due),
            settlement_date=due,
            options=Terms(transaction_type="CLAI", settlement_conditions=(Code(code="NOMC"),)),
            event_id=terms.id,
        )
        try:
            claim = self._intake.generate(message, "csd", "CLAI")
        except Rejected as rejected:
            # One absurd instruction must not stop the event for everyone.
            context.alert(f"no claim of {terms.id} was raised on {pair.delivery.id}: {rejected}")
            return
        self._raised.archive(key_of(terms.id, claim.delivery.id), True)
        for new in claim:
            old = pair.receipt if new.account == pair.receipt.account else pair.delivery
            context.send(PTI, Derived(new.id, old.id))
