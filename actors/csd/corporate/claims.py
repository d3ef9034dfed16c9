"""Market claims: a distribution follows the trade when settlement has put it with the wrong side.

The CCP raises its own, so its instructions have none here."""

from collections import Counter
from datetime import date, timedelta

from actors.csd.corporate.records import ACTIONS, EARLY_SETTLEMENTS, WAITING_CLAIMS, WaitingClaim
from actors.csd.instructions import Instructions
from actors.csd.intake import Intake
from actors.csd.records import Instruction, Pair, Posting
from actors.market.calendar import add_business_days
from actors.market.corporate_actions import EventTerms
from actors.market.events import Derived
from actors.market.identifiers import CSD_INSTRUCTION
from actors.market.settlement_terms import already_matched
from actors.market.timetable import PTI
from actors.runtime.actor import Context
from actors.runtime.tables import SEPARATOR, key_of, prefix_of
from iso20022.messages.common import Code
from iso20022.messages.instructions import Terms


def generate_from(
    context: Context,
    intake: Intake,
    pair: Pair,
    terms: EventTerms,
    reason: str,
    *,
    isin: str,
    units: int,
    cash: int,
    due: date,
    options: Terms,
) -> None:
    """A new pair between the same accounts. `units` and `cash` are what the receiver of the old one gets."""
    if not units and not cash:
        return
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
        options=options,
        event_id=terms.id,
    )
    for new in intake.generate(message, "csd", reason):
        old = pair.receipt if new.account == pair.receipt.account else pair.delivery
        context.send(PTI, Derived(new.id, old.id))


def _can_be_claimed(delivery: Instruction) -> bool:
    is_transfer = delivery.participant == delivery.counterparty and not delivery.cash
    return delivery.origin != "ccp" and not delivery.opts_out and delivery.quantity > 0 and not is_transfer


class Claims:
    def __init__(self, context: Context, instructions: Instructions, intake: Intake) -> None:
        self._context = context
        self._instructions = instructions
        self._intake = intake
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

    def _is_cum(self, terms: EventTerms, delivery: Instruction) -> bool:
        return terms.is_cum(
            delivery.trade_date, delivery.settlement_date, delivery.coupon, self._context.market
        )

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
        context, option, sign = self._context, terms.default, 1 if units > 0 else -1
        new_units, cash = option.proceeds(abs(units), context.market)
        due, options = (
            max(terms.payment_date, context.day.date),
            Terms(transaction_type="CLAI", settlement_conditions=(Code(code="NOMC"),)),
        )
        for isin, claimed, paid in (
            (option.outturn.isin if option.outturn else terms.isin, new_units, 0),
            (terms.isin, 0, cash),
        ):
            generate_from(
                context,
                self._intake,
                pair,
                terms,
                "CLAI",
                isin=isin,
                units=sign * claimed,
                cash=sign * paid,
                due=due,
                options=options,
            )
