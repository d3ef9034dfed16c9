from decimal import Decimal

from stdnum import isin as isin_digits

from tests.support.market import UNO, item

# Bought, sold, and the instruction: its movement, units, and what the member collects.
OUTCOMES = [
    ((100, 10), (40, 11), ("RECE", 60, -560)),
    ((40, 11), (100, 10), ("DELI", 60, 560)),
    ((100, 10), (90, 12), ("RECE", 10, 80)),
    ((90, 12), (100, 10), ("DELI", 10, -80)),
    ((100, 9), (90, 10), ("RECE", 10, None)),
    ((90, 10), (100, 9), ("DELI", 10, None)),
    ((100, 10), (100, 11), ("DELI", 0, 100)),
    ((100, 11), (100, 10), ("RECE", 0, -100)),
    ((100, 10), (100, 10), None),
]


def terms(notice):
    sign = {"CRDT": 1, "DBIT": -1, None: None}[notice.get("CdtDbtInd")]
    assert notice["Pmt"] == ("APMT" if sign else "FREE")
    return notice["SctiesMvmntTp"], int(notice["Unit"]), sign and sign * Decimal(notice["Amt"])


def test_a_net_account_gives_each_of_the_nine_outcomes_and_all_settle(market):
    isins = [
        f"ES0NETT000{number}" + isin_digits.calc_check_digit(f"ES0NETT000{number}") for number in range(9)
    ]
    for isin in isins:
        market.config["security"].append({"isin": isin, "symbol": isin, "price": "10", "margin_rate": "0.1"})
        for account in ("ALFA-P", "BETA-P"):
            item(market.config["securities_account"], account)["holdings"][isin] = 1000
    market.start("ALFA", "BETA")
    for isin, (bought, sold, _) in zip(isins, OUTCOMES, strict=True):
        fill, _ = market.trade("BETA-OWN", "ALFA-OWN", *bought, isin=isin)
        market.trade("ALFA-OWN", "BETA-OWN", *sold, isin=isin)

    market.clock("03-02T19:00")
    notices = {each["ISIN"]: terms(each) for each in market["BETA"].take("sese.032")}
    assert [notices.get(isin) for isin in isins] == [expected for _, _, expected in OUTCOMES]
    assert [each["status"] for each in market["BETA"].get(f"/api/trace/{fill[17]}")["trades"]] == ["netted"]

    market.clock("03-02T20:00")
    assert [market.holding("BETA-P", isin) - 1000 for isin in isins] == [60, -60, 10, -10, 10, -10, 0, 0, 0]
    assert {each["status"] for each in market.ops.items("instructions")} == {"settled"}
    assert market.risk("BETA")["risk"] == 0


def test_gross_accounts_aggregate_and_the_daily_account_joins_the_own_account(market):
    market.start("ALFA", "BETA")
    market.trade("ALFA-OMNI", "BETA-OWN", 100, "10.00")
    market.trade("ALFA-OMNI", "BETA-DAILY", 3, "0.335")
    market.trade("ALFA-OMNI", "BETA-DAILY", 3, "0.335")
    market.trade("BETA-OWN", "ALFA-OMNI", 40, "11.00")
    market.trade("ALFA-OWN", "BETA-OWN", 5, "10.00")
    market.clock("03-02T09:00")
    market.trade("ALFA-OWN", "BETA-OWN", 7, "10.00")

    market.clock("03-02T19:00")
    # Each trade is rounded on its own: 3 at 0.335 is 1.01, twice.
    assert sorted((each["SfkpgAcct/Id"], *terms(each)) for each in market["ALFA"].take("sese.032")) == [
        ("ALFA-P", "RECE", 5, Decimal("-50.00")),
        ("ALFA-T", "DELI", 40, Decimal("440.00")),
        ("ALFA-T", "RECE", 106, Decimal("-1002.02")),
    ]
    [notice] = market["BETA"].take("sese.032")
    assert terms(notice) == ("DELI", 71, Decimal("612.02"))
    assert (len(notice.all("TradId")), notice["Prty/Nmrc"], notice["ISIN"]) == (5, "0002", UNO)
