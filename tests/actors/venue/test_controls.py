"""Filters, and the controls that the CCP and clearers put on members."""

import json

from tests.support.market import DOS, UNO, item
from tests.support.trading import (
    add_second_clearer,
    add_session,
    answer,
    change,
    rest,
    restart_on_fix44,
    run_verb,
    status,
    unread,
)


def refusal(market, comp_id, *order, **terms):
    report = answer(market, comp_id, *order, **terms)
    assert report.has("150=8|39=8"), report
    return int(report[103]), report[58]


def test_prices_stay_within_the_static_and_dynamic_ranges(market):
    item(market.config["security"], UNO).update(static_range="0.08", dynamic_range="0.05")
    market.start("ALFA", "BETA")
    assert refusal(market, "BETA", "buy", 1, "10.81") == (
        99,
        "price 10.81 is outside the static range, 9.2 to 10.8",
    )
    assert refusal(market, "BETA", "buy", 1, "9.49") == (
        99,
        "price 9.49 is outside the dynamic range, 9.5 to 10.5",
    )
    left_behind = rest(market, "BETA", "buy", 10, "9.50")
    rest(market, "BETA", "buy", 1, "1000", isin=DOS)
    market.trade("BETA-OWN", "ALFA-OWN", 1, "10.50")

    market.restart()

    assert "dynamic range, 9.975 to 11.025" in refusal(market, "BETA", "buy", 1, "9.97")[1]
    assert "static range" in refusal(market, "ALFA", "sell", 1, "10.81")[1]
    rest(market, "ALFA", "sell", 1, "10.80")
    rest(market, "BETA", "buy", 2, "10.50")
    sweep = rest(market, "ALFA", "sell", 5, None)
    assert market.fix["ALFA"].receive(f"11={sweep}|150=4")[14] == "2"
    assert "dynamic" in change(market.fix["BETA"], "G", left_behind, "buy", "38=11|40=2|44=9.50")[58]
    assert change(market.fix["BETA"], "G", left_behind, "buy", "38=5|40=2|44=9.50").has("150=5|151=5")

    market.clock("03-02T09:00")
    assert "static range, 9.66 to 11.34" in refusal(market, "ALFA", "sell", 1, "11.35")[1]


def test_a_large_order_a_kill_switch_and_a_cap_wait_for_those_with_the_right(market_on_each_version):
    market = market_on_each_version
    # The thresholds are 6% of 1,000,000 for UNO, and for DOS 30,000, which is above 25% of 100,000.
    item(market.config["security"], UNO).update(average_daily_turnover="1000000", index=True)
    item(market.config["security"], DOS).update(average_daily_turnover="100000")
    market.start("GAMA", "BETA")
    check_confirmation(market)
    market.clock("03-02T09:00")
    check_kill_switch(market)
    check_cap(market)


def check_confirmation(market):
    gama = market.fix["GAMA"]
    rest(market, "GAMA", "buy", 30_000, "1", isin=DOS)
    expiring = answer(market, "GAMA", "buy", 30_001, "1", isin=DOS)
    bid = rest(market, "GAMA", "buy", 6000, "10")
    assert "confirmation" in change(gama, "G", bid, "buy", "38=6001|40=2|44=10")[58]
    rest(market, "GAMA", "buy", 1, "10")
    # The second asks for little, but the bids would give it as much as the first.
    confirmed, refused, cancelled = (
        answer(market, "GAMA", "sell", 6001, each) for each in ("10", "0.01", None)
    )
    for report in (expiring, confirmed, refused, cancelled):
        assert report.has("150=A|39=A|14=0")
    assert change(gama, "G", cancelled[11], "sell", "38=1|40=1").has("35=9|39=A")
    assert change(gama, "F", cancelled[11], "sell").has("150=4")

    restart_on_fix44(market)

    assert status(gama, bid).has("39=0|14=0")
    assert len(market["GAMA"].items("orders", status="pending-new")) == 3
    path = f"/api/orders/{confirmed[37]}/confirmation"
    assert market["BETA"].refusal(path)[0] == 403
    assert market["GAMA"].refusal("/api/orders/NADA/confirmation")[0] == 404
    market["ALFA"].post("/api/kill-switches", member="GAMA")
    assert market["GAMA"].refusal(path) == (409, "the kill switch of GAMA was set by ALFA")
    market["ALFA"].post("/api/kill-switches", member="GAMA", active=False)
    market["ALFA"].post(f"/api/orders/{refused[37]}/confirmation", accept=False)
    assert gama.receive(f"11={refused[11]}").has("150=4|58=confirmation was refused by ALFA")
    assert run_verb(market, "GAMA", "confirm-order", "--id", confirmed[37]).returncode == 0
    assert [gama.receive(f"11={confirmed[11]}")[39] for _ in range(3)] == ["0", "1", "2"]
    assert market["GAMA"].refusal(path)[0] == 409
    market.clock("03-01T17:30")
    assert gama.receive(f"11={expiring[11]}").has("150=C")


