"""Calls, deposits, withdrawals and the morning's margin, as a clearer sees them."""

from decimal import Decimal

from tests.support.collateral import assign, cash_entries, inquire
from tests.support.iso_requests import movement
from tests.support.market import DOS, UNO, item
from tests.support.trading import add_member, fed_trade, feed, parties, restart_on_fix44, unread

# Each posts 1,000 of cash towards the call, which is put in place of {}.
CASH_ANSWERS = [
    "894={}|901=1000",
    "894={}|900=1000.00|901=0",
    "894={}|53=1000|15=EUR|899=-687500",
    "894={}|899=-1000",
    "894={}|921=1000",
    "894={}|1=BETA-OWN|55=[N/A]|167=CASH|53=1000",
    "894={}|1=BETA|48=EUR|22=6|53=1000",
    "894={}|55=DOS|900=1000",
    "894={}|711=1|311=EUR|879=1000|944=1",
    "894={}|711=1|311=CASH|885=1000",
    f"{parties(('BETA', 4))}|1=BETA-OWN|900=1000",
    "1=individual|900=1000",
]


def answer_the_intraday_call(market, beta):
    market.trade("BETA-OWN", "ALFA-OWN", 3_000_000, "4.50", isin=DOS)
    call = beta.receive("35=AX|899=-687500.00")[894]
    for number, fields in enumerate(CASH_ANSWERS, 1):
        answer = assign(beta, fields.format(call), reason=3)
        assert answer.has(f"905=1|1=INDIVIDUAL|899={number * 1000 - 687_500}.00"), (fields, answer)
    assert market.risk("BETA") == {"limit": 1_012_000, "risk": 1_350_000, "call": 675_500}
    assert inquire(beta)["INDIVIDUAL"].has("910=1|899=-675500.00|900=512000.00")
    assert "only 0.00 can be withdrawn" in assign(beta, "901=1", action=3)[58]

    # With no amount, it pays what is left.
    assert assign(beta, f"894={call}", name="REST").has(f"894={call}|905=1|899=0.00|900=1187500.00")
    assert assign(beta, f"97=Y|894={call}", name="REST").has("905=1")
    assert assign(beta, "901=5", name="REST").has("905=3|906=99|58=duplicate CollAsgnID REST")
    assert market.risk("BETA") == {"limit": 1_687_500, "risk": 1_350_000, "call": 0}
    assert cash_entries(market["BETA"], "COLLATERAL") == [-1000] * 12 + [-675_500]
    assert market.cash("BETA") == 50_000_000 - 687_500


def post_securities(market, beta):
    # At 10.00 less 25%, a unit counts for 7.50.
    assert assign(beta, f"48={UNO}|53=400").has("905=1|900=1190500.00|899=3000.00")
    assert assign(beta, f"919=3|711=1|311=UNO|309={UNO}|305=4|879=200|944=1").has("905=1|900=1192000.00")
    assert (market.holding("BETA-P"), market.holding("CCP-COLLATERAL")) == (400, 400)
    assert market.holding("BETA-BLOCKED", balance="unavailable") == 200
    market["BETA"].send(movement("FREE", "BETA-BLOCKED", 200, "BLOK", "AWAS"))
    assert market.holding("BETA-BLOCKED", balance="unavailable") == 200

    market.ops.post("/api/prices", prices={UNO: "12"})
    restart_on_fix44(market)
    report = inquire(beta, "1=BETA")["INDIVIDUAL"]
    assert report.has(f"910=3|901=1187500.00|900=1192900.00|899=5400.00|309={UNO}")
    assert (report.all(879), report.all(885)) == (["400", "200"], ["3600.00", "1800.00"])
    [pot] = market["BETA"].items("collateral", purpose="individual")
    assert (pot["cash"], pot["value"], pot["required"]) == ("1187500.00", "1192900.00", "500000.00")
    assert market.risk("BETA")["limit"] == 1_692_900

    assert assign(beta, "55=UNO|53=400", action=3).has("905=1|899=1800.00")
    assert assign(beta, "919=3|711=1|311=UNO|879=200|944=2").has("905=1|899=0.00")
    assert market.holding("BETA-P") == 1000


