"""Announcing, replacing and cancelling an event."""

from collections.abc import Iterable

from msgspec.structs import replace

from actors.csd.corporate.audience import Audience, security_of_sender
from actors.csd.corporate.claims import Claims
from actors.csd.corporate.elections import Elections
from actors.csd.corporate.notices import notification_of
from actors.csd.corporate.records import ACTIONS, ENTITLEMENTS, CorporateAction
from actors.csd.corporate.terms import on_todays_cycle, read_terms
from actors.csd.register import Register
from actors.market.corporate_actions import EventTerms
from actors.market.money import MAX_AMOUNT, MAX_QUANTITY
from actors.runtime.actor import Context, Refusal, required
from actors.runtime.tables import prefix_of
from iso20022.messages.corporate_actions import EventCancellation, EventNotification

MAX_OPEN_EVENTS_A_SECURITY = 50
_BEFORE_RECORD_DATE = ("unconfirmed", "announced")


class Announcements:
    def __init__(
        self, context: Context, register: Register, audience: Audience, elections: Elections, claims: Claims
    ) -> None:
        self._context = context
        self._register = register
        self._audience = audience
        self._elections = elections
        self._claims = claims
        self._actions = context.records(ACTIONS)
        self._entitlements = context.records(ENTITLEMENTS)

    def announce(self, notice: EventNotification) -> None:
        """An event is confirmed when the issuer and its agent have confirmed the same terms."""
        context, security = self._context, security_of_sender(self._context, notice.isin)
        action, sender = self._actions.get(notice.event_id), context.peer.entity
        if action and (action.terms.isin != notice.isin or action.status not in _BEFORE_RECORD_DATE):
            raise Refusal(
                f"the event id {notice.event_id} is already used, and its terms can no longer change"
            )
        terms, confirms = read_terms(notice, context.market, context.day), notice.confirmation == "CONF"
        parties = tuple(dict.fromkeys(filter(None, (security.issuer, security.agent))))
        if action is None or action.terms != terms:
            if action and notice.type != "REPL":
                raise Refusal(_disagreement(action.terms, terms))
            self._check_fits(terms)
            action = CorporateAction(
                terms=terms,
                agent=required(security.agent),
                awaits=parties,
                status="unconfirmed",
                notified=action.notified if action else (),
            )
        elif not confirms or sender not in action.awaits:
            return
        awaits = tuple(each for each in action.awaits if each != sender or not confirms)
        action = replace(action, awaits=awaits, status="unconfirmed" if awaits else "announced")
        self._notify(
            action, (*parties, *action.notified, *(() if awaits else self._audience.of([terms.isin])))
        )

    def cancel(self, advice: EventCancellation) -> None:
        action = self._actions.get(advice.event_id)
        if action is None:
            raise Refusal(f"unknown event {advice.event_id}")
        terms = action.terms
        security_of_sender(self._context, terms.isin)
        if action.status == "cancelled":
            return
        if terms.is_reorganisation and action.status not in _BEFORE_RECORD_DATE:
            raise Refusal(f"{terms.id} is a reorganisation past its record date")
        entitlements = self._entitlements.scan(prefix_of(terms.id))
        if action.status in ("paid", "reversed") or any(each.paid for _, each in entitlements):
            raise Refusal(f"{terms.id} has been paid; a payment can only be reversed")
        for key, _ in entitlements:
            self._entitlements.delete(key)
        if action.status not in _BEFORE_RECORD_DATE:
            self._claims.withdraw(terms)
        self.withdraw(action, advice.reason)

    def withdraw(self, action: CorporateAction, reason: str) -> None:
        terms = action.terms
        self._elections.release_all(terms)
        self._actions.archive(terms.id, replace(action, status="cancelled", holdings={}))
        advice = EventCancellation(
            reason=reason,
            event_id=terms.id,
            event_type=terms.type,
            participation=terms.participation,
            isin=terms.isin,
        )
        for entity in action.notified:
            self._context.send_iso(entity, advice)

    def tell_newcomers(self) -> None:
        """At end of day, those who have come to hold or to have something pending since."""
        for _, action in sorted(self._actions.open.items()):
            if action.status == "announced":
                concerned = self._audience.of([action.terms.isin])
                self._notify(action, [each for each in concerned if each not in action.notified])

    def follow_the_cycle(self) -> None:
        for _, action in sorted(self._actions.open.items()):
            terms = on_todays_cycle(action.terms, self._context.day)
            if action.status in _BEFORE_RECORD_DATE and terms != action.terms:
                self._notify(replace(action, terms=terms), action.notified)

    def _check_fits(self, terms: EventTerms) -> None:
        others = [
            each.terms
            for each in self._actions.open.values()
            if each.terms.isin == terms.isin and each.terms.id != terms.id
        ]
        if self._elections.of(terms.id):
            raise Refusal("its terms cannot change once there are elections; cancel it and announce another")
        if len(others) >= MAX_OPEN_EVENTS_A_SECURITY:
            raise Refusal(f"{terms.isin} has {MAX_OPEN_EVENTS_A_SECURITY} open events")
        for isin in sorted(terms.securities):
            if self._register.state(isin).hand_over_on:
                raise Refusal(f"{isin} is being handed over")
        lot = -self._register.holding(
            self._context.market.securities[terms.isin].control_account, terms.isin
        ).available
        for units, cash in (each.proceeds(lot, self._context.market) for each in terms.options):
            if units >= MAX_QUANTITY or abs(cash) >= MAX_AMOUNT * 100:
                raise Refusal(f"an event gives less than {MAX_QUANTITY:,} units and {MAX_AMOUNT:,} euros")
        for other in others:
            first, second = sorted(
                (terms, other), key=lambda each: (each.record_date, each.is_reorganisation)
            )
            # Elections set units aside from the announcement on.
            takes_elections = second.is_reorganisation and second.deadline is not None
            is_over = self._actions[first.id].status == "paid" if first is other else False
            if (
                first.is_reorganisation
                and not is_over
                and (takes_elections or second.record_date < first.payment_date)
            ):
                raise Refusal(f"it overlaps {other.id}, and a reorganisation must be paid first")

    def _notify(self, action: CorporateAction, entities: Iterable[str]) -> None:
        told = dict.fromkeys(entities)
        for entity in told:
            kind = "REPL" if entity in action.notified else "NEWM"
            self._context.send_iso(entity, notification_of(action.terms, kind, confirmed=not action.awaits))
        notified = tuple(dict.fromkeys((*action.notified, *told)))
        self._actions.put(action.terms.id, replace(action, notified=notified))


def _disagreement(earlier: EventTerms, terms: EventTerms) -> str:
    differing = (name for name in terms.__struct_fields__ if getattr(terms, name) != getattr(earlier, name))
    return f"this does not agree with the earlier announcement of {terms.id} in: {', '.join(differing)}"
