"""The other bundled rulebooks, and a change of rulebook on a live store."""

from datetime import datetime

import pytest

from tests.support.corporate import add_agent, announce, dividend, generated
from tests.support.iso import send_pair
from tests.support.iso_requests import amendment, send_sides, settled


def test_the_reform_settles_on_the_third_day_in_cycles_and_in_runs_only_if_both_ask(market):
    market.config["market"]["rulebook"] = "reform-2015"
    beta = market.start("ALFA", "BETA")["BETA"]
    bought, _ = market.trade("BETA-OWN", "ALFA-OWN", 100, "10.00")
    assert bought[64] == "20270304"

    asks = {"real_time": True}
    send_pair(market, "NEITHER", "ALFA-P", "BETA-P", 1, "10.00")
    send_sides(market, "ONE", "ALFA-P", "BETA-P", 2, "20.00", giver=asks)
    send_sides(market, "BOTH", "ALFA-P", "BETA-P", 3, "30.00", giver=asks, taker=asks)
    market.clock("03-01T09:15")
    assert settled(beta) == ["BOTH-R"]
    beta.send(amendment("ONE-R", real_time=True))
    market.clock("03-01T09:59")
    assert settled(beta) == ["ONE-R"]
    market.clock("03-01T10:00")
    assert settled(beta) == ["NEITHER-R"]

    market.clock("03-04T07:00")
    assert market.holding("BETA-P") == 1006
    market.clock("03-04T08:00")
    assert market.holding("BETA-P") == 1106


@pytest.mark.parametrize("way", ["api", "config"])
def test_trades_of_the_last_t2_day_and_the_first_t1_day_settle_together_and_are_netted_apart(market, way):
    market.config["clock"]["start"] = datetime(2027, 10, 8, 9)
    beta = market.start("ALFA", "BETA")["BETA"]
    friday, _ = market.trade("BETA-OWN", "ALFA-OWN", 100, "10.00")
    if way == "api":
        for rulebook, day in (("t1-2027", "2027-10-08"), ("t1-2027", "2027-10-09"), ("none", "2027-10-11")):
            assert market.ops.refusal("/api/rulebook", rulebook=rulebook, **{"from": day})[0] == 400
        market.ops.post("/api/rulebook", rulebook="t1-2027", **{"from": "2027-10-11"})
    else:
        market.config["market"]["rulebook"] = "t1-2027"
    market.restart()
    assert market.ops.get("/api/clock")["rulebook"] == "standard"
    assert market.clock("10-11T09:00")["rulebook"] == "t1-2027"
    _, monday = market.trade("ALFA-OWN", "BETA-OWN", 40, "11.00")
    assert (friday[64], monday[64]) == ("20271012", "20271012")

    market.clock("10-11T22:29")
    assert beta.take("sese.032") == []
    market.clock("10-11T23:59")
    paths = ("TradDt/Dt/Dt", "SttlmDt/Dt/Dt", "SctiesMvmntTp", "Unit", "Amt")
    assert sorted([each[path] for path in paths] for each in beta.take("sese.032")) == [
        ["2027-10-08", "2027-10-12", "RECE", "100", "1000.00"],
        ["2027-10-11", "2027-10-12", "DELI", "40", "440.00"],
    ]
    assert market.holding("BETA-P") == 1000
    market.clock("10-12T00:00")
    assert [each["FctvSttlmDt/Dt/Dt"] for each in beta.take("sese.025")] == ["2027-10-12"] * 2
    assert (market.holding("BETA-P"), market.cash_and_margin("BETA")) == (1060, 49_999_440)


def test_an_ex_date_that_is_still_ahead_follows_a_change_of_cycle(market):
    """Under T+1 a trade of the 2nd settles on the record date, so its buyer has the right."""
    add_agent(market)
    beta = market.start("ALFA", "BETA")["BETA"]
    announce(market, dividend("DIV", "0.25", record="03-03", ex="03-02"))
    market.ops.post("/api/rulebook", rulebook="t1-2027", **{"from": "2027-03-02"})
    market.clock("03-02T09:00")
    notices = [(each["NtfctnTp"], each["ExDvddDt/Dt"]) for each in beta.history("seev.031")]
    assert notices == [("NEWM", "2027-03-02"), ("REPL", "2027-03-03")]
    send_pair(
        market, "FAILS", "BETA-P", "ALFA-P", 2000, trade_date="2027-03-02", date="2027-03-03", partial="NPAR"
    )
    market.clock("03-03T18:00")
    assert generated(beta, "DIV") == [("BETA-P", 0, -500, "03-04")]
