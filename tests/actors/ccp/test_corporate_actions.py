"""The CCP's positions, prices, margin, loans and repos through corporate actions."""

from decimal import Decimal

from tests.support.collateral import cash_entries
from tests.support.corporate import (
    AGENT,
    add_agent,
    announce,
    announcement,
    assert_quiet,
    bonus,
    cash,
    credit,
    debit,
    dividend,
    elect,
    election,
    generated,
    movements,
    price,
)
from tests.support.iso import send_pair, tag
from tests.support.iso_requests import BOND, add_securities_account, add_security
from tests.support.market import DOS, UNO, item
from tests.support.trading import answer, fed_trade, feed

WITHOUT_CCP = {"each_side": "576=1|577=7"}


def cancel(market, report_id):
    return feed(market, fed_trade(f"UNDO-{report_id}", "BETA-OWN", "ALFA-OWN", more=f"487=1|572={report_id}"))


def test_a_split_and_a_merger_transform_positions_prices_and_margin(market):
    add_agent(market)
    market.start("ALFA", "BETA", "GAMA", "XMTF")
    announce(
        market,
        announcement("SPLIT", "SPLF", ("SECU", bonus(1, 1)), record="03-02", paid="03-03"),
        announcement(
            "MERGER",
            "MRGR",
            ("SECU", debit(DOS), credit(1, 3, in_lieu="5")),
            isin=DOS,
            record="03-04",
            paid="03-05",
        ),
    )
    bought, _ = market.trade("BETA-OWN", "ALFA-OWN", 100, "10.00")
    feed(market, fed_trade("FORWARD", "BETA-OWN", "ALFA-OWN", 50, more="64=20270309"))
    assert feed(
        market, fed_trade("DIRECT", "BETA-OWN", "ALFA-OWN", 7, more="828=1|64=20270309", **WITHOUT_CCP)
    ).has("939=0")
    _, sold = market.trade("GAMA-OWN", "ALFA-OMNI", 30, "10.00")
    held = market["ALFA"].post("/api/held-sales", exec_id=sold[17])["id"]
    market.clock("03-02T18:00")
    assert generated(market["BETA"], "SPLIT") == [
        ("BETA-P", 14, -70, "03-09"),
        ("BETA-P", 100, -500, "03-09"),
        ("BETA-P", 200, -1000, "03-03"),
    ]
    assert [Decimal(each["price"]) for each in market.ops.items("prices", isin=UNO)] == [5]
    # On 300 units bought for 1,500, margin is 120 and the loss 300. It paid 150 that morning.
    market.ops.post("/api/prices", prices={UNO: "4"})
    assert market.risk("BETA")["risk"] == 270
    market.restart()
    for name in ("FORWARD", "DIRECT"):
        assert "the corporate action SPLIT" in cancel(market, name)[58]
    correction = fed_trade("FIX", "BETA-OWN", "ALFA-OWN", 60, more="487=2|572=FORWARD|64=20270309")
    assert feed(market, correction.replace("75=20270301", "75=20270303")).has("939=1")
    assert "reorganised" in feed(market, fed_trade("OLD-TERMS", "BETA-OWN", "ALFA-OWN"))[58]

    market.clock("03-03T09:00")
    assert (market.holding("BETA-P"), market.holding("ALFA-T")) == (2200, 100_000)
    market["ALFA"].post(f"/api/held-sales/{held}/release", quantity="60")
    market.clock("03-03T10:00")
    assert market.holding("ALFA-T") == 100_000 - 60
    [settlement] = market["BETA"].get(f"/api/trace/{bought[17]}")["settlements"]
    assert [each["cl_ord_id"] for each in market["BETA"].get(f"/api/trace/{settlement['id']}")["orders"]] == [
        bought[11]
    ]

    # The sellers' 105 and 2 units give 35 and none, and the buyers' 102 and 5 give 34 and 1.
    market.trade("BETA-OWN", "ALFA-OWN", 100, "4.50", isin=DOS)
    market.trade("BETA-OWN", "ALFA-OMNI", 2, "4.50", isin=DOS)
    market.trade("ALFA-OMNI", "ALFA-OWN", 5, "4.50", isin=DOS)
    market.clock("03-04T18:00")
    assert generated(market["BETA"], "MERGER") == [("BETA-P", 34, -459, "03-05")]
    market.clock("03-05T09:00")
    assert "halt" in answer(market, "BETA", "buy", 1, "4.50", isin=DOS)[58]
    market.clock("03-09T09:00")
    assert market.holding("BETA-P") == 2200 + 100 + 14 + 34
    assert_quiet(market)


