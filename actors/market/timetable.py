"""A business date as the list of steps that the clock issues."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from actors.market import events
from actors.market.calendar import add_business_days, at, is_business_day, to_market
from actors.market.rulebook import Rulebook, Timetable, Window

VENUE, CCP, CSD, PTI = "venue", "ccp", "csd", "pti"
ACTORS = (VENUE, CCP, CSD, PTI)


class Step(NamedTuple):
    at: datetime
    actor: str
    event: events.Internal


class Day:
    """A business date under the rulebook in force on it."""

    def __init__(self, business_date: date, rules: Rulebook) -> None:
        self.date = business_date
        self.rules = rules
        self.settlement_date = add_business_days(business_date, rules.settlement_days)
        self.give_ups_close = rules.clearing.give_ups_close.after(business_date)
        self.netting = self.moment(rules.timetable.netting)
        self.dvp_cut_off = self.moment(rules.timetable.dvp_cut_off)
        self._trading = self._span(rules.timetable.trading)
        self._free_of_payment_opens, self.free_of_payment_cut_off = self._span(
            rules.timetable.free_of_payment
        )

    def moment(self, clock_time: time) -> datetime:
        on_the_eve = clock_time > self.rules.timetable.end_of_day
        return at(add_business_days(self.date, -1) if on_the_eve else self.date, clock_time)

    def is_trading(self, now: datetime) -> bool:
        return self._trading[0] <= now < self._trading[1]

    def settles_free_of_payment(self, now: datetime) -> bool:
        return self._free_of_payment_opens <= now < self.free_of_payment_cut_off

    def has_netted(self, settlement_date: date, now: datetime) -> bool:
        return settlement_date < self.date or (settlement_date == self.date and now >= self.netting)

    def steps(self) -> list[Step]:
        """In order. Steps of the same minute keep the order in which they are listed here."""
        times = self.rules.timetable
        plan: list[tuple[time, str, events.Internal]] = [
            # Once the venue has handled this, every earlier cancellation is ahead of the CCP's netting.
            (times.netting, VENUE, events.Netting()),
            (times.netting, CCP, events.Netting()),
            (times.corporate_payments, CSD, events.CorporatePayments()),
            (times.free_of_payment.opens, CSD, events.FreeOfPaymentOpens()),
        ]
        last_cycle = max(times.day_cycles, default=times.dvp_cut_off)
        plan += [
            (times.margin_payments, CCP, events.MarginPayments()),
            (min(times.buy_in_award, last_cycle), CCP, events.BuyInAward()),
        ]
        for cycle in sorted({*times.night_cycles, *times.day_cycles, last_cycle}):
            plan.append((cycle, CCP, events.LastCycle() if cycle == last_cycle else events.Cycle()))
            if cycle == last_cycle:
                plan.append((cycle, CSD, events.LastCycle()))
            if cycle in times.night_cycles + times.day_cycles:
                plan.append((cycle, CSD, events.Cycle()))
        plan.append((last_cycle, CCP, events.Remedy()))
        plan += [(run, CSD, events.DvpRun()) for run in _dvp_runs(times)]
        plan += [
            (times.dvp_cut_off, CSD, events.DvpCutOff()),
            (times.free_of_payment.closes, CSD, events.FreeOfPaymentCutOff()),
            (times.trading.closes, VENUE, events.TradingCloses()),
        ]
        plan += [(times.end_of_day, VENUE, events.EndOfDay()), (times.end_of_day, CSD, events.RecordDate())]
        plan += [(times.end_of_day, actor, events.EndOfDay()) for actor in (CCP, CSD, PTI)]
        steps = [Step(self.moment(when), actor, event) for when, actor, event in plan]
        return sorted(steps, key=lambda step: step.at)

    def next_run(self, now: datetime) -> datetime:
        """The next cycle or run of delivery versus payment, today or on the next business date."""
        days = (self, Day(add_business_days(self.date, 1), self.rules))
        steps = (step for day in days for step in day.steps() if step.at > now)
        return next(step.at for step in steps if isinstance(step.event, events.Cycle | events.DvpRun))

    def _span(self, window: Window) -> tuple[datetime, datetime]:
        return self.moment(window.opens), self.moment(window.closes)


def _dvp_runs(times: Timetable) -> Iterator[time]:
    run, last = (datetime.combine(date.min, each) for each in (times.dvp_runs.first, times.dvp_runs.last))
    while run <= last:
        yield run.time()
        run += timedelta(minutes=times.dvp_runs.every_minutes)


def business_date_at(moment: datetime, rules: Rulebook) -> date:
    local = to_market(moment)
    if is_business_day(local.date()) and local.time() < rules.timetable.end_of_day:
        return local.date()
    return add_business_days(local.date(), 1)
