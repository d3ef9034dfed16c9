"""Moving a trade to another member."""

from tests.support.market import SENT_AT
from tests.support.trading import (
    add_second_clearer,
    allocate,
    allocation,
    fed_trade,
    feed,
    joined,
    open_legs,
    parties,
    restart_on_fix44,
    run_verb,
    unread,
)


def respond(client, report, status=0, more=""):
    client.send(joined(f"35=AT|755={report[755]}|70={report[70]}|{SENT_AT}|87={status}", more))


def buy(market, account="BETA-DAILY", quantity=100):
    """BETA buys from ALFA's own account through the feed. Returns BETA's ExecID."""
    trade_id = feed(market, fed_trade(f"T{len(market.ops.items('trades'))}", account, "ALFA-OWN", quantity))[
        880
    ]
    return market.fix["BETA-CLR"].receive(f"35=AE|880={trade_id}")[17]


def offer(market, alloc_id, exec_id, units, account):
    """BETA gives units up to an account's member. Returns the give-up's id."""
    message = allocation(alloc_id, {exec_id: units}, {account: units}, taker=account.partition("-")[0])
    ack = allocate(market.fix["BETA-CLR"], message)
    assert ack.has("87=3"), ack
    return ack[793]


def risks(market):
    return market.risk("BETA")["risk"], market.risk("ALFA")["risk"]


def test_risk_moves_once_the_taker_and_its_clearer_accept(market_on_each_version):
    market = market_on_each_version.start("BETA", "BETA-CLR", "GAMA-CLR", "ALFA-CLR")
    beta, gama, alfa = (market.fix[f"{each}-CLR"] for each in ("BETA", "GAMA", "ALFA"))
    fill, _ = market.trade("BETA-DAILY", "BETA-OWN", 100, "10")
    exec_id = beta.receive(f"35=AE|17={fill[17]}")[17]
    give_up = offer(market, "GU", exec_id, 60, "GAMA-OWN")
    terms = f"35=AS|755={give_up}|70=GU|87=3|808=1|17={exec_id}|53=60|6=10|448=BETA|448=GAMA|79=GAMA-OWN"
    report, _ = gama.receive(terms), alfa.receive(terms)
    respond(beta, report)
    assert beta.receive("35=j").has("372=AT|380=6")
    respond(gama, report)
    respond(gama, report, more="78=1|79=ALFA-OWN")
    assert "not an account of GAMA" in gama.receive("35=j")[58]
    assert market["BETA"].items("give-ups")[0]["waiting_for"] == ["ALFA"]
    assert risks(market) == (200, 0)

    restart_on_fix44(market)

    too_many = allocation("MORE", {exec_id: 41}, {}, taker="ALFA")
    assert "only 40 units" in allocate(beta, too_many)[58]
    alfa.send(f"35=P|70=GU|{SENT_AT}|87=0")
    for client in (beta, gama, alfa):
        respond(client, client.receive(f"35=AS|793={give_up}|87=0|808=4"))
    for client in (gama, alfa):
        leg = client.receive(f"35=AE|17={exec_id}|1=GAMA-OWN|32=60|381=600.00|37=NONE")
        assert leg.get(11) is None
    beta.receive(f"35=AE|17={exec_id}|1=BETA-DAILY|32=40")
    assert risks(market) == (140, 60)
    respond(gama, report, 1)
    assert gama.receive("35=j")[58] == f"{give_up} is already accepted"

    market.clock("03-03T08:00")
    assert (market.holding("ALFA-G"), market.holding("BETA-P")) == (2060, 940)
    assert unread(beta, "35=j") == unread(alfa, "35=j") == []
    check_trace(market, fill, give_up)


def check_trace(market, fill, give_up):
    def seen(code, name):
        trace = market[code].get(f"/api/trace/{name}")
        orders = [each["cl_ord_id"] for each in trace["orders"]]
        return orders, {each["account"] for each in trace["settlements"]}

    for name in (fill[17], give_up):
        assert seen("OPS", name) == ([fill[11]], {"BETA-P", "ALFA-G"})
        assert seen("BETA", name) == ([fill[11]], {"BETA-P"})
        assert seen("GAMA", name) == ([], {"ALFA-G"})
    [settlement] = market.ops.items("settlements", account="ALFA-G")
    assert seen("WATCH", settlement["tx_id"])[0] == [fill[11]]