def test_a_call_is_answered_over_fix_and_the_collateral_really_moves(market_on_each_version):
    market = market_on_each_version.start("ALFA", "BETA", "BETA-CLR")
    beta = market.fix["BETA-CLR"]
    answer_the_intraday_call(market, beta)
    post_securities(market, beta)

    resting = market.order("BETA", "buy", 1, "4.40", isin=DOS)
    market.fix["BETA"].receive(f"11={resting}|150=0")
    market.ops.post("/api/position-limits", member="BETA", isin=DOS, quantity="2999999")
    assert "position limit" in market.fix["BETA"].receive(f"11={resting}|150=4")[58]
    assert "3000000" in beta.receive("35=B|148=position-limit")[58]
    refused = market.order("BETA", "buy", 1, "4.50", isin=DOS)
    assert "position limit" in market.fix["BETA"].receive(f"11={refused}|150=8")[58]
    market.trade("ALFA-OWN", "BETA-OWN", 1, "4.50", isin=DOS)
    market.trade("BETA-OWN", "ALFA-OWN", 1, "4.50", isin=DOS)
    market.ops.post("/api/position-limits", member="BETA", isin=DOS)
    market.trade("BETA-OWN", "ALFA-OWN", 1, "4.50", isin=DOS)

    market.clock("03-01T12:00")
    assert [each["text"] for each in market.ops.items("alerts") if "call" in each["text"]] == []


# Fields, CollAsgnTransType, CollAsgnRejectReason and cause.
REFUSED = [
    ("901=50000000.01", 0, 3, "does not have 50000000.01 in cash"),
    ("55=UNO|53=1001", 0, 3, "does not have 1001"),
    ("901=0.001", 0, 99, "decimals"),
    ("901=-5", 0, 99, "above zero"),
    ("901=0", 0, 99, "above zero"),
    ("", 0, 99, "give an amount"),
    ("55=UNO", 0, 99, "give an amount"),
    ("55=UNO|53=0.5", 0, 99, "whole number"),
    ("55=NADA|53=1", 0, 99, "unknown security NADA"),
    ("55=DOS|53=1", 0, 99, "worth nothing"),
    ("15=USD|901=1", 0, 99, "Currency(15)"),
    ("901=1", 1, 99, "CollAsgnTransType(903)"),
    ("1=NADA|901=1", 0, 99, "Account(1)"),
    ("1=ALFA-OWN|901=1", 0, 99, "does not clear ALFA-OWN"),
    (f"{parties(('ALFA-P', 10))}|55=UNO|53=1", 0, 99, "own account of BETA"),
    ("711=2|311=UNO|879=1|311=EUR|879=1", 0, 99, "NoUnderlyings(711)"),
    ("711=1|311=UNO|879=1|944=0", 0, 99, "CollAction(944)"),
    ("901=100000.01", 3, 3, "only 100000.00 can be withdrawn"),
    ("1=DEFAULT-FUND|901=0.01", 3, 3, "only 0.00 can be withdrawn"),
    ("1=EXTRAORDINARY|901=1", 3, 3, "not that much"),
    ("55=UNO|53=1", 3, 3, "not that much"),
]


def test_a_refused_assignment_names_its_cause_and_changes_nothing(market):
    item(market.config["security"], DOS)["haircut"] = "1"
    item(market.config["entity"], "BETA")["individual_guarantee"] = "600000"
    add_member(market, "DELT", "individual-clearing-member", own_funds="10000000")
    market.start("BETA-CLR", "GAMA-CLR", "DELT-CLR", "XMTF")
    beta = market.fix["BETA-CLR"]

    def books():
        return [market.ops.items(name) for name in ("collateral", "cash", "holdings", "risk")]

    before = books()
    for fields, action, reason, cause in REFUSED:
        answer = assign(beta, fields, action=action, name="SAME")
        assert answer.has(f"905=3|906={reason}") and cause in answer[58], (fields, answer)
    assert "not a clearer" in assign(market.fix["GAMA-CLR"], "901=1")[58]
    market.fix["GAMA-CLR"].send("35=BB|909=Q")
    market.fix["GAMA-CLR"].receive("35=BG|945=4")
    # DELT settles in an omnibus account of ALFA's, among other clients' securities.
    assert "own account of DELT" in assign(market.fix["DELT-CLR"], "55=UNO|53=1")[58]
    assert market["BETA"].refusal("/api/collateral", member="ALFA", amount="1")[0] == 403
    assert market["BETA"].refusal("/api/collateral", member="BETA", amount="60000000")[0] == 409
    assert inquire(beta, "1=ALFA-OWN") == {}
    assert books() == before

    # A risk of 840,000 is 80% of 1,050,000, which leaves 50,000 of the limit free.
    feed(market, fed_trade("T1", "BETA-OWN", "ALFA-OWN", 840_000))
    assert "only 50000.00" in assign(beta, "901=50000.01", action=3)[58]
    assert assign(beta, "901=50000", action=3, name="SAME").has("905=1|900=550000.00")
    market["BETA"].post(
        "/api/collateral", member="BETA", purpose="position", account="BETA-OWN", amount="840001"
    )
    assert market.risk("BETA")["risk"] == 0
    assert "only 1.00" in assign(beta, "1=BETA-OWN|901=2", action=3)[58]
    assert cash_entries(market["BETA"], "COLLATERAL") == [50_000, -840_001]


