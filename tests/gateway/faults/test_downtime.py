"""A gateway on the wall clock that is down over a weekend on which the clocks change."""

import re
from datetime import datetime
from functools import partial

import pytest

from tests.support import faults
from tests.support.iso import send_pair


def start_at(market, moment):
    market.process.fault = partial(faults.set_wall_clock, datetime.fromisoformat(moment))
    market.restart()


def cycles_run(market):
    """Since the gateway started."""
    return float(re.search("(?m)^posttrade_cycles_total (.+)", market.ops.http.get("/metrics").text)[1])


@pytest.mark.parametrize(
    ("days", "before", "after"),
    [
        (("2026-03-27", "2026-03-30", "2026-03-31"), "+01:00", "+02:00"),
        (("2026-10-23", "2026-10-26", "2026-10-27"), "+02:00", "+01:00"),
    ],
    ids=["to summer time", "from summer time"],
)
def test_each_missed_event_runs_once_in_order_and_at_its_market_time(market, days, before, after):
    friday, monday, tuesday = days
    market.config["clock"] = {"mode": "wall"}
    start_at(market, f"{friday}T10:01{before}")
    for name, day in zip("FMT", days, strict=True):
        send_pair(market, name, "ALFA-P", "BETA-P", 10, "100.00", trade_date=friday, date=day)

    # It is up for a moment on each side of the change, which is at 01:00 UTC.
    sunday = f"{friday[:-2]}{int(friday[-2:]) + 2}"
    for moment in (f"{sunday}T00:30Z", f"{sunday}T01:30Z", f"{tuesday}T10:01{after}"):
        start_at(market, moment)
    # Monday's five day cycles, its night cycle, and Tuesday's at 08:00 and 10:00.
    assert cycles_run(market) == 8
    start_at(market, f"{tuesday}T10:02{after}")
    assert cycles_run(market) == 0

    clock = market.ops.get("/api/clock")
    assert (clock["business_date"], clock["now"][:15], clock["now"][-6:]) == (
        tuesday,
        f"{tuesday}T10:0",
        after,
    )
    # Friday's next DVP run, and then the night cycle on the business day before each date.
    times = [datetime.fromisoformat(each["settled_at"]) for each in market["BETA"].items("settlements")]
    assert sorted(times) == [
        datetime.fromisoformat(f"{friday}T10:15:00{before}"),
        datetime.fromisoformat(f"{friday}T20:00:00{before}"),
        datetime.fromisoformat(f"{monday}T20:00:00{after}"),
    ]
    told = [
        each["AcctOwnrTxId"] if each.name == "sese.025" else each["StmtDtTm/Dt"]
        for each in market["BETA"].history()
        if each.name == "sese.025" or (each.name == "semt.002" and each["SfkpgAcct/Id"] == "BETA-P")
    ]
    assert told == ["F-R", friday, "M-R", monday, "T-R"]
    opened = [each["business_date"] for each in market.process.log() if each["event"] == "day opened"]
    assert opened == list(days)
