"""Bonds, repos and buy-sell-backs from the trade feed, and the daily figures."""

from decimal import Decimal

from tests.support.bonds import MILLION, add_bond, bond_trade, repo
from tests.support.collateral import cash_entries
from tests.support.iso_requests import BOND, add_securities_account
from tests.support.market import UNO, item
from tests.support.trading import add_member, fed_trade, feed, parties, restart_on_fix44


def instructed(client):
    return [
        (each["SttlmDt/Dt/Dt"], each["SctiesMvmntTp"], each["FaceAmt"], each["SttlmAmt/Amt"])
        for each in client.take("sese.032")
    ]


def figures(market, day, isin):
    [found] = market["BETA"].items("figures", business_date=f"2027-{day}", isin=isin)
    names = ("trades", "volume", "turnover", "open_positions", "fails", "failed_quantity", "failed_value")
    return [Decimal(found[name]) for name in names]


def test_bonds_and_repos_are_reported_netted_and_settled(market_on_each_version):
    add_bond(market_on_each_version)
    market = market_on_each_version.start("XMTF", "BETA-CLR")
    beta = market.fix["BETA-CLR"]
    assert feed(market, bond_trade("FORWARD", price="99.50", more="64=20270304")).has("939=0")
    beta.receive("35=AE|32=1000000|31=99.50|381=995000.00|159=36400.00|118=1031400.00|64=20270304")

    # A repo that starts today is instructed at once, and can no longer be cancelled.
    assert feed(market, repo("REPO", "20270301", "20270305", "921=1000000|922=1000400")).has("939=0")
    opening = beta.receive("35=AE|167=REPO|916=20270301|54=1|118=1000000.00|64=20270301")
    beta.receive(f"35=AE|167=REPO|917=20270305|54=2|118=1000400.00|64=20270305|880={opening[880]}")
    assert instructed(market["BETA"]) == [("2027-03-01", "RECE", "1000000", "1000000.00")]
    assert "too late" in feed(market, bond_trade("UNDO", more="487=1|572=REPO"))[58]
    market.clock("03-01T09:15")
    assert market.holding("BETA-P", BOND) == MILLION

    # Another trade date, and the same settlement date.
    market.clock("03-02T09:00")
    feed(market, bond_trade("SPOT", "ALFA-OWN", "BETA-OWN", 400_000, "101", on="20270302"))
    beta.receive("35=AE|54=2|381=404000.00|159=14560.00|118=418560.00|64=20270304")
    restart_on_fix44(market)
    market.clock("03-04T08:00")
    assert instructed(market["BETA"]) == [("2027-03-04", "RECE", "600000", "612840.00")]
    assert figures(market, "03-01", BOND)[:3] == [2, 2 * MILLION, 2_031_400]

    market.clock("03-05T09:00")
    assert "36500.00" in beta.receive("35=B|148=repo-coupon")[58]
    assert cash_entries(market["BETA"], "REPO-COUPON") == [-36_500]
    assert cash_entries(market["ALFA"], "REPO-COUPON") == [36_500]
    assert market.holding("BETA-P", BOND) == 600_000
    assert market.cash_and_margin("BETA") == 50 * MILLION - 612_840 + 400 - 36_500
    trace = market["BETA"].get("/api/trace/REPO")
    assert [each["quantity"] for each in trace["settlements"]] == ["1000000"] * 2


def test_repos_that_pass_no_coupon_a_cancelled_one_and_a_linked_csd(market):
    add_bond(market)
    add_securities_account(market, "CUST-LINK", "link")
    item(market.config["entity"], "CUST")["cash"] = "10000000"
    item(market.config["position_account"], "BETA-OWN")["bonds_settle_in"] = "CUST-LINK"
    market.start("XMTF", "BETA-CLR")
    for trade in (
        repo("BSB", "20270302", "20270308", "922=1000100", "BUYSELL"),
        repo("BEFORE", "20270303", "20270304"),
        repo("FROM", "20270305", "20270309"),
        repo("WRONG", "20270302", "20270310"),
        bond_trade("UNDO", more="487=1|572=WRONG"),
    ):
        assert feed(market, trade).has("939=0")
    assert {market.fix["BETA-CLR"].receive("35=AE|487=1")[64] for _ in range(2)} == {"20270302", "20270310"}

    # The next business date has opened, but its netting is an hour away.
    market.clock("03-01T18:00")
    feed(market, repo("EVE", "20270302", "20270311", "921=5|922=6", face=5, on="20270302"))
    assert "too late" in feed(market, bond_trade("UNDO-EVE", more="487=1|572=EVE"))[58]
    assert figures(market, "03-01", BOND)[:2] == [3, 3 * MILLION]

    market.clock("03-11T09:00")
    assert instructed(market["CUST"]) == [
        ("2027-03-02", "RECE", "5", "5.00"),
        ("2027-03-02", "RECE", "1000000", "1036200.00"),
        ("2027-03-03", "RECE", "1000000", "1036300.00"),
        ("2027-03-04", "DELI", "1000000", "1040000.00"),
        ("2027-03-05", "RECE", "1000000", "1000000.00"),
        ("2027-03-08", "DELI", "1000000", "1000100.00"),
        ("2027-03-09", "DELI", "1000000", "1040000.00"),
        ("2027-03-11", "DELI", "5", "6.00"),
    ]
    assert market["CUST"].history("sese.032")[0]["RcvgSttlmPties/Pty2/Id/AnyBIC"] == "BETAESMMXXX"
    assert (market.cash("CUST"), market.holding("ALFA-P", BOND)) == (10_007_601, 10 * MILLION)
    assert cash_entries(market["BETA"], "REPO-COUPON") == [Decimal("-0.18")]


