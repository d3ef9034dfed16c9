"""Calls for collateral, sent as CollateralRequest."""

from datetime import datetime, timedelta

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.records import CALLS, CASH_RULE, DEMANDS, GUARANTEES, Call
from actors.ccp.membership import CLEARING
from actors.market.calendar import add_business_days, at
from actors.market.money import CURRENCY, from_cents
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
        self._demands = context.records(DEMANDS)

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
        context.send_fix(member, CLEARING, request)
        context.send(PTI, request, Peer(member))
        return request.request_id

    def named(self, member: str, call_id: str | None) -> Call | None:
        return next(
            (each for each in self._calls.open.values() if (each.member, each.id) == (member, call_id)), None
        )

    def cash_demanded(self, clearer: str) -> int:
        demands = self._demands.open.get(clearer)
        return demands.cash if demands else 0

    def review(self, clearer: str, may_call: bool = True) -> None:
        """Opens, raises, lowers or closes the clearer's calls, to equal what it lacks."""
        pots = self._books.pots
        lacking: dict[str, int] = {
            purpose: pots.get(clearer, purpose).required - pots.value_of(clearer, purpose)
            for purpose in GUARANTEES
        }
        lacking[CASH_RULE] = self.cash_demanded(clearer) - sum(
            pot.cash for pot in self._books.pots_of(clearer)
        )
        for purpose, amount in lacking.items():
            key = key_of(clearer, purpose)
            call = self._calls.open.get(key)
            if call and amount <= 0:
                self._calls.delete(key)
            elif call and amount <= call.amount:
                self._calls.put(key, replace(call, amount=amount))
            elif amount > 0 and may_call:
                due = call.due if call else self.deadline()
                text = (
                    "too little of your collateral is cash"
                    if purpose == CASH_RULE
                    else f"the {purpose} collateral is short"
                )
                self._calls.put(
                    key, Call(self.send(clearer, amount, due, text, purpose), clearer, purpose, amount, due)
                )

    def chase(self) -> None:
        for key, call in sorted(self._calls.open.items()):
            if call.due is not None and call.due <= self._context.now:
                self._context.alert(
                    f"{call.member} has not answered a call of {from_cents(call.amount)} for {call.purpose}"
                )
                self._calls.put(key, replace(call, due=None))
