"""From any id to every other, in both directions."""

import json

from tests.support.bad_days import add_clearer, set_holding
from tests.support.market import DOS, UNO
from tests.support.owners import ANA, IKER, fields, named, report, row, trace
from tests.support.trading import allocate, allocation, fed_trade, feed, run_verb


def has_no_trace(client, name):
    return client.http.get(f"/api/trace/{name}").status_code == 404


def test_every_id_leads_through_transfers_give_ups_and_netting_to_the_owner(market):
    market.start("ALFA", "BETA", "ALFA-CLR", "XMTF")
    alfa, watch, clearing = market["ALFA"], market["WATCH"], market.fix["ALFA-CLR"]
    bought, sold = market.trade("ALFA-DAILY", "BETA-OWN", 100, "10")
    exec_id = bought[17]
    report(alfa, "execution-owners", row(ANA, 100, executions=exec_id))
    assert allocate(clearing, allocation("MOVE", {exec_id: 70}, {"ALFA-OMNI": 70})).has("87=0")
    give_up = allocate(clearing, allocation("GIVE", {exec_id: 30}, {"GAMA-OWN": 30}, taker="GAMA"))[793]
    assert [each["kind"] for each in trace(market["GAMA"], give_up)["events"]] == ["take-up"]
    market["GAMA"].post(f"/api/give-ups/{give_up}/answer")
    if alfa.items("give-ups", status="pending"):
        alfa.post(f"/api/give-ups/{give_up}/answer")
    assert feed(market, fed_trade("FED-1", "BETA-OWN", "ALFA-OWN", 5, "9")).has("939=0")
    market.restart()
    market.clock("03-03T08:00")
    report(alfa, "movement-owners", row(ANA, 70, executions=exec_id))

    chain = trace(alfa, exec_id)
    assert fields(chain["settlements"], "account", "quantity") == [("ALFA-G", "30"), ("ALFA-T", "70")]
    assert named(chain) == [
        ("custodian", "Ana Muñoz", 70),
        ("member", "Ana Muñoz", 70),
        ("register", "GAMA", 30),
    ]
    assert {each["kind"] for each in chain["events"]} == {"transfer", "give-up", "take-up"}
    trade_id = chain["trades"][0]["trade_id"]
    for name in (bought[11], bought[37], trade_id, "MOVE"):
        assert trace(alfa, name) == chain | {"id": name}
    for name in ("GIVE", give_up):
        assert trace(alfa, name)["settlements"] == chain["settlements"]
    [omnibus] = [each for each in chain["settlements"] if each["account"] == "ALFA-T"]
    for name in (omnibus["id"], omnibus["tx_id"], omnibus["instruction"], ANA["tax_id"], ANA["account_code"]):
        back = trace(alfa, name)
        assert (back["orders"], back["settlements"]) == (chain["orders"], [omnibus]), name
        assert named(back) == named(chain)[:2]

    for name in (exec_id, "GIVE", give_up):
        taken = trace(market["GAMA"], name)
        assert (taken["orders"], fields(taken["trades"], "account")) == ([], [("GAMA-OWN",)])
        assert named(taken) == [("register", "GAMA", 30)]
    assert all(has_no_trace(market["BETA"], each) for each in (exec_id, "MOVE", give_up, ANA["tax_id"]))
    assert fields(trace(watch, trade_id)["orders"], "member") == [("ALFA",), ("BETA",)]
    # The sale was netted with the fed purchase, and its instruction leads back to both.
    [netted] = trace(market["BETA"], sold[17])["instructions"]
    both = trace(market["BETA"], netted["tx_id"])["trades"]
    assert (netted["quantity"], fields(both, "side", "quantity")) == ("95", [("buy", "5"), ("sell", "100")])

    fed = trace(market["XMTF"], "FED-1")
    assert fields(fed["trades"], "side", "venue") == [("buy", "XMTF"), ("sell", "XMTF")]
    assert fed["instructions"] == fed["settlements"] == fed["owners"] == []
    [opening] = alfa.items("movements", account="ALFA-G", reference="OPENING")
    assert named(trace(alfa, opening["id"])) == [("register", "GAMA", 2000)]
    assert all(has_no_trace(watch, each) for each in ("", "%00", "%1F", "E", "%FF", "x" * 5000))

    exported = watch.items("traces", limit="1")
    assert [each["id"] for each in exported] == sorted({each["exec_id"] for each in watch.items("trades")})
    assert trace(watch, exec_id) in exported
    assert watch.items("traces", **{"from": "2027-03-02"}) == []
    assert [watch.http.get(f"/api/traces?{each}").status_code for each in ("to=soon", "since=1")] == [
        400,
        400,
    ]
    file = market.folder / "traces.jsonl"
    assert run_verb(market, "WATCH", "export-traces", file, "--to", "2027-03-01").stdout == "traces: 4\n"
    assert list(map(json.loads, file.read_text().splitlines())) == exported


