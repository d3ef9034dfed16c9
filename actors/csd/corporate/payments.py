"""Paying an event, once its agent has been debited, and reversing a payment."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from actors.csd.cash import CashAccounts
from actors.csd.commands import ReversePayment
from actors.csd.corporate.claims import Claims
from actors.csd.corporate.payment_advices import payment_advice
from actors.csd.corporate.records import ACTIONS, ENTITLEMENTS, CorporateAction, Entitlement
from actors.csd.records import Posting
from actors.csd.register import Overdrawn, Register
from actors.csd.restrictions import Restrictions
from actors.market.corporate_actions import EventTerms
from actors.runtime.actor import Context, Refusal, required
from actors.runtime.tables import key_of, prefix_of

# Takes the agent's one debit and pays the holders, so it is at zero after each payment.
EVENT_ACCOUNT = "CSD-EVENTS"


class Payments:
    def __init__(
        self,
        context: Context,
        register: Register,
        cash: CashAccounts,
        restrictions: Restrictions,
        claims: Claims,
    ) -> None:
        self._context = context
        self._register = register
        self._cash = cash
        self._restrictions = restrictions
        self._claims = claims
        self._actions = context.records(ACTIONS)
        self._entitlements = context.records(ENTITLEMENTS)

    def pay_what_is_due(self) -> None:
        day = self._context.day
        if self._context.now < day.moment(day.rules.timetable.corporate_payments):
            return
        for _, action in sorted(self._actions.open.items()):
            if action.status == "entitled" and action.terms.payment_date <= day.date:
                self._pay(action)
            elif action.status in ("paid", "reversed") and (
                action.claims_until is None or action.claims_until < day.date
            ):
                self._actions.archive(action.terms.id, action)

    def reverse(self, command: ReversePayment) -> None:
        """All or nothing."""
        action = self._actions.get(command.id)
        if action is None:
            raise Refusal(f"unknown event {command.id}", "unknown")
        self._context.require(action.agent)
        if action.status != "paid":
            raise Refusal("only an event that has been paid can be reversed", "conflict")
        if action.terms.is_reorganisation and not action.moved_only_holdings:
            raise Refusal(
                f"{command.id} changed a price or replaced instructions; announce the opposite event",
                "conflict",
            )
        for isin in sorted(action.terms.securities):
            if self._register.state(isin).hand_over_on:
                raise Refusal(f"{isin} is being handed over", "conflict")
        entitlements = [each for _, each in self._entitlements.scan(prefix_of(command.id))]
        try:
            for each in entitlements:
                self._restrict_new_units(action.terms, each, sign=-1)
            self._cash.transfer(*map(_reversed, self._postings(action, entitlements)))
        except Overdrawn as error:
            raise Refusal(str(error), "conflict") from None
        for each in entitlements:
            self._entitlements.archive(key_of(each.event, each.id), replace(each, paid=False))
            for kind, units in each.restrictions:
                self._restrictions.move(each.account, action.terms.isin, kind, units, command.id)
            self._tell(action.terms, each, is_reversal=True)
        self._claims.withdraw(action.terms)
        self._actions.put(command.id, replace(action, status="reversed", claims_until=None))

    def _pay(self, action: CorporateAction) -> None:
        """Those who are paid wait for the agent's cash, all together. One who must pay waits for its own."""
        prefix, spent = prefix_of(action.terms.id), Counter[str]()
        unpaid = {
            key: each for key, each in sorted(self._entitlements.open.items()) if key.startswith(prefix)
        }
        owed = sum(max(0, each.cash) for each in unpaid.values())
        lacking = set() if owed <= self._register.spendable(action.agent) else {action.agent}
        paying = {}
        for key, each in unpaid.items() if not lacking else ():
            participant = self._participant(each)
            if each.cash < 0 and spent[participant] - each.cash > self._register.spendable(participant):
                lacking.add(participant)
            else:
                spent[participant] += max(0, -each.cash)
                paying[key] = each
        self._cash.transfer(*self._postings(action, list(paying.values())))
        for key, each in paying.items():
            self._entitlements.archive(key, replace(each, paid=True))
            self._restrict_new_units(action.terms, each)
            self._tell(action.terms, each, is_reversal=False)
        if lacking and not action.waits_for_cash:
            self._context.alert(
                f"the payment of {action.terms.id} waits for cash from {', '.join(sorted(lacking))}"
            )
        self._actions.put(
            action.terms.id,
            replace(action, status="entitled" if lacking else "paid", waits_for_cash=bool(lacking)),
        )

    def _participant(self, entitlement: Entitlement) -> str:
        return self._context.market.securities_accounts[entitlement.account].participant

    def _postings(self, action: CorporateAction, entitlements: list[Entitlement]) -> Iterator[Posting]:
        terms, securities = action.terms, self._context.market.securities

        def posting(**fields: Any) -> Posting:
            return self._register.posting("CORP", terms.id, requested_by=action.agent, **fields)

        def payment(payer: str, payee: str, cents: int) -> Posting:
            return (
                posting(amount=cents, payer=payer, payee=payee)
                if cents > 0
                else posting(amount=-cents, payer=payee, payee=payer)
            )

        if total := sum(each.cash for each in entitlements):
            yield payment(action.agent, EVENT_ACCOUNT, total)
        for each in entitlements:
            option = required(terms.option(each.option))
            if option.takes_underlying:
                control = securities[terms.isin].control_account
                yield posting(
                    isin=terms.isin,
                    quantity=each.units,
                    source=each.account,
                    target=control,
                    from_unavailable=True,
                )
            if option.outturn and each.new_units:
                control = securities[option.outturn.isin].control_account
                yield posting(
                    isin=option.outturn.isin, quantity=each.new_units, source=control, target=each.account
                )
            if each.cash:
                yield payment(EVENT_ACCOUNT, self._participant(each), each.cash)

    def _restrict_new_units(self, terms: EventTerms, entitlement: Entitlement, sign: int = 1) -> None:
        """As the old ones were. With a sign of -1 it lifts what is left of that."""
        option = required(terms.option(entitlement.option))
        for kind, units in entitlement.restrictions:
            if option.outturn and (new_units := option.proceeds(units, self._context.market).units):
                where = entitlement.account, option.outturn.isin, kind
                if moved := max(sign * new_units, -self._restrictions.units(*where)):
                    self._restrictions.move(*where, moved, terms.id)

    def _tell(self, terms: EventTerms, entitlement: Entitlement, is_reversal: bool) -> None:
        context = self._context
        advice = payment_advice(terms, entitlement, context.market, context.day.date, is_reversal)
        context.send_iso(self._participant(entitlement), advice)


def _reversed(posting: Posting) -> Posting:
    """Units that were set aside for the event come back available."""
    return replace(
        posting,
        source=posting.target,
        target=posting.source,
        payer=posting.payee,
        payee=posting.payer,
        from_unavailable=False,
    )
