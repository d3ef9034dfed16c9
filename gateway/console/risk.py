"""Each clearer's use of its limit, now and over the day."""

from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from actors.market.calendar import at, to_market
from actors.market.timetable import Day
from actors.runtime.tables import prefix_of
from gateway.api.views import Risk, RiskPeak
from gateway.console.reading import Reading

WIDTH, HEIGHT = 480, 110
MAX_CLEARERS = 60
_HOURS_APART = 3


class Use(NamedTuple):
    now: Risk
    percent: float
    peak: Decimal
    # Points of two SVG polylines.
    risk_line: str
    limit_line: str


def _percent(risk: Decimal, limit: Decimal) -> float:
    return float(100 * risk / limit) if limit else 100.0 * bool(risk)


class DayAxis:
    """From the morning's first event to the end of the day. The evening before is at its start."""

    def __init__(self, day: Day) -> None:
        times = day.rules.timetable
        self._start = at(day.date, times.free_of_payment.opens.replace(minute=0))
        self._end = day.moment(times.end_of_day)

    def x(self, moment: datetime) -> float:
        return round(WIDTH * min(max((moment - self._start) / (self._end - self._start), 0), 1), 1)

    def ticks(self) -> list[tuple[float, str]]:
        first, last = to_market(self._start), to_market(self._end)
        hours = (first.replace(hour=hour) for hour in range(_HOURS_APART, 24, _HOURS_APART))
        return [(self.x(each), f"{each:%H:%M}") for each in hours if first < each < last]


def uses(reading: Reading, day: Day, now: datetime) -> list[Use]:
    """The fullest first."""
    current = sorted(reading.items("risk"), key=lambda each: -_percent(each.risk, each.limit))[:MAX_CLEARERS]
    return [_use(each, _history(reading, day, each.member), DayAxis(day), now) for each in current]


def _history(reading: Reading, day: Day, member: str) -> list[RiskPeak]:
    return reading.items("risk-history", key_prefix=prefix_of(day.date, member))


def _use(current: Risk, history: list[RiskPeak], axis: DayAxis, now: datetime) -> Use:
    peak = max([current.risk, *(each.peak for each in history)])
    top = max([peak, current.limit, Decimal(1), *(each.limit for each in history)]) * Decimal("1.08")
    risks = [(axis.x(each.at), value) for each in history for value in (each.peak, each.risk)]
    limits = [(axis.x(each.at), each.limit) for each in history]
    return Use(
        current,
        _percent(current.risk, current.limit),
        peak,
        _steps([*risks, (axis.x(now), current.risk)], top),
        _steps([*limits, (axis.x(now), current.limit), (WIDTH, current.limit)], top),
    )


def _steps(values: list[tuple[float, Decimal]], top: Decimal) -> str:
    points, y = [], None
    for x, value in values:
        new_y = round(HEIGHT * (1 - float(value / top)), 1)
        points += [f"0,{new_y}" if y is None else f"{x},{y}", f"{x},{new_y}"]
        y = new_y
    return " ".join(points)
