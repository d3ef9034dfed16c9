from decimal import Decimal

from tests.support.market import DOS, UNO, item


def test_a_breach_is_called_on_the_trade_and_raised_as_risk_grows(market_on_each_version):
    market = market_on_each_version.start("ALFA", "BETA", "BETA-CLR")
    clearing = market.fix["BETA-CLR"]
    market.trade("BETA-OWN", "ALFA-OWN", 3_000_000, "4.50", isin=DOS)
    assert clearing.receive("35=AX")[899] == "-687500.00"
    assert market.risk("BETA") == {"limit": 1_000_000, "risk": 1_350_000, "call": 687_500}

    # Margin is 10% of 13,200,000, and the loss 300,000.
    market.ops.post("/api/prices", prices={DOS: "4.40"})
    assert clearing.receive("35=AX")[899] == "-1025000.00"
    market.ops.post("/api/prices", prices={DOS: "4.50"})
    market.restart()
    assert market.risk("BETA") == {"limit": 1_000_000, "risk": 1_350_000, "call": 1_025_000}

    market.clock("03-01T09:59")
    assert market.ops.items("alerts") == []
    market.clock("03-01T11:00")
    assert [each["text"] for each in market.ops.items("alerts")] == [
        "BETA has not answered a call of 1025000.00"
    ]
    assert [each for each in clearing.inbox if each[35] == "AX"] == []


def test_margin_is_by_account_net_or_gross_and_a_clearer_carries_its_members(market):
    market.start("ALFA", "BETA", "GAMA")
    market.trade("ALFA-OMNI", "BETA-OWN", 100, "10.00")
    market.trade("BETA-OWN", "ALFA-OMNI", 40, "10.00")
    market.trade("GAMA-OWN", "BETA-OWN", 10, "10.00")
    assert (market.risk("ALFA")["risk"], market.risk("BETA")["risk"]) == (140 + 10, 70)

    # At 12 the omnibus needs 168 less a gain of 120. GAMA's gain of 20 passes its 12, and helps nobody.
    market.ops.post("/api/prices", prices={UNO: "12"})
    assert (market.risk("ALFA")["risk"], market.risk("BETA")["risk"]) == (48, 84 + 140)


def test_the_solvency_limit_follows_the_rating_and_its_cap(market):
    limits = {"AAA": 100, "AA-": 90, "A": 80, "BBB+": 70, "BB": 50, "B": 25}
    for number, rating in enumerate(limits):
        entity = {
            "code": f"C{number}",
            "roles": ["general-clearing-member"],
            "own_funds": "1000000000",
            "rating": rating,
        }
        market.config["entity"].append(entity)
    item(market.config["entity"], "ALFA")["individual_guarantee"] = "1000000.01"
    market.start()
    assert [market.risk(f"C{number}")["limit"] for number in range(6)] == [
        each * 10**6 for each in limits.values()
    ]
    assert market.risk("ALFA")["limit"] == Decimal("151000000.01")