def test_a_give_up_that_is_refused_cancelled_or_late_leaves_the_trade(market_on_each_version):
    market = market_on_each_version.start("XMTF", "BETA-CLR", "ALFA-CLR")
    beta, alfa = market.fix["BETA-CLR"], market.fix["ALFA-CLR"]
    exec_id = buy(market)

    refused = offer(market, "REFUSED", exec_id, 100, "GAMA-OWN")
    market["GAMA"].post(f"/api/give-ups/{refused}/answer")
    report = alfa.receive(f"755={refused}")
    respond(alfa, report, 4)
    assert "AllocStatus(87)" in alfa.receive("35=j")[58]
    respond(alfa, report, 1)
    assert beta.receive(f"35=AS|793={refused}").has("87=1|808=5|58=refused by ALFA")

    cancelled = offer(market, "CANCELLED", exec_id, 100, "ALFA-OWN")
    cancel = allocation("UNDO", {exec_id: 100}, {}, taker="ALFA").replace("71=0", "71=2|72=CANCELLED")
    assert allocate(beta, cancel).has("70=UNDO|87=0")
    alfa.receive(f"35=AS|793={cancelled}|87=1|58=cancelled by BETA")
    assert allocate(beta, cancel.replace("35=J", "35=J|97=Y")).has("87=0")
    assert allocate(beta, cancel).has("87=1")

    given_up = f"{parties(('BETA', 1), ('ALFA', 4))}|1=ALFA-OMNI"
    assert feed(market, fed_trade("BUST", given_up, "ALFA-OWN", 7)).has("939=0")
    busted = alfa.receive("35=AS|87=3|79=ALFA-OMNI|80=7")[793]
    assert feed(market, fed_trade("UNDO", "BETA-OWN", "ALFA-OWN", more="487=1|572=BUST")).has("939=0")
    alfa.receive(f"35=AS|793={busted}|87=1|58=the trade was cancelled")

    market.clock("03-02T13:59")
    late = offer(market, "LATE", exec_id, 100, "ALFA-OWN")
    restart_on_fix44(market)
    market.clock("03-02T14:00")
    assert beta.receive(f"35=AS|793={late}").has("87=1|58=not accepted by the deadline")
    assert market["ALFA"].refusal(f"/api/give-ups/{late}/answer") == (409, f"{late} is already expired")
    assert "have closed" in allocate(beta, allocation("LATER", {exec_id: 1}, {}, taker="ALFA"))[58]
    assert feed(market, fed_trade("OLD", given_up, "ALFA-OWN", 9)).has("939=0")
    beta.receive("35=AS|53=9|87=1|58=not accepted by the deadline")
    assert allocate(beta, allocation("TRANSFER", {exec_id: 10}, {"BETA-OWN": 10})).has("87=0")
    market.clock("03-03T08:00")
    assert market.holding("BETA-P") == 1109


def test_the_units_that_move_are_those_that_were_offered(market):
    market.start("XMTF", "BETA-CLR")
    beta, exec_id = market.fix["BETA-CLR"], buy(market)
    assert allocate(beta, allocation("SPLIT", {exec_id: 50}, {"BETA-OWN": 50})).has("87=0")
    own = beta.receive("35=AE|1=BETA-OWN")[527]
    message = allocation("GU", {exec_id: 20}, {}, taker="ALFA").replace("|54=", f"|527={own}|54=")
    first, second = (allocate(beta, message.replace("70=GU", f"70=GU{each}"))[793] for each in (1, 2))
    assert market["CUST"].refusal(f"/api/give-ups/{first}/answer")[0] == 403
    assert market["ALFA"].refusal("/api/give-ups/NADA/answer")[0] == 404

    answered = run_verb(market, "ALFA", "answer-give-up", "--id", first, "--account", "ALFA-OMNI")
    assert answered.returncode == 0
    market.ops.post(f"/api/give-ups/{second}/answer")
    assert open_legs(market, exec_id) == [
        ("ALFA-DAILY", 20),
        ("ALFA-OMNI", 20),
        ("BETA-DAILY", 50),
        ("BETA-OWN", 10),
    ]

    assert feed(market, fed_trade("UNDO", "BETA-OWN", "ALFA-OWN", more="487=1|572=T0")).has("939=0")
    beta.receive("35=AE|487=1|1=BETA-OWN|32=10")
    assert open_legs(market, exec_id) == []
    assert risks(market) == (0, 0)


def test_the_second_clearer_answers_for_a_suspended_first(market):
    add_second_clearer(market)
    market.start("XMTF", "BETA-CLR")
    exec_id = buy(market)
    to_member, to_clearer = (
        f"/api/give-ups/{offer(market, each, exec_id, 30, each)}/answer" for each in ("GAMA-OWN", "ALFA-OWN")
    )
    assert market["DELT"].refusal(to_member)[0] == 403
    market["GAMA"].post(to_member)
    market.ops.post("/api/suspensions", member="ALFA")
    market.ops.get("/api/audit")
    assert market["ALFA"].refusal(to_clearer) == (409, "a suspended member cannot take up a trade")
    assert market["ALFA"].refusal(to_member)[0] == 403
    market["DELT"].post(to_member)
    assert open_legs(market, exec_id) == [("BETA-DAILY", 70), ("GAMA-OWN", 30)]
    assert market.risk("DELT")["risk"] == 30


def test_under_t_plus_one_a_give_up_lapses_at_netting(market):
    market.config["market"]["rulebook"] = "t1-2027"
    market.start("XMTF", "BETA-CLR")
    exec_id = buy(market)
    market.clock("03-01T22:29")
    taken, lapsed = (offer(market, name, exec_id, 30, "ALFA-OMNI") for name in ("TAKEN", "LAPSED"))
    market["ALFA"].post(f"/api/give-ups/{taken}/answer")
    market.clock("03-02T08:00")
    assert market.fix["BETA-CLR"].receive(f"35=AS|793={lapsed}").has("87=1")
    assert (market.holding("BETA-P"), market.holding("ALFA-T")) == (1070, 50_030)