GIVEN_UP = f"{parties(('BETA', 1), ('ALFA', 4))}|1=ALFA-OWN"
REFUSED = [
    (bond_trade("X", "POOR-OWN"), "POOR needs own funds of 8000000"),
    (bond_trade("X", more="64=20290305"), "matures"),
    (bond_trade("X", on="20270228"), "TradeDate(75)"),
    (fed_trade("X", GIVEN_UP, "ALFA-OWN", more="828=1", each_side="576=1|577=7"), "cannot be given up"),
    (repo("X", "20270302", "20270304", buyer=GIVEN_UP), "cannot be given up"),
    (repo("X", "20270302", "20270304").replace(BOND, UNO), "in a bond"),
    (repo("X", "20270302", "20270302"), "EndDate(917)"),
    (repo("X", "20270302", "20270306"), "EndDate(917)"),
    (repo("X", "20270302", "20290305"), "matures"),
    (repo("X", "20270302", "20270304").replace("552=", "64=20270303|552="), "StartDate(916)"),
    (repo("X", "20270302", "20270304", "921=5"), "EndCash(922) is needed"),
    (repo("X", "20270302", "20270304", "922=0"), "above zero"),
    (repo("X", "20270302", "20270304", "921=1.001|922=5"), "decimals"),
    (repo("X", "20270302", "20270304").replace("922=1040000", "922=1", 1), "same on both sides"),
]


def test_refusals_the_own_funds_floor_the_price_after_a_cancel_and_the_figures(market):
    add_bond(market)
    market.rules = {"collateral": {"stress_add_on": "0"}}
    add_member(market, "POOR", "individual-clearing-member", own_funds="7999999.99")
    add_member(market, "JUST", "individual-clearing-member", own_funds="8000000")
    market.start("XMTF")
    for trade, cause in REFUSED:
        ack = feed(market, trade)
        assert ack.has("939=1") and cause in ack[58], (trade, ack)
    assert market.ops.items("trades") == []
    assert feed(market, bond_trade("FLOOR", "JUST-OWN", face=1000, more="64=20270304")).has("939=0")

    # A take-up is held to the same floor.
    to_poor = f"{parties(('ALFA', 1), ('POOR', 4))}|1=POOR-OWN"
    feed(market, bond_trade("GIVEN", to_poor, face=1000))
    [offered] = market["POOR"].items("give-ups")
    refused = market["POOR"].refusal(f"/api/give-ups/{offered['id']}/answer")
    assert refused == (409, "POOR needs own funds of 8000000 to clear bonds")
    feed(market, bond_trade("UNDO-GIVEN", more="487=1|572=GIVEN"))

    feed(market, fed_trade("KEPT", "ALFA-OWN", "BETA-OWN", 1500, "11"))
    late = fed_trade("WRONG", "BETA-OWN", "ALFA-OWN", 1, "20", more="64=20270303")
    feed(market, late.replace("75=20270301", "75=20270226"))
    feed(market, fed_trade("UNDO", "BETA-OWN", "ALFA-OWN", more="487=1|572=WRONG"))
    assert [each["price"] for each in market.ops.items("prices", isin=UNO)] == ["11"]
    assert market.risk("BETA")["risk"] == 1650

    market.clock("03-01T18:00")
    required = {
        each["purpose"]: Decimal(each["required"]) for each in market.ops.items("collateral", owner="JUST")
    }
    assert required["individual"] == 500_000 + 24 * MILLION
    assert required["default-fund-fixed-income"] == 500_000

    # BETA has only 1,000 of the 1,500. The cancelled trade stays in the day that was published.
    market.clock("03-02T09:00")
    feed(market, bond_trade("UNDO-FLOOR", more="487=1|572=FLOOR"))
    market.clock("03-03T18:00")
    assert figures(market, "03-01", UNO) == [1, 1500, 16_500, 1500, 0, 0, 0]
    assert figures(market, "03-02", BOND) == [0] * 7
    assert figures(market, "03-03", UNO) == [0, 0, 0, 500, 1, 500, 5500]
