"""Announcing, replacing and cancelling an event, and passing on meeting notices."""

from collections.abc import Iterable

from msgspec.structs import replace

from actors.csd.corporate.elections import Elections
from actors.csd.corporate.records import ACTIONS, MEETINGS, CorporateAction, Meeting
from actors.csd.corporate.terms import notification_of, read_terms
from actors.csd.instructions import Instructions
from actors.csd.register import Register
from actors.market.corporate_actions import EventTerms
from actors.market.reference import CCP_PARTICIPANT, Security
from actors.runtime.actor import Context, Refusal, required
from actors.runtime.tables import key_of
from iso20022.messages.corporate_actions import EventCancellation, EventNotification
from iso20022.messages.shareholders import MeetingNotification

MAX_OPEN_EVENTS_A_SECURITY = 50


class Announcements:
    def __init__(
        self, context: Context, instructions: Instructions, register: Register, elections: Elections
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register
        self._elections = elections
        self._actions = context.records(ACTIONS)
        self._meetings = context.records(MEETINGS)

    def announce(self, notice: EventNotification) -> None:
        """An event is confirmed when the issuer and its agent have given the same terms."""
        context, security = self._context, self._security_of_sender(notice.isin)
        before, sender = self._actions.get(notice.event_id), context.peer.entity
        if before and (before.terms.isin != notice.isin or before.status not in ("unconfirmed", "announced")):
            raise Refusal(
                f"the event id {notice.event_id} is already used, and its terms can no longer change"
            )
        terms = read_terms(notice, context.market, context.day)
        if before and before.terms == terms:
            if before.awaits == sender:
                self._confirm(before)
            return
        if before and notice.type == "NEWM":
            differing = (
                name
                for name in terms.__struct_fields__
                if getattr(terms, name) != getattr(before.terms, name)
            )
            raise Refusal(
                f"this does not agree with the earlier announcement of {terms.id} in: {', '.join(differing)}"
            )
        self._check_fits(terms)
        other = security.issuer if sender == security.agent else security.agent
        action = CorporateAction(
            terms=terms,
            agent=required(security.agent),
            awaits=other,
            status="unconfirmed",
            notified=before.notified if before else (),
        )
        if other in (None, sender):
            self._confirm(action)
            return
        self._actions.put(terms.id, action)
        for entity in dict.fromkeys((sender, required(other), *action.notified)):
            context.send_iso(entity, notification_of(terms, notice.type, confirmed=False))

    def cancel(self, advice: EventCancellation) -> None:
        action = self._actions.get(advice.event_id)
        if action is None:
            raise Refusal(f"unknown event {advice.event_id}")
        self._security_of_sender(action.terms.isin)
        if action.status not in ("unconfirmed", "announced", "cancelled"):
            raise Refusal(f"{advice.event_id} is past its record date; a payment can only be reversed")
        if action.status != "cancelled":
            self.withdraw(action, advice.reason)

    def withdraw(self, action: CorporateAction, reason: str) -> None:
        terms, security = action.terms, self._context.market.securities[action.terms.isin]
        self._elections.release_all(terms)
        self._actions.archive(terms.id, replace(action, status="cancelled"))
        advice = EventCancellation(
            reason=reason,
            event_id=terms.id,
            event_type=terms.type,
            participation=terms.participation,
            isin=terms.isin,
        )
        for entity in filter(None, dict.fromkeys((security.issuer, security.agent, *action.notified))):
            self._context.send_iso(entity, advice)

    def meeting(self, notice: MeetingNotification) -> None:
        market = self._context.market
        securities = [self._security_of_sender(each.isin) for each in notice.securities]
        days = [day for each in notice.sittings if (day := each.at.date() if each.at else each.on)]
        is_complete = all(
            (each.on or each.at or each.unknown)
            and all(place.address or place.unknown for place in each.locations)
            for each in notice.sittings
        )
        if (
            not is_complete
            or len(notice.sittings) > 3
            or len(notice.documents) > 5
            or len(securities) > 200
            or len(notice.resolutions) > 1000
        ):
            raise Refusal(
                "a notice has up to 3 sittings with a date and place, 5 documents and 1,000 resolutions"
            )
        notice = replace(notice, issuer=market.bics[securities[0].issuer or self._context.peer.entity])
        key = key_of(securities[0].isin, notice.meeting_id)
        before = self._meetings.get(key)
        if before is None or before.notice != notice:
            self._context.reply(notice)
            self._pass_on(
                key, Meeting(notice, notice.record_date or max(days, default=self._context.day.date))
            )

    def tell_newcomers(self) -> None:
        """At end of day, those who have come to hold or to have something pending since."""
        for _, action in sorted(self._actions.open.items()):
            if action.status == "announced":
                self._notify(action, "NEWM")
        for key, meeting in sorted(self._meetings.open.items()):
            self._pass_on(key, meeting)

    def _security_of_sender(self, isin: str) -> Security:
        security, sender = self._context.market.securities.get(isin), self._context.peer.entity
        if security is None or security.agent is None or sender not in (security.issuer, security.agent):
            raise Refusal(f"{sender} is not the issuer or the agent of {isin}", "forbidden")
        return security

    def _check_fits(self, terms: EventTerms) -> None:
        others = [
            each.terms
            for each in self._actions.open.values()
            if each.terms.isin == terms.isin and each.terms.id != terms.id
        ]
        if self._elections.of(terms.id):
            raise Refusal("its terms cannot change once there are elections; cancel it and announce another")
        if len(others) >= MAX_OPEN_EVENTS_A_SECURITY or self._register.state(terms.isin).hand_over_on:
            raise Refusal(
                f"{terms.isin} is being handed over, or has {MAX_OPEN_EVENTS_A_SECURITY} open events"
            )
        for other in others:
            first, second = sorted(
                (terms, other), key=lambda each: (each.record_date, each.is_reorganisation)
            )
            if first.is_reorganisation and second.record_date < first.payment_date:
                raise Refusal(
                    f"it overlaps {other.id}: no record date may fall while a reorganisation waits to be paid"
                )

    def _confirm(self, action: CorporateAction) -> None:
        security, kind = (
            self._context.market.securities[action.terms.isin],
            "REPL" if action.notified else "NEWM",
        )
        told_again = filter(None, (security.issuer, security.agent, *action.notified))
        self._notify(replace(action, status="announced", awaits=None, notified=()), kind, told_again)

    def _notify(self, action: CorporateAction, kind: str, also: Iterable[str] = ()) -> None:
        new = [
            each
            for each in dict.fromkeys((*also, *self._concerned([action.terms.isin])))
            if each not in action.notified
        ]
        for entity in new:
            self._context.send_iso(entity, notification_of(action.terms, kind))
        self._actions.put(action.terms.id, replace(action, notified=(*action.notified, *new)))

    def _pass_on(self, key: str, meeting: Meeting) -> None:
        concerned = self._concerned([each.isin for each in meeting.notice.securities])
        peer = self._context.envelope.peer
        for entity in concerned:
            if entity not in meeting.notified and (peer is None or entity != peer.entity):
                self._context.send_iso(entity, meeting.notice)
        meeting = replace(meeting, notified=tuple(sorted({*meeting.notified, *concerned})))
        (self._meetings.put if peer or meeting.until > self._context.day.date else self._meetings.archive)(
            key, meeting
        )

    def _concerned(self, isins: list[str]) -> list[str]:
        """The participants that hold the securities, or have something pending in them."""
        accounts = self._context.market.securities_accounts
        held = (
            each
            for each in self._register.holdings.open.values()
            if each.isin in isins and each.available + each.unavailable
        )
        holders = {accounts[each.account].participant for each in held if each.account in accounts}
        pending = {each.participant for each in self._instructions.all_open() if each.isin in isins}
        return sorted((holders | pending) - {CCP_PARTICIPANT})
