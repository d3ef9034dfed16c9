"""Each clearer's risk against its intraday limit, and the calls that follow a breach."""

from collections import Counter
from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.calls import Calls
from actors.ccp.records import RISK_PEAKS, RISKS, Risk, RiskPeak
from actors.market.money import from_cents, to_cents
from actors.runtime.actor import Context
from actors.runtime.tables import key_of

PEAK_MINUTES = 5
_PEAK_PERIOD = timedelta(minutes=PEAK_MINUTES)


def call_needed(risk: int, limit: int, target: Decimal) -> int:
    """What must be added to the limit to bring risk to the target share of it, rounded up."""
    numerator, denominator = target.as_integer_ratio()
    return max(0, -(-risk * denominator // numerator) - limit)


class RiskWatch:
    def __init__(self, context: Context, books: Books, calls: Calls) -> None:
        self._context = context
        self._books = books
        self._calls = calls
        self._records = context.records(RISKS)
        self._peaks = context.records(RISK_PEAKS)
        # By clearer, with its key, so that a trade need not read the store.
        self._latest_peaks: dict[str, tuple[str, RiskPeak]] = {}
        self._uncovered: Counter[str] = Counter()
        self._risks: Counter[str] = Counter()
        self._gather()

    def of(self, clearer: str) -> Risk:
        return self._records.open[clearer]

    def check(self) -> None:
        """Checks the clearers whose margin or collateral has changed since the last check."""
        clearers, with_new_limits = self._gather()
        for clearer in sorted(clearers | with_new_limits):
            if record := self._records.open.get(clearer):
                self._check(
                    replace(record, limit=self._limit(clearer)) if clearer in with_new_limits else record
                )

    def check_all(self) -> None:
        """After a change of rules, or of who clears for whom."""
        self._books.margin.changed.update(self._uncovered)
        self._uncovered.clear()
        self._risks.clear()
        self._gather()
        clearers = self._books.members.clearers()
        for former in self._records.open.keys() - clearers:
            self._records.delete(former)
        for code in clearers:
            self._check(
                replace(self._records.open.get(code) or Risk(member=code, limit=0), limit=self._limit(code))
            )

    def answered(self, clearer: str, value: int) -> None:
        """Guarantee of this value has been posted."""
        record = self.of(clearer)
        self._records.put(
            clearer, replace(record, call=record.call - value) if value < record.call else _closed(record)
        )

    def chase_calls(self) -> None:
        for record in sorted(self._records.open.values(), key=lambda each: each.member):
            if record.call_due is not None and record.call_due <= self._context.now:
                self._context.alert(f"{record.member} has not answered a call of {from_cents(record.call)}")
                self._records.put(record.member, replace(record, call_due=None))

    def _limit(self, clearer: str) -> int:
        entity, pots = self._context.market.entities[clearer], self._books.pots
        solvency = self._context.day.rules.solvency_limit(entity.rating, entity.own_funds)
        guarantees = pots.value_of(clearer, "individual") + pots.value_of(clearer, "extraordinary")
        return to_cents(solvency.quantize(Decimal("0.01"), ROUND_HALF_UP)) + guarantees

    def _gather(self) -> tuple[set[str], set[str]]:
        """The clearers whose risk has changed, and those whose guarantees have."""
        books, clearers, with_new_limits = self._books, set[str](), set[str]()
        for key in books.pots.changed:
            pot = books.pots.records.open[key]
            (books.margin.changed if pot.purpose == "position" else with_new_limits).add(pot.owner)
        for account in books.margin.changed:
            clearer, uncovered = books.members.clearer_of_account(account), books.uncovered(account)
            self._risks[clearer] += uncovered - self._uncovered[account]
            self._uncovered[account] = uncovered
            clearers.add(clearer)
        books.margin.changed.clear()
        books.pots.changed.clear()
        return clearers, with_new_limits

    def _check(self, record: Risk) -> None:
        record = replace(record, risk=self._risks[record.member])
        if record.call or record.risk > record.limit:
            needed = call_needed(record.risk, record.limit, self._context.day.rules.risk.call_target)
            if needed > record.call:
                record = record if record.call else self._breach(record)
                text = f"risk is {from_cents(record.risk)} against a limit of {from_cents(record.limit)}"
                record = replace(
                    record,
                    call=needed,
                    call_id=self._calls.send(record.member, needed, record.call_due, text),
                )
            elif not needed:
                record = _closed(record)
        self._note_peak(record)
        self._records.put(record.member, record)

    def _note_peak(self, record: Risk) -> None:
        key, so_far = self._peak_so_far(record.member)
        peak = replace(so_far, peak=max(record.risk, so_far.peak), risk=record.risk, limit=record.limit)
        self._latest_peaks[record.member] = key, peak
        self._peaks.archive(key, peak)

    def _peak_so_far(self, clearer: str) -> tuple[str, RiskPeak]:
        now, today = self._context.now, self._context.day.date
        latest = self._latest_peaks.get(clearer)
        if latest and latest[1].business_date == today and now - latest[1].at < _PEAK_PERIOD:
            return latest
        at = now.replace(minute=now.minute - now.minute % PEAK_MINUTES, second=0, microsecond=0)
        key = key_of(today, clearer, at)
        empty = RiskPeak(business_date=today, member=clearer, at=at, peak=0, risk=0, limit=0)
        return key, self._peaks.get(key) or empty

    def _breach(self, record: Risk) -> Risk:
        context, rules = self._context, self._context.day.rules.risk
        month = f"{context.day.date:%Y-%m}"
        breaches = record.breaches + 1 if record.breach_month == month else 1
        if breaches >= rules.breaches_to_alert:
            context.alert(f"{record.member} has breached its limit {breaches} times this month")
        due = context.now + timedelta(minutes=rules.call_answer_minutes)
        context.wake_at(due)
        return replace(record, call_due=due, breach_month=month, breaches=breaches)


def _closed(record: Risk) -> Risk:
    return replace(record, call=0, call_id=None, call_due=None)
