"""Each clearer's risk against its intraday limit, and the calls that follow a breach."""

from collections import Counter
from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.records import RISKS, Risk
from actors.market.money import CURRENCY, from_cents, to_cents
from actors.market.reference import CLEARER_ROLES
from actors.market.timetable import PTI
from actors.runtime.actor import Context
from actors.runtime.envelope import Peer
from fix.messages.collateral import MARGIN_DEFICIENCY, CollateralRequest
from fix.messages.common import PartyRole, party

CLEARING = "clearing"


def call_needed(risk: int, limit: int, target: Decimal) -> int:
    """What must be added to the limit to bring risk to the target share of it, rounded up."""
    numerator, denominator = target.as_integer_ratio()
    return max(0, -(-risk * denominator // numerator) - limit)


class RiskWatch:
    def __init__(self, context: Context, books: Books) -> None:
        self._context = context
        self._books = books
        self._records = context.records(RISKS)
        self._uncovered: Counter[str] = Counter()
        self._risks: Counter[str] = Counter()
        self._gather()

    def check(self) -> None:
        """Checks the clearers of the accounts whose margin has changed since the last check."""
        for clearer in sorted(self._gather()):
            self._check(clearer, self._records.open[clearer])

    def check_all(self) -> None:
        """After a change of limits, or of who clears for whom."""
        self._books.margin.changed.update(self._uncovered)
        self._uncovered.clear()
        self._risks.clear()
        self._gather()
        for code, entity in self._context.market.entities.items():
            if entity.has(*CLEARER_ROLES):
                record = self._records.open.get(code) or Risk(member=code, limit=0)
                self._check(code, replace(record, limit=self._limit(code)))

    def chase_calls(self) -> None:
        for record in sorted(self._records.open.values(), key=lambda each: each.member):
            if record.call_due is not None and record.call_due <= self._context.now:
                self._context.alert(f"{record.member} has not answered a call of {from_cents(record.call)}")
                self._records.put(record.member, replace(record, call_due=None))

    def _limit(self, clearer: str) -> int:
        entity = self._context.market.entities[clearer]
        solvency = self._context.day.rules.solvency_limit(entity.rating, entity.own_funds)
        return to_cents(solvency.quantize(Decimal("0.01"), ROUND_HALF_UP) + entity.individual_guarantee)

    def _gather(self) -> set[str]:
        margin, accounts, clearers = self._books.margin, self._context.market.position_accounts, set()
        for account in margin.changed:
            clearer, uncovered = self._books.clearer_of(accounts[account].member), margin.margin(account)
            self._risks[clearer] += uncovered - self._uncovered[account]
            self._uncovered[account] = uncovered
            clearers.add(clearer)
        margin.changed.clear()
        return clearers

    def _check(self, clearer: str, record: Risk) -> None:
        record = replace(record, risk=self._risks[clearer])
        if record.call or record.risk > record.limit:
            needed = call_needed(record.risk, record.limit, self._context.day.rules.risk.call_target)
            if needed > record.call:
                record = self._call(record if record.call else self._breach(record), needed)
            elif not needed:
                record = replace(record, call=0, call_id=None, call_due=None)
        self._records.put(clearer, record)

    def _breach(self, record: Risk) -> Risk:
        context, rules = self._context, self._context.day.rules.risk
        month = f"{context.day.date:%Y-%m}"
        breaches = record.breaches + 1 if record.breach_month == month else 1
        if breaches >= rules.breaches_to_alert:
            context.alert(f"{record.member} has breached its limit {breaches} times this month")
        due = context.now + timedelta(minutes=rules.call_answer_minutes)
        context.wake_at(due)
        return replace(record, call_due=due, breach_month=month, breaches=breaches)

    def _call(self, record: Risk, amount: int) -> Risk:
        """A raised call replaces the open one, and gives the whole amount."""
        context = self._context
        request = CollateralRequest(
            request_id=context.next_id("CALL"),
            reason=MARGIN_DEFICIENCY,
            transact_time=context.now,
            expire_time=record.call_due,
            parties=(party(record.member, PartyRole.CCP_MEMBER),),
            currency=CURRENCY,
            margin_excess=from_cents(-amount),
            business_date=context.day.date,
            text=f"risk is {from_cents(record.risk)} against a limit of {from_cents(record.limit)}",
        )
        context.send_fix(record.member, CLEARING, request)
        context.send(PTI, request, Peer(record.member))
        return replace(record, call=amount, call_id=request.request_id)