def test_claims_follow_fails_loans_and_trades_that_settle_early_or_arrive_late(market):
    """BETA sells 300 more than it has, and CUST lends 100 of them."""
    add_agent(market)
    item(market.config["securities_account"], "CUST-P")["holdings"] = {UNO: 100}
    market.start("ALFA", "BETA", "XMTF")
    announce(
        market,
        dividend("DIV", "0.10"),
        announcement("SPLIT", "SPLF", ("SECU", debit(), credit(2, 1)), record="03-04", paid="03-05"),
    )
    market["CUST"].post("/api/lending-offers", account="CUST-P", isin=UNO, quantity="100")
    for pledge in (True, False):
        market["ALFA"].post("/api/collateral", member="ALFA", isin=UNO, quantity="500", pledge=pledge)
    market.trade("ALFA-OMNI", "BETA-OWN", 1300, "10.00")
    feed(market, fed_trade("FORWARD", "GAMA-OWN", "ALFA-OWN", 40, more="64=20270309"))
    market.clock("03-02T09:00")
    for name, due in (("EARLY", "03"), ("EX", "09")):
        trade = fed_trade(name, "GAMA-OWN", "ALFA-OWN", 70, more=f"64=202703{due}")
        assert feed(market, trade.replace("75=20270301", "75=20270302")).has("939=0")

    market.clock("03-04T09:00")
    market.restart()
    assert feed(market, fed_trade("LATE", "GAMA-OWN", "ALFA-OWN", 20, more="64=20270309")).has("939=0")
    assert [cancel(market, name)[939] for name in ("FORWARD", "LATE", "EX")] == ["1", "1", "0"]
    assert generated(market["CUST"], "DIV") == [("CUST-P", 0, 10, "03-04")]
    assert [each[2] for each in generated(market["BETA"], "DIV")] == [-20, -10]
    assert [(each[0], each[2]) for each in generated(market["ALFA"], "DIV")] == [
        *(("ALFA-G", each) for each in (-7, 2, 4)),
        *(("ALFA-P", each) for each in (-4, -2, 7)),
        ("ALFA-T", 20),
    ]

    market.clock("03-05T09:00")
    # What it had posted as collateral counts: it has only delivered the 70 that settled early.
    assert movements(market["ALFA"], "DIV")["ALFA-P"] == ["+99993.00 EUR"]
    assert movements(market["ALFA"], "SPLIT")["ALFA-P"] == [f"-999930 {UNO}", f"+1999860 {UNO}"]
    [loan] = market.ops.items("loans")
    assert (loan["outstanding"], Decimal(loan["price"])) == ("200", 5)
    send_pair(market, "COVER", "ALFA-P", "BETA-P", 600, trade_date="2027-03-05", date="2027-03-05")
    market.clock("03-09T09:00")
    assert [market.holding(each) for each in ("CUST-P", "BETA-P", "ALFA-T")] == [200, 0, 102_600]
    before = market.cash("CUST")
    market[AGENT].post("/api/corporate-actions/DIV/reversal")
    market.clock("03-09T10:00")
    assert market.cash("CUST") == before - 10
    assert_quiet(market)