def check_kill_switch(market):
    gama, path = market.fix["GAMA"], "/api/kill-switches"
    first, second = (rest(market, "GAMA", "buy", 1, "9") for _ in range(2))
    for outsider in ("GAMA", "BETA", "WATCH", "CUST"):
        assert market[outsider].refusal(path, member="GAMA")[0] == 403
    assert market.ops.refusal(path, member="CUST") == (404, "CUST is not a member")
    market["ALFA"].post(path, member="GAMA")
    assert refusal(market, "GAMA", "buy", 1, "9") == (99, "the kill switch of GAMA was set by ALFA")
    assert "kill switch" in change(gama, "G", first, "buy", "38=2|40=2|44=9")[58]
    assert change(gama, "F", first, "buy").has("150=4")
    assert status(gama, second).has("39=0")
    market.ops.post(path, member="GAMA", pull_orders=True)
    assert gama.receive(f"11={second}").has("150=4|58=pulled by the kill switch")
    market["ALFA"].post("/api/caps", member="GAMA", amount="1000")

    restart_on_fix44(market)

    assert {each["by"] for each in market["GAMA"].items("kill-switches")} == {"ALFA", "the CCP"}
    assert market["BETA"].items("kill-switches") == []
    market["ALFA"].post(path, member="GAMA", active=False)
    assert market["ALFA"].refusal(path, member="GAMA", active=False)[0] == 403
    assert refusal(market, "GAMA", "buy", 1, "9") == (99, "the kill switch of GAMA was set by the CCP")
    market.ops.post(path, member="GAMA", active=False)


def check_cap(market):
    gama, path = market.fix["GAMA"], "/api/caps"
    assert market["GAMA"].items("caps") == [{"member": "GAMA", "amount": "1000.00"}]
    market.trade("GAMA-OWN", "BETA-OWN", 40, "10")
    offer = rest(market, "GAMA", "sell", 50, "12")
    over = "exposure of 1009.00 would pass the clearer's cap of 1000.00"
    assert refusal(market, "GAMA", "buy", 1, "9") == (3, over)
    assert "cap" in change(gama, "G", offer, "sell", "38=51|40=2|44=12")[58]
    assert change(gama, "F", offer, "sell").has("150=4")

    # Orders are valued at what they would trade for: 700 and 900, with 600 left.
    rest(market, "BETA", "sell", 10, "70")
    rest(market, "BETA", "buy", 100, "9")
    assert "exposure of 1100.00" in refusal(market, "GAMA", "buy", 10, None)[1]
    assert "exposure of 1300.00" in refusal(market, "GAMA", "sell", 100, "0.01")[1]

    for amount in ("-1", "1.005", "NaN", "much"):
        assert market["ALFA"].refusal(path, member="GAMA", amount=amount)[0] in (400, 422)
    assert market["BETA"].refusal(path, member="GAMA", amount="1")[0] == 403
    market.clock("03-03T09:00")
    rest(market, "GAMA", "buy", 100, "10")
    market["ALFA"].post(path, member="GAMA")
    rest(market, "GAMA", "buy", 100, "10")
    market.ops.post(path, member="BETA", amount="0")
    assert market["BETA"].refusal(path, member="BETA") == (403, "only the CCP can change the cap that it set")
    assert refusal(market, "BETA", "buy", 1, "9")[0] == 3


def test_halts_and_suspensions_stop_trading_but_no_obligation(market):
    add_second_clearer(market)
    add_session(market, "DELT-DC", "DELT", "drop-copy")
    market.start("ALFA", "BETA", "GAMA", "ALFA-DC", "DELT-DC", "DELT-CLR")
    market.trade("GAMA-OWN", "BETA-OWN", 100, "10")
    orders = {code: rest(market, code, "buy", 1, "4", isin=DOS) for code in ("ALFA", "GAMA")}
    halted = rest(market, "BETA", "buy", 1, "9")
    assert market["ALFA"].refusal("/api/halts", isin=UNO)[0] == 403
    assert market.ops.refusal("/api/halts", isin="NADA")[0] == 404
    assert market["ALFA"].refusal("/api/suspensions", member="ALFA")[0] == 403
    assert unread(market.fix["DELT-DC"], "35=8") == []
    market.ops.post("/api/halts", isin=UNO)
    market.ops.post("/api/suspensions", member="ALFA")
    assert market.fix["BETA"].receive(f"11={halted}").has("150=4|58=trading is halted")
    assert market.fix["ALFA"].receive(f"11={orders['ALFA']}").has("150=4|58=suspension")

    market.restart()

    assert refusal(market, "BETA", "buy", 1, "9") == (99, f"trading in {UNO} is halted")
    assert refusal(market, "ALFA", "buy", 1, "4", isin=DOS) == (99, "ALFA is suspended")
    assert market["ALFA"].refusal("/api/suspensions", member="ALFA", suspended=False)[0] == 403
    assert (market.risk("ALFA")["risk"], market.risk("DELT")["risk"]) == (0, 100)
    rest(market, "BETA", "sell", 1, "4", isin=DOS)
    assert market.fix["DELT-CLR"].receive("35=AE").has("1=GAMA-DAILY|448=DELT")
    assert market.fix["DELT-DC"].receive("35=8").has(f"150=F|11={orders['GAMA']}")
    assert unread(market.fix["ALFA-DC"], f"150=F|11={orders['GAMA']}") == []
    assert market["ALFA"].refusal("/api/kill-switches", member="GAMA")[0] == 403
    market.ops.post("/api/suspensions", member="DELT")
    assert refusal(market, "GAMA", "buy", 1, "4", isin=DOS) == (99, "DELT, the clearer of GAMA, is suspended")

    market.ops.post("/api/suspensions", member="ALFA", suspended=False)
    market["ALFA"].post("/api/suspensions", member="GAMA")
    assert refusal(market, "GAMA", "buy", 1, "4", isin=DOS) == (99, "GAMA is suspended")
    market["ALFA"].post("/api/suspensions", member="GAMA", suspended=False)
    rest(market, "GAMA", "buy", 1, "4", isin=DOS)
    market.ops.post("/api/suspensions", member="GAMA")
    assert market["ALFA"].refusal("/api/suspensions", member="GAMA", suspended=False)[0] == 403
    market.clock("03-03T09:00")
    assert market.holding("ALFA-G") == 2100
    market.ops.post("/api/halts", isin=UNO, halted=False)
    rest(market, "BETA", "buy", 1, "9")
    market.ops.post("/api/suspensions", member="GAMA", suspended=False)
    check_command_line_verbs(market)


