"""What the page of the day shows: the timetable, and settlement and netting efficiency."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from actors.market import events
from actors.market.calendar import add_business_days, to_market
from actors.market.timetable import Day
from actors.pti.efficiency import DayTotals
from actors.runtime.tables import prefix_of
from gateway.console.reading import Reading

DAYS_SHOWN = 10
_LABELS: dict[type[events.Internal], str] = {
    events.Netting: "Netting",
    events.Cycle: "Cycle",
    events.CorporatePayments: "Corporate actions pay",
    events.FreeOfPaymentOpens: "Free of payment opens",
    events.MarginPayments: "Margin payments",
    events.BuyInAward: "Buy-in award",
    events.Remedy: "Loans and sell-outs",
    events.DvpCutOff: "DVP cut-off",
    events.TradingCloses: "Trading closes",
    events.EndOfDay: "End of day",
}


class Slot(NamedTuple):
    at: datetime
    label: str
    is_past: bool


def timetable(day: Day, now: datetime) -> list[Slot]:
    labels: defaultdict[datetime, dict[str, None]] = defaultdict(dict)
    labels[day.moment(day.rules.timetable.trading.opens)]["Trading opens"] = None
    for step in day.steps():
        if label := _LABELS.get(type(step.event)):
            labels[step.at][label] = None
    return [Slot(to_market(at), " · ".join(labels[at]), at <= now) for at in sorted(labels)]


def _share(part: Decimal | int, whole: Decimal | int) -> float | None:
    return float(100 * Decimal(part) / whole) if whole else None


@dataclass(frozen=True)
class DayFigures:
    """The shares are percentages, or None where there was nothing to settle or to net."""

    day: date
    totals: list[DayTotals]

    def total(self, name: str) -> Decimal:
        return Decimal(sum(getattr(each, name) for each in self.totals))

    @property
    def by_count(self) -> float | None:
        return _share(self.total("settled"), self.total("due"))

    @property
    def by_value(self) -> float | None:
        return _share(self.total("settled_value"), self.total("due_value"))

    @property
    def netted_by_value(self) -> float | None:
        return _share(self.total("trades_value") - self.total("net_value"), self.total("trades_value"))


def recent_days(reading: Reading, today: date) -> list[DayFigures]:
    days = [add_business_days(today, -back) for back in range(DAYS_SHOWN - 1, 0, -1)] + [today]
    return [DayFigures(day, reading.items("efficiency", key_prefix=prefix_of(day))) for day in days]
