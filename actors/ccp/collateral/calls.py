"""Calls for collateral, sent as CollateralRequest."""

from datetime import datetime, timedelta

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.assignments import Answered
from actors.ccp.collateral.records import CALL_PURPOSES, CALLS, CASH_RULE, DEMANDS, GUARANTEES, Call, Demands
from actors.ccp.membership import CLEARING
from actors.ccp.records import RISKS
from actors.market.calendar import add_business_days, at
from actors.market.money import CURRENCY, from_cents, times
from actors.market.timetable import PTI
from actors.runtime.actor import Context
from actors.runtime.envelope import Peer
from actors.runtime.tables import key_of
from fix.messages.collateral import MARGIN_DEFICIENCY, CollateralRequest
from fix.messages.common import PartyRole, party


class Calls:
    def __init__(self, context: Context, books: Books) -> None:
        self._context = context
        self._books = books
        self._calls = context.records(CALLS)
        self._purposes = context.records(CALL_PURPOSES)
        self._demands = context.records(DEMANDS)
        self._risks = context.records(RISKS)

    def deadline(self) -> datetime:
        """The time to answer runs from the next morning's payments if the call is made after hours."""
        context = self._context
        start = max(context.now, context.day.moment(context.day.rules.timetable.margin_payments))
        if context.now >= context.day.moment(context.day.rules.timetable.end_of_day):
            start = at(add_business_days(context.day.date, 1), context.day.rules.timetable.margin_payments)
        due = start + timedelta(minutes=context.day.rules.risk.call_answer_minutes)
        context.wake_at(due)
        return due

    def send(
        self, member: str, amount: int, due: datetime | None, text: str, purpose: str | None = None
    ) -> str:
        """A raised call replaces the open one, and gives the whole amount. Returns its id."""
        context = self._context
        request = CollateralRequest(
            request_id=context.next_id("CALL"),
            reason=MARGIN_DEFICIENCY,
            transact_time=context.now,
            expire_time=due,
            parties=(party(member, PartyRole.CCP_MEMBER),),
            account=purpose and purpose.upper(),
            currency=CURRENCY,
            margin_excess=from_cents(-amount),
            business_date=context.day.date,
            text=text,
        )
        if purpose:
            self._purposes.archive(key_of(member, request.request_id), purpose)
        context.send_fix(member, CLEARING, request)
        context.send(PTI, request, Peer(member))
        return request.request_id

    def answered_by(self, member: str, call_id: str | None) -> Answered | None:
        """With no id, the intraday call if it is open, or else the oldest. Any other id is the intraday's."""
        risk = self._risks.open.get(member)
        intraday = Answered("individual", risk.call if risk else 0)
        calls = sorted(
            (each for each in self._calls.open.values() if each.member == member), key=lambda each: each.id
        )
        if call_id is None and not intraday.amount:
            return Answered(calls[0].purpose, calls[0].amount) if calls else None
        if call_id is None or (purpose := self._purposes.get(key_of(member, call_id))) is None:
            return intraday
        return Answered(purpose, sum(each.amount for each in calls if each.purpose == purpose))

    def cash_held(self, clearer: str) -> int:
        """As it will be after the morning's payments, which settle position margin in cash."""
        return sum(
            max(0, pot.required - pot.securities_value) if pot.purpose == "position" else pot.cash
            for pot in self._books.pots_of(clearer)
        )

    def cash_share_of(self, clearer: str) -> int:
        required = sum(pot.required for pot in self._books.pots_of(clearer))
        return times(required, self._context.day.rules.collateral.cash_share)

    def cash_demanded(self, clearer: str) -> int:
        """What the monthly check set, which falls if the requirement does."""
        demanded = self._demands_of(clearer).cash
        return demanded and min(demanded, self.cash_share_of(clearer))

    def cash_lacking_for_price_move(self, clearer: str) -> int:
        return self._demands_of(clearer).for_price_move - self._books.pots.get(clearer, "extraordinary").cash

    def _demands_of(self, clearer: str) -> Demands:
        return self._demands.open.get(clearer) or Demands(clearer)

    def review(self, clearer: str, may_call: bool = True) -> None:
        """Opens, raises, lowers or closes the clearer's calls, to equal what it lacks."""
        pots = self._books.pots
        lacking: dict[str, int] = {
            purpose: pots.get(clearer, purpose).required - pots.value_of(clearer, purpose)
            for purpose in GUARANTEES
        }
        lacking["extraordinary"] = max(lacking["extraordinary"], self.cash_lacking_for_price_move(clearer))
        lacking[CASH_RULE] = self.cash_demanded(clearer) - self.cash_held(clearer)
        for purpose, amount in lacking.items():
            key = key_of(clearer, purpose)
            call = self._calls.open.get(key)
            if call and amount <= 0:
                self._calls.delete(key)
            elif call and amount <= call.amount:
                self._calls.put(key, replace(call, amount=amount))
            elif amount > 0 and may_call:
                due = call.due if call else self.deadline()
                call_id = self.send(clearer, amount, due, self._cause(clearer, purpose), purpose)
                self._calls.put(key, Call(call_id, clearer, purpose, amount, due))

    def _cause(self, clearer: str, purpose: str) -> str:
        if purpose == CASH_RULE:
            return "too little of your collateral is cash"
        if purpose == "extraordinary" and self.cash_lacking_for_price_move(clearer) > 0:
            return "a price has moved past its parameter; only cash is taken"
        return f"the {purpose} collateral is short"

    def chase(self) -> None:
        for key, call in sorted(self._calls.open.items()):
            if call.due is not None and call.due <= self._context.now:
                self._context.alert(
                    f"{call.member} has not answered a call of {from_cents(call.amount)} for {call.purpose}"
                )
                self._calls.put(key, replace(call, due=None))