def test_drop_copies_and_cancel_on_disconnect_reach_only_their_own(market_on_each_version):
    market = market_on_each_version
    add_session(market, "GAMA-DC", "GAMA", "drop-copy")
    add_session(market, "ALFA-COD", "ALFA", cancel_on_disconnect=True)
    market.start("ALFA", "BETA", "GAMA", "ALFA-DC", "ALFA-COD")
    check_drop_copy(market)
    check_cancel_on_disconnect(market)


def check_drop_copy(market):
    _, sold = market.trade("BETA-OWN", "GAMA-OWN", 5, "10")
    own, refused = answer(market, "ALFA", "buy", 1, "9"), answer(market, "GAMA", "buy", 0, "9")
    clearer = market.fix["ALFA-DC"]
    assert clearer.receive(f"17={sold[17]}").has(f"150=F|37={sold[37]}|32=5|1=GAMA-OWN|448=GAMA|452=1")
    assert clearer.receive(f"17={own[17]}").has("150=0|448=ALFA")
    assert clearer.receive(f"17={refused[17]}").has("150=8|448=GAMA")
    assert [each[11] for each in unread(clearer, "35=8")] == [sold[11]]
    market.order("ALFA-DC", "buy", 1, "9")
    assert clearer.receive("35=j").has("372=D|380=3")

    [late] = market.connect("GAMA-DC")
    assert [late.receive("35=8")[150] for _ in range(3)] == ["0", "F", "8"]
    assert unread(late, "35=8") == []


def check_cancel_on_disconnect(market):
    guarded, kept = market.fix["ALFA-COD"], rest(market, "ALFA", "buy", 1, "9")

    order = rest(market, "ALFA-COD", "buy", 1, "9")
    guarded.log_out()
    assert status(market.fix["ALFA"], kept).has("39=0")
    assert [each["cl_ord_id"] for each in market.ops.items("orders", status="cancelled")] == [order]
    [guarded] = market.connect("ALFA-COD", ResetOnLogon="Y")
    assert guarded.receive(f"11={order}").has("150=4|58=cancel on disconnect")

    order = rest(market, "ALFA-COD", "buy", 1, "9")
    market.restart()
    assert guarded.receive(f"11={order}").has("150=4|58=cancel on disconnect")
    assert status(market.fix["ALFA"], kept).has("39=0")


def check_command_line_verbs(market):
    bid = rest(market, "GAMA", "buy", 1, "9")
    for user, setting, cause, lifting in (
        (
            "ALFA",
            "kill-switch --member GAMA --pull-orders",
            "kill switch",
            "kill-switch --member GAMA --lift",
        ),
        ("OPS", f"halt --isin {UNO}", "halted", f"halt --isin {UNO} --resume"),
        ("ALFA", "set-cap --member GAMA --amount 8.99", "cap of 8.99", "set-cap --member GAMA"),
    ):
        assert run_verb(market, user, *setting.split()).returncode == 0
        assert cause in refusal(market, "GAMA", "buy", 1, "9")[1]
        assert json.loads(run_verb(market, user, *lifting.split(), "--json").stdout) == {}
    assert market.fix["GAMA"].receive(f"11={bid}").has("150=4|58=pulled by the kill switch")
    denied = run_verb(market, "BETA", "suspend", "--member", "GAMA")
    assert denied.returncode == 1
    assert "BETA has no right" in denied.stderr
    rest(market, "GAMA", "buy", 1, "9")
