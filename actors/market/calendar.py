"""TARGET business days and market time."""

from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

import holidays

MARKET_ZONE = ZoneInfo("Europe/Madrid")
YEARS = range(2000, 2100)


@cache
def _closing_days(year: int) -> frozenset[date]:
    return frozenset(holidays.financial_holidays("ECB", years=year))


def is_business_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _closing_days(day.year)


@lru_cache(4096)
def add_business_days(day: date, count: int) -> date:
    step = timedelta(days=1 if count > 0 else -1)
    for _ in range(abs(count)):
        day += step
        while not is_business_day(day):
            day += step
    return day


def to_utc(moment: datetime) -> datetime:
    """A time without an offset is market time."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=MARKET_ZONE)).astimezone(UTC)


def to_market(moment: datetime) -> datetime:
    return moment.astimezone(MARKET_ZONE)


def at(day: date, clock_time: time) -> datetime:
    return to_utc(datetime.combine(day, clock_time))