def test_a_buyer_is_protected_and_what_the_ccp_holds_is_paid_for_it(market):
    add_agent(market)
    add_securities_account(market, "CUST-G")
    item(market.config["position_account"], "GAMA-OWN")["settles_in"] = "CUST-G"
    market.start("ALFA", "BETA", "GAMA")
    tender = announcement(
        "TENDER", "TEND", ("CASH", debit(), cash(price("12"))), record=None, deadline="03-03", default=0
    )
    announce(
        market,
        tender.replace("CHOS", "VOLU"),
        dividend("DIV", "0.10", isin=DOS),
        announcement("MERGER", "MRGR", ("SECU", debit(DOS), credit(1, 2)), isin=DOS),
    )
    market.trade("ALFA-OMNI", "BETA-OWN", 1300, "10.00")
    # CUST cannot pay for this, so the CCP does and holds the units.
    market.trade("GAMA-OWN", "ALFA-OWN", 2000, "4.50", isin=DOS)
    market.clock("03-03T17:00")
    assert elect(market, election("TENDER", "ALFA-T", 1, "CASH", 51_301)) == "LACK"
    assert elect(market, election("TENDER", "ALFA-T", 1, "CASH", 51_200)) == "accepted"

    market.clock("03-03T18:00")
    assert generated(market["ALFA"], "TENDER") == [("ALFA-T", 0, 400, "03-04")]
    assert generated(market["BETA"], "TENDER") == [("BETA-P", 0, -400, "03-04")]
    assert generated(market["CUST"], "DIV") == [("CUST-G", 0, 200, "03-04")]
    assert generated(market["CUST"], "MERGER") == [("CUST-G", 1000, -9000, "03-04")]
    assert market.ops.get("/api/audit")["ok"]
    market.ops.post("/api/cash-transfers", participant="CUST", amount="8000")
    send_pair(market, "COVER", "ALFA-P", "BETA-P", 100, trade_date="2027-03-04", date="2027-03-04")
    market.clock("03-04T10:00")
    assert movements(market["ALFA"], "TENDER") == {"ALFA-T": [f"-51000 {UNO}", "+612000.00 EUR"]}
    assert [market.holding(each) for each in ("ALFA-T", "CUST-G")] == [100, 1000]
    assert (market.cash("CUST"), market.cash("CCP")) == (200, 0)
    assert_quiet(market)


def test_a_coupon_reaches_the_side_with_the_right_once(market):
    """The coupon of 3.65% is paid on 5 March to the holders of the 2nd."""
    terms = {"coupon_rate": "0.0365", "maturity": "2029-03-05", "margin_rate": "0.02"}
    add_security(market, BOND, kind="bond", **terms)
    add_agent(market)
    item(market.config["securities_account"], "ALFA-P")["holdings"][BOND] = 1_000_000
    item(market.config["entity"], "BETA")["own_funds"] = "40000000"
    market.start("XMTF")
    rate = tag("RateAndAmtDtls/IntrstRateUsdForPmt/Rate", "3.65")
    announce(
        market, announcement("COUPON", "INTR", ("CASH", cash(rate)), isin=BOND, record="03-02", paid="03-05")
    )

    def report(face, more, day="01", each_side="922=1"):
        trade = fed_trade(f"T{face}", "BETA-OWN", "ALFA-OWN", face, "100", more=more, each_side=each_side)
        assert feed(market, trade.replace(UNO, BOND).replace("75=20270301", f"75=202703{day}")).has("939=0")

    report(1000, "167=REPO|916=20270301|917=20270308")
    report(2000, "167=REPO|916=20270301|917=20270304")
    report(4000, "167=REPO|916=20270303|917=20270305")
    report(8000, "64=20270305", each_side="")
    report(16_000, "64=20270304", each_side="")
    market.clock("03-03T09:00")
    report(32_000, "167=REPO|916=20270303|917=20270308", "03")
    market.clock("03-08T10:00")

    [paid] = movements(market["BETA"], "COUPON")["BETA-P"]
    claims = sum(each[2] for each in generated(market["BETA"], "COUPON"))
    market["BETA"].last_message = 0
    passed_on = sum(cash_entries(market["BETA"], "REPO-COUPON"))
    assert (paid, passed_on) == ("+109.50 EUR", -37_000 * Decimal("0.0365"))
    # Only the outright purchase that paid for the accrued interest keeps a coupon.
    assert Decimal("109.50") + claims + passed_on == 16_000 * Decimal("0.0365")
    assert_quiet(market)
