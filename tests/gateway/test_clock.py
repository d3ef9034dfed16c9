import time
from datetime import UTC, datetime, timedelta

from actors.market.calendar import add_business_days
from tests.support.iso import send_pair


def test_a_manual_clock_takes_market_time_or_an_offset_and_never_goes_back(market):
    market.start()
    assert market.clock("2027-03-01T10:00:00Z")["now"] == "2027-03-01T11:00:00+01:00"
    assert market.clock("03-01T11:00")["business_date"] == "2027-03-01"
    assert market.ops.refusal("/api/clock", to="2027-03-01T10:59:59")[0] == 409
    for bad in ("soon", "2027-03-02", "9999-12-31T23:59:59-10:00", "2037-01-01T00:00:00", None):
        assert market.ops.refusal("/api/clock", to=bad)[0] == 400
    assert market["WATCH"].refusal("/api/clock", to="2027-03-02T00:00:00")[0] == 403

    assert market.clock("03-25T18:00")["business_date"] == "2027-03-30"
    market.restart()
    assert market.ops.get("/api/clock")["now"] == "2027-03-25T18:00:00+01:00"


def test_a_fast_clock_runs_the_timetable_by_itself_and_resumes_where_it_stopped(market):
    market.config["clock"] |= {"mode": "fast", "speed": 1800}
    market.start()
    assert market.ops.refusal("/api/clock", to="2027-06-01T00:00:00")[0] == 409
    send_pair(market, "P", "ALFA-P", "BETA-P", 10, "100.00")
    give_up_at = time.monotonic() + 60
    while market.holding("BETA-P") == 1000 and time.monotonic() < give_up_at:
        time.sleep(0.05)
    [settlement] = market["BETA"].items("settlements")
    assert datetime.fromisoformat(settlement["settled_at"]).minute % 15 == 0

    market.restart()
    assert datetime.fromisoformat(market.ops.get("/api/clock")["now"]) >= datetime.fromisoformat(
        settlement["settled_at"]
    )


def test_a_wall_clock_runs_the_events_that_it_missed_once_each(market):
    then = add_business_days(datetime.now(UTC).date(), -6)
    market.config["clock"]["start"] = datetime.fromisoformat(f"{then}T10:01:00")
    market.start()
    send_pair(market, "P", "ALFA-P", "BETA-P", 10, "100.00", trade_date=then, date=then)

    market.config["clock"]["mode"] = "wall"
    market.restart()
    clock = market.ops.get("/api/clock")
    assert abs(datetime.fromisoformat(clock["now"]) - datetime.now(UTC)) < timedelta(minutes=5)
    assert [each["FctvSttlmDt/Dt/Dt"] for each in market["BETA"].history("sese.025")] == [str(then)]
    days = [each["StmtDtTm/Dt"] for each in market["BETA"].history("semt.002")]
    assert days[:5] == [str(add_business_days(then, offset)) for offset in range(5)]