def test_a_failed_sale_is_traced_through_its_partial_its_loan_and_its_buy_in(market):
    add_clearer(market, **{UNO: 9000})
    set_holding(market, "BETA-P", 3000)
    set_holding(market, "CUST-P", 2000)
    market.start("ALFA", "BETA")
    alfa, beta, cust, delt = (market[each] for each in ("ALFA", "BETA", "CUST", "DELT"))
    bought, sold = market.trade("ALFA-OMNI", "BETA-OWN", 9000, "10")
    offset = [
        market.trade(*each, 10, "4.50", isin=DOS)
        for each in [("BETA-OWN", "ALFA-OWN"), ("ALFA-OWN", "BETA-OWN")]
    ]
    cust.post("/api/lending-offers", account="CUST-P", isin=UNO, quantity=2000)
    alfa.post("/api/collateral", member="ALFA", amount="250")
    market.clock("03-03T18:00")
    assert named(trace(beta, offset[0][0][17])) == [("register", "BETA", 10)]

    # BETA has delivered its 3,000, and CUST has lent 2,000.
    first, second = trace(alfa, bought[17])["settlements"]
    assert (first["quantity"], second["quantity"]) == ("3000", "2000")
    report(
        alfa,
        "movement-owners",
        row(ANA, 3000, executions=bought[17], movement=first["id"]),
        row(IKER, 2000, movement=second["id"]),
    )
    assert named(trace(alfa, second["id"])) == [("custodian", "Sanz Gil, Iker", 2000)]
    assert fields(trace(alfa, IKER["tax_id"])["orders"], "cl_ord_id") == [(bought[11],)]
    [loan] = market["WATCH"].items("loans", isin=UNO)
    assert fields(trace(beta, loan["id"])["orders"], "cl_ord_id") == [(sold[11],)]
    lent = trace(cust, loan["id"])
    assert (lent["trades"], named(lent)) == ([], [("register", "CUST", -2000)])
    assert has_no_trace(cust, sold[17])
    assert has_no_trace(alfa, loan["id"])

    market.clock("03-10T09:00")
    buy_ins = delt.items("buy-ins", status="announced")
    assert fields(buy_ins, "quantity") == [("2000",), ("4000",)]
    for buy_in in buy_ins:
        delt.post(f"/api/buy-ins/{buy_in['id']}/offers", account="DELT-P", quantity=4000, price="11")
    market.restart()
    market.clock("03-11T18:00")

    offered = trace(delt, buy_in["id"])
    assert (offered["trades"], named(offered)) == (
        [],
        [("register", "DELT", -4000), ("register", "DELT", -2000)],
    )
    whole = trace(market["WATCH"], sold[17])
    assert {each["account"] for each in whole["settlements"]} == {"BETA-P", "CUST-P", "DELT-P"}
    assert {each["kind"] for each in whole["events"]} >= {"loan", "buy-in", "buy-in-result"}
    for name in (buy_in["id"], loan["id"], *(each["id"] for each in whole["settlements"])):
        assert trace(market["WATCH"], name)["orders"] == whole["orders"], name
    assert {each["account"] for each in trace(beta, sold[17])["settlements"]} == {"BETA-P"}
    assert sum(int(each["quantity"]) for each in trace(alfa, bought[11])["settlements"]) == 9000

    assert [each["text"] for each in alfa.items("events", kind="collateral-movement")][:2] == [
        "250.00 posted to the individual collateral of ALFA",
        "9000.00 posted to the position collateral of ALFA-OMNI",
    ]
