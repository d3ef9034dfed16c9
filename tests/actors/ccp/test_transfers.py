"""Moving a trade, or parts of it, between a member's accounts."""

from decimal import Decimal

from tests.support.market import UNO, item
from tests.support.trading import allocate, allocation, open_legs, rest, restart_on_fix44


def test_a_trade_is_split_and_settles_in_its_new_accounts(market_on_each_version):
    market = market_on_each_version.start("ALFA", "BETA", "ALFA-CLR")
    alfa = market.fix["ALFA-CLR"]
    fill, _ = market.trade("ALFA-DAILY", "BETA-OWN", 4, "10.005")
    exec_id = fill[17]
    alfa.receive(f"35=AE|571={exec_id}|381=40.02")

    split = allocation("SPLIT", {exec_id: 3}, {"ALFA-OMNI": 1, "ALFA-OWN": 2})
    assert allocate(alfa, split).has("70=SPLIT|87=0")
    alfa.receive(f"35=AE|487=1|150=H|572={exec_id}|32=4")
    parts = [alfa.receive(f"35=AE|487=0|828=3|17={exec_id}|572={exec_id}") for _ in range(3)]
    # A quarter of 40.02 rounds up to 10.01, so the last quarter is left with 10.00.
    assert [(each[1], each[32], each[381]) for each in parts] == [
        ("ALFA-OMNI", "1", "10.01"),
        ("ALFA-OWN", "2", "20.01"),
        ("ALFA-DAILY", "1", "10.00"),
    ]

    restart_on_fix44(market)

    assert "duplicate" in allocate(alfa, split)[58]
    assert allocate(alfa, split.replace("35=J", "35=J|97=Y")).has("87=0")
    by_leg = allocation("LEG", {exec_id: 1}, {"ALFA-OMNI": 1}).replace("|54=", f"|527={parts[1][527]}|54=")
    assert allocate(alfa, by_leg).has("87=0")
    assert open_legs(market, exec_id) == [
        ("ALFA-DAILY", 1),
        ("ALFA-OMNI", 1),
        ("ALFA-OMNI", 1),
        ("ALFA-OWN", 1),
    ]
    check_transfer_by_order(market)

    market.clock("03-02T19:00")
    assert allocate(alfa, allocation("LATE", {exec_id: 1}, {"ALFA-OMNI": 1})).has("87=1|88=10")
    market.clock("03-03T08:00")
    assert (market.holding("ALFA-T"), market.holding("ALFA-P")) == (50_000 + 2 + 25, 1_000_000 + 2 + 5)
    assert market.cash_and_margin("BETA") == Decimal("50000340.02")
    trace = market["ALFA"].get(f"/api/trace/{exec_id}")
    assert [each["cl_ord_id"] for each in trace["orders"]] == [fill[11]]
    assert {each["account"] for each in trace["settlements"]} == {"ALFA-P", "ALFA-T"}
    for instruction in trace["instructions"]:
        back = market["ALFA"].get(f"/api/trace/{instruction['tx_id']}")
        assert fill[11] in [each["cl_ord_id"] for each in back["orders"]]


def check_transfer_by_order(market):
    for quantity in (10, 20):
        rest(market, "BETA", "sell", quantity, "10")
    order = rest(market, "ALFA", "buy", 30, "10")
    first, second = (market.fix["ALFA-CLR"].receive(f"35=AE|11={order}")[17] for _ in range(2))
    message = allocation("ORDER", {"X": 25}, {"ALFA-OMNI": 25})
    message = message.replace("857=0|124=1|32=25|17=X", f"857=1|73=1|11={order}")
    assert allocate(market.fix["ALFA-CLR"], message).has("87=0")
    assert open_legs(market, first) == [("ALFA-OMNI", 10)]
    assert open_legs(market, second) == [("ALFA-DAILY", 5), ("ALFA-OMNI", 15)]


def test_a_refused_allocation_names_its_cause_and_moves_nothing(market):
    item(market.config["security"], UNO)["multiple"] = 5
    market.start("ALFA", "BETA", "ALFA-CLR")
    ours, theirs = market.trade("ALFA-DAILY", "BETA-OWN", 100, "10")
    market.fix["ALFA-CLR"].receive("35=AE")
    good = allocation("A", {ours[17]: 50}, {"ALFA-OMNI": 50})
    give_up = allocation("A", {ours[17]: 50}, {"BETA-OWN": 50}, taker="BETA")
    executions = f"124=1|32=50|17={ours[17]}"
    for message, reason, text in (
        (good.replace("ALFA-OMNI", "BETA-OWN"), 0, "BETA-OWN is not an account of ALFA"),
        (good.replace("ALFA-OMNI", "GAMA-OWN"), 0, "GAMA-OWN is not an account of ALFA"),
        (good.replace(ours[17], theirs[17]), 10, "has no execution"),
        (good.replace(f"|{executions}", ""), 10, "NoExecs(124)"),
        (good.replace(executions, "73=1|11=NEVER"), 5, "order NEVER"),
        (good.replace(executions, f"73=1|11=MANUAL|37={theirs[37]}"), 5, "no trade"),
        (good.replace("=50", "=105"), 1, "only 100 units"),
        (good.replace("=50", "=0"), 1, "above zero"),
        (good.replace("=50", "=0.5"), 1, "whole number"),
        (good.replace("=50", "=7"), 1, "multiple of 5"),
        (good.replace("32=50", "32=45"), 1, "LastQty(32) must add up"),
        (good.replace("80=50", "80=45"), 8, "AllocQty(80) must add up"),
        (allocation("A", {ours[17]: 50}, {}), 8, "AllocQty(80) must add up"),
        (good.replace("54=1", "54=2"), 11, "side"),
        (good.replace("75=20270301", "75=20270226"), 11, "trade date"),
        (good.replace(f"48={UNO}|22=4", "55=DOS"), 11, "security"),
        (good.replace("71=0", "71=1"), 7, "AllocTransType(71)"),
        (good.replace("626=2", "626=10"), 7, "AllocType(626)"),
        (good.replace("71=0", "71=2|72=NEVER"), 7, "RefAllocID(72)"),
        (good.replace("70=A", f"70={'A' * 65}"), 7, "64 characters"),
        (good.replace("626=2", "626=8"), 7, "PartyRole 14"),
        (give_up.replace("448=BETA", "448=ALFA"), 0, "not another CCP member"),
        (give_up.replace("448=BETA", "448=CUST"), 0, "not another CCP member"),
        (give_up.replace("BETA-OWN", "GAMA-OWN"), 0, "not an account of BETA"),
    ):
        ack = allocate(market.fix["ALFA-CLR"], message)
        assert ack.has(f"87=1|88={reason}"), (message, ack)
        assert text in ack[58]
    assert open_legs(market, ours[17]) == [("ALFA-DAILY", 100)]
    assert allocate(market.fix["ALFA-CLR"], good).has("87=0")