def test_position_margin_is_paid_and_returned_at_nine_also_through_a_paying_agent(market):
    item(market.config["entity"], "BETA")["paying_agent"] = "CUST"
    market.start("XMTF", "BETA-CLR")
    feed(market, fed_trade("T1", "BETA-OWN", "GAMA-OWN", 2000, more="64=20270305"))
    market.clock("03-02T08:59")
    assert (cash_entries(market["ALFA"], "MARGIN"), market.risk("ALFA")["risk"]) == ([], 2000)

    # ALFA pays for its member. CUST has 1,000, and pays nothing.
    market.clock("03-02T09:00")
    assert (cash_entries(market["ALFA"], "MARGIN"), market.risk("ALFA")["risk"]) == ([-2000], 0)
    assert "2000.00 was not paid" in market.fix["BETA-CLR"].receive("35=B|148=payment-failed")[58]
    assert "CUST does not have 2000.00" in market.ops.items("alerts")[0]["text"]
    assert (market.cash("CUST"), market.risk("BETA")["risk"]) == (1000, 2000)

    # At 9.50 initial margin is 1,900, and the buyer has lost 1,000. Its 100 units count for 712.50.
    market["CUST"].post("/api/cash-transfers", participant="CUST", amount="5000")
    assert assign(market.fix["BETA-CLR"], "1=BETA-OWN|55=UNO|53=100").has("905=1|1=BETA-OWN")
    market.ops.post("/api/prices", prices={UNO: "9.50"})
    market.clock("03-03T08:00")
    market.restart()
    market.clock("03-03T09:00")
    assert cash_entries(market["CUST"], "MARGIN") == [Decimal("-2187.50")]
    assert cash_entries(market["ALFA"], "MARGIN") == [1100]

    market.clock("03-08T09:00")
    assert cash_entries(market["CUST"], "MARGIN") == [Decimal("2187.50")]
    assert cash_entries(market["ALFA"], "MARGIN") == [900]
    assert cash_entries(market["BETA"], "MARGIN") == []
    assert assign(market.fix["BETA-CLR"], "1=BETA-OWN|55=UNO|53=100", action=3).has("905=1|900=0.00")


def test_an_extraordinary_guarantee_is_called_by_a_price_move_or_by_the_operator(market):
    item(market.config["security"], DOS)["extraordinary_move"] = "0.10"
    market.start("XMTF", "BETA-CLR")
    beta = market.fix["BETA-CLR"]
    market.ops.post("/api/extraordinary-guarantees", member="BETA", amount="750")
    assert market["BETA"].refusal("/api/extraordinary-guarantees", member="BETA", amount="0")[0] == 403
    assert market.ops.refusal("/api/extraordinary-guarantees", member="GAMA", amount="1")[0] == 404
    beta.receive("35=AX|1=EXTRAORDINARY|899=-750.00")
    assert assign(beta, "55=UNO|53=1000", reason=3).has("905=1|1=EXTRAORDINARY|900=7500.00")

    feed(market, fed_trade("T1", "BETA-OWN", "ALFA-OWN", 1000, "4.50").replace(UNO, DOS))
    market.ops.post("/api/prices", prices={DOS: "4.05"})
    assert unread(beta, "35=AX") == []
    # Margin is 400 and the loss 500, then 390 and 600. The securities already there do not count.
    market.ops.post("/api/prices", prices={DOS: "4.00"})
    first = beta.receive("35=AX|1=EXTRAORDINARY|899=-900.00")[894]
    market.ops.post("/api/prices", prices={DOS: "3.90"})
    beta.receive("35=AX|1=EXTRAORDINARY|899=-990.00")
    assert "must be cash" in assign(beta, f"894={first}|55=UNO|53=1")[58]
    assert assign(beta, f"894={first}|901=900").has("905=1|1=EXTRAORDINARY")
    assert [each["amount"] for each in market["BETA"].items("calls")] == ["90.00"]
    assert market.risk("BETA")["limit"] == 1_008_400
    market.clock("03-01T10:00")
    assert [each["text"] for each in market.ops.items("alerts")] == [
        "BETA has not answered a call of 90.00 for extraordinary"
    ]
    assert "must be cash" in assign(beta, "1=EXTRAORDINARY|901=1", action=3)[58]

    market.clock("03-02T09:00")
    assert market["BETA"].items("calls") == []
    assert assign(beta, "1=EXTRAORDINARY|901=900", action=3).has("905=1|899=6750.00")
    market.ops.post("/api/extraordinary-guarantees", member="BETA", amount="0")
    assert assign(beta, "1=EXTRAORDINARY|55=UNO|53=1000", action=3).has("905=1|900=0.00")
