from datetime import date, datetime

import pytest

from actors.market.calendar import add_business_days, to_market, to_utc
from actors.market.timetable import CSD, Day, business_date_at
from gateway.settings.rulebooks import bundled_rulebooks, load_rulebook

STANDARD = load_rulebook(bundled_rulebooks()["standard"])


def times_of(day, event):
    steps = (step for step in day.steps() if step.actor == CSD and type(step.event).__name__ == event)
    return [f"{to_market(step.at):%d %H:%M}" for step in steps]


@pytest.mark.parametrize(
    ("start", "days", "end"),
    [
        ("2027-03-25", 1, "2027-03-30"),  # Good Friday and Easter Monday
        ("2026-04-30", 1, "2026-05-04"),  # 1 May
        ("2025-12-24", 1, "2025-12-29"),  # 25 and 26 December
        ("2026-12-31", 1, "2027-01-04"),
        ("2027-10-11", 1, "2027-10-12"),  # A Spanish holiday is a TARGET business day
        ("2027-03-30", -1, "2027-03-25"),
    ],
)
def test_business_days_follow_target(start, days, end):
    assert add_business_days(date.fromisoformat(start), days) == date.fromisoformat(end)


def test_the_standard_day_starts_on_the_previous_business_days_evening():
    monday = Day(date(2027, 3, 8), STANDARD)
    assert times_of(monday, "Cycle") == [
        "05 20:00",
        "08 08:00",
        "08 10:00",
        "08 12:00",
        "08 14:00",
        "08 15:30",
    ]
    assert times_of(monday, "DvpRun") == [
        f"08 {minute // 60:02}:{minute % 60:02}" for minute in range(450, 961, 15)
    ]


def test_a_cycle_comes_before_the_run_of_its_minute_and_the_cut_off_after():
    steps = [step for step in Day(date(2027, 3, 8), STANDARD).steps() if step.actor == CSD]
    at = {
        time: [type(step.event).__name__ for step in steps if f"{to_market(step.at):%H:%M}" == time]
        for time in ("10:00", "16:00")
    }
    assert at == {"10:00": ["Cycle", "DvpRun"], "16:00": ["DvpRun", "DvpCutOff"]}


def test_times_stay_madrids_across_a_clock_change():
    tuesday = Day(date(2027, 3, 30), STANDARD)
    assert (f"{tuesday.netting:%d %H:%M}", f"{tuesday.dvp_cut_off:%d %H:%M}") == ("25 18:00", "30 14:00")


@pytest.mark.parametrize(
    ("moment", "day"), [("2027-03-05T17:59:59", 5), ("2027-03-05T18:00:00", 8), ("2027-03-06T10:00:00", 8)]
)
def test_the_next_business_date_opens_at_end_of_day(moment, day):
    assert business_date_at(to_utc(datetime.fromisoformat(moment)), STANDARD) == date(2027, 3, day)
