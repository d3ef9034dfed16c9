"""Penalties for failing and for matching late: found at the cut-off, priced at end of day, paid monthly."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

from msgspec.structs import replace

from actors.csd.cash import CashAccounts
from actors.csd.instructions import Instructions
from actors.csd.paged_reports import PagedReports
from actors.csd.penalty_reports import report_penalties
from actors.csd.records import CLOSES, PENALTIES, Instruction, Pair, Penalty
from actors.csd.register import Register
from actors.csd.statuses import Statuses
from actors.market.calendar import add_business_days
from actors.market.money import half_up
from actors.market.reference import CCP_FUNDS, CCP_PARTICIPANT, Security
from actors.market.rulebook import PenaltyRules
from actors.runtime.actor import Context
from actors.runtime.slices import HEAVY, LIGHT, Progress, Work
from actors.runtime.tables import key_of

# Collects from the net payers and pays the others, and ends each month's payment at zero.
PENALTY_ACCOUNT = "CSD-PENALTIES"
_AT_FAULT = frozenset(("LACK", "MONY", "PREA"))


def daily_rate(security: Security, rules: PenaltyRules) -> Decimal:
    if security.in_face_amount:
        return (
            rules.sovereign_debt
            if security.sovereign
            else rules.sme_debt
            if security.sme
            else rules.other_debt
        )
    if security.sme:
        return rules.sme_shares
    return rules.liquid_shares if security.liquid and security.kind == "share" else rules.other


def nth_business_day_after(month: date, number: int) -> date:
    """Counted in the month after that of the date."""
    last_day = (month.replace(day=28) + timedelta(days=4)).replace(day=1) - timedelta(days=1)
    return add_business_days(last_day, number)


class Penalties:
    def __init__(
        self,
        context: Context,
        instructions: Instructions,
        register: Register,
        statuses: Statuses,
        cash: CashAccounts,
        progress: Progress,
    ) -> None:
        self._progress = progress
        self._context = context
        self._instructions = instructions
        self._register = register
        self._statuses = statuses
        self._cash = cash
        self._records = context.records(PENALTIES)
        self._closes = context.records(CLOSES)

    def matched(self, pair: Pair) -> None:
        """The later sender pays for each day whose cut-off passed before the match."""
        later, other = sorted(pair, key=lambda each: each.id, reverse=True)
        day, days = later.settlement_date, []
        while day < self._context.day.date or (
            day == self._context.day.date
            and self._statuses.is_past_cut_off(replace(later, settlement_date=day))
        ):
            days.append(day)
            day = add_business_days(day, 1)
        if days:
            self._note("LMFP", later, other, tuple(days))

    def cut_off(self, against_payment: bool) -> Work[None]:
        today = self._context.day.date
        for pair in self._instructions.due(today):
            if bool(pair.delivery.cash) == against_payment and self._progress.reach(
                "fails", pair.delivery.id
            ):
                for own, other in (pair, pair[::-1]):
                    if not _AT_FAULT.isdisjoint(own.reasons):
                        self._note("SEFP", own, other, (today,))
            yield 2 * LIGHT

    def end_day(self) -> Work[None]:
        today = self._context.day.date
        for isin in self._context.market.securities:
            self._closes.archive(key_of(isin, today), self._register.close_of(isin))
            yield LIGHT
        todays, by_month = [], defaultdict[date, list[Penalty]](list)
        for key in sorted(self._records.open):
            penalty = self._records.open[key]
            if penalty.business_date == today:
                penalty = self._price(penalty)
                todays += [penalty] if penalty.amount else []
                yield HEAVY
            if penalty.amount:
                by_month[penalty.business_date.replace(day=1)].append(penalty)
            yield LIGHT
        yield from self._report(todays, day=today)
        for month in sorted(by_month):
            yield from self._close_month(month, by_month[month])

    def _close_month(self, month: date, penalties: list[Penalty]) -> Work[None]:
        rules, today = self._context.day.rules.penalties, self._context.day.date
        payment_date = nth_business_day_after(month, rules.payment_day)
        if today == nth_business_day_after(month, min(rules.report_day, rules.payment_day)):
            yield from self._report(penalties, month=month, payment_date=payment_date)
        if today < payment_date:
            return
        yield from self._progress.once(f"payment for {month}", self._pay(month, penalties))
        for each in penalties if f"paid {month}" in self._progress.notes else ():
            self._records.archive(each.id, replace(each, paid_on=today))
            yield LIGHT

    def _report(self, penalties: list[Penalty], **dates: date) -> Work[None]:
        reports = PagedReports(self._context, self._progress, f"penalties {dates.get('month', 'today')}")
        return report_penalties(self._context.market, reports, penalties, **dates)

    def _note(self, kind: str, own: Instruction, other: Instruction, days: tuple[date, ...]) -> None:
        # What the CCP instructs to remedy a fail is not penalised again, and nor is a corporate action.
        is_exempt = own.origin != "participant" and own.transaction_type not in ("NETT", "TRAD")
        if is_exempt or own.participant == other.participant or not self._context.day.rules.penalties.charged:
            return
        penalty = Penalty(
            id=self._context.next_id("PEN"),
            type=kind,
            business_date=self._context.day.date,
            days=days,
            payer=own.participant,
            payer_tx_id=own.tx_id,
            payee=other.participant,
            payee_tx_id=other.tx_id,
            isin=own.isin,
            quantity=own.quantity_left,
            cash=abs(own.cash_left),
            for_cash=not own.quantity or "MONY" in own.reasons,
        )
        self._records.put(penalty.id, penalty)

    def _price(self, penalty: Penalty) -> Penalty:
        security, rules = self._context.market.securities[penalty.isin], self._context.day.rules.penalties
        rate = (
            Fraction(rules.overnight_rate) / 360
            if penalty.for_cash
            else Fraction(daily_rate(security, rules))
        )
        amount = 0
        for day in penalty.days:
            close = self._closes.get(key_of(penalty.isin, day)) or security.price
            base = (
                penalty.quantity * Fraction(close) * 100 / security.priced_per
                if penalty.quantity
                else penalty.cash
            )
            amount += half_up(*(base * rate).as_integer_ratio())
        priced = replace(penalty, amount=amount)
        if amount:
            self._records.put(penalty.id, priced)
        else:
            self._records.delete(penalty.id)
        return priced

    def _pay(self, month: date, penalties: list[Penalty]) -> Work[None]:
        """All or nothing: if a net payer lacks the cash, the month is tried again the next day."""
        net = Counter[str]()
        for each in penalties:
            for participant, cents in ((each.payer, -each.amount), (each.payee, each.amount)):
                net[CCP_FUNDS if participant == CCP_PARTICIPANT else participant] += cents
            yield LIGHT
        if short := [
            code for code, cents in sorted(net.items()) if self._register.spendable(code) + cents < 0
        ]:
            self._context.alert(f"the penalties of {month:%Y-%m} wait for cash from {', '.join(short)}")
            return
        postings = [
            self._register.posting(
                "PENALTIES",
                f"{month:%Y-%m}",
                requested_by="timetable",
                amount=abs(cents),
                payer=code if cents < 0 else PENALTY_ACCOUNT,
                payee=PENALTY_ACCOUNT if cents < 0 else code,
            )
            for code, cents in sorted(net.items())
            if cents
        ]
        self._cash.transfer(*postings)
        self._progress.reach(f"paid {month}")
