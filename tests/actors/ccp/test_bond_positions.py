"""Bond positions across settlement dates and coupons: their margin, and who may take them in a default."""

from decimal import Decimal

from tests.support.bad_days import add_account, add_clearer, gains, instructed
from tests.support.bonds import MILLION, add_bond, bond_trade, repo
from tests.support.corporate import add_agent, announce, announcement, cash, price
from tests.support.iso_requests import BOND
from tests.support.market import item
from tests.support.trading import feed, parties


def margins(market, *accounts):
    """As fixed at the last end of day."""
    found = {each["owner"]: each["required"] for each in market.ops.items("collateral", purpose="position")}
    return [Decimal(found.get(each, 0)) for each in accounts]


def start_with(market, *trades):
    market.start("XMTF")
    for each in trades:
        assert feed(market, each).has("939=0")


def test_interest_and_coupons_are_neither_a_gain_nor_a_loss(market):
    """A million at 100 has an initial margin of 20,000. The coupon is paid on 5 March."""
    add_bond(market)
    add_agent(market)
    names = [f"ALFA-{each}" for each in ("FORWARD", "FAILS", "REPO")]
    for name in names:
        add_account(market, name, "ALFA-P" if "FAILS" not in name else "ALFA-T")
    add_clearer(market)
    start_with(
        market,
        bond_trade("FORWARD", "BETA-OWN", "ALFA-FORWARD", more="64=20270401"),
        bond_trade("FAILS", "DELT-OMNI", "ALFA-FAILS", more="64=20270304"),
        # The end cash is the price, the coupon, and 4 days of a year of 366.
        repo("REPO", "20270301", "20270309", "922=1036898.91", buyer="DELT-OWN", seller="ALFA-REPO"),
    )
    coupon = ("CASH", cash(price("3.65%")))
    announce(market, announcement("COUPON", "INTR", coupon, isin=BOND, record="03-04", paid="03-05"))
    market.clock("03-01T09:15")
    assert market.risk("BETA")["risk"] == 20_000
    accounts = [*names, "BETA-OWN", "DELT-OMNI", "DELT-OWN"]
    market.clock("03-01T18:00")
    assert margins(market, *accounts) == [20_000] * 6
    # The fail's coupon is now a claim, which counts in place of the interest.
    market.clock("03-04T18:00")
    market.restart()
    assert market.risk("DELT")["risk"] == 0
    market.clock("03-05T18:00")
    # The coupons have been passed on, but the fail's cash still has 364 days, and the repo's end cash all.
    assert margins(market, *accounts) == [20_000, 0, 56_500, 20_000, 56_400, 0]


def test_a_tear_up_pays_an_account_once_for_all_its_settlement_dates_and_keeps_a_repos_coupon(market):
    add_bond(market)
    add_clearer(market)
    start_with(
        market,
        bond_trade("EARLY", seller="DELT-OWN", face=100_000, more="64=20270303"),
        bond_trade("LATE", seller="DELT-OWN", face=200_000, more="64=20270304"),
        repo("REPO", "20270301", "20270309", "922=1036898.91"),
    )
    market.clock("03-01T09:15")
    market.ops.post("/api/defaults", member="BETA")
    market["DELT"].read()
    statement = market.ops.post("/api/close-outs", member="BETA", prices={BOND: "99"}, tear_up=[BOND])
    assert instructed(market, "DELT") == [("PAIR", "DELI", 0, "3000.00")]
    # It loses a point on the 300,000 that it bought, and gains one on the million that it was to give back.
    assert [each["result"] for each in statement["accounts"]] == ["7000.00"]
    market.clock("03-10T09:00")
    assert gains(market, "ALFA", "DELT") == {"ALFA": f"{1_036_100 - 10_000}.00", "DELT": "3000.00"}
    assert market.cash("CCP-FUNDS") == 101 * MILLION


def test_a_clearer_below_the_own_funds_floor_cannot_take_a_defaulters_bonds(market):
    add_bond(market)
    add_clearer(market)
    item(market.config["entity"], "DELT")["own_funds"] = "24999999.99"
    market.config["market"]["liquidator"] = "DELT-OWN"
    start_with(
        market, bond_trade("A", "ALFA-OMNI", "BETA-OWN", 1000), bond_trade("B", "GAMA-OWN", "BETA-OWN", 1000)
    )
    market.clock("03-02T10:00")
    market.ops.post("/api/defaults", member="ALFA")
    market["DELT"].post("/api/porting-consents", account="ALFA-OMNI", to_account="DELT-OMNI")
    for path, body in [
        ("/api/portings", {"account": "ALFA-OMNI"}),
        ("/api/clearer-appointments", {"member": "GAMA", "clearer": "DELT"}),
        ("/api/close-outs", {"member": "ALFA", "to_account": "DELT-OWN"}),
    ]:
        assert market.ops.refusal(path, **body) == (409, "DELT needs own funds of 25000000 to clear bonds")
    market.ops.post("/api/close-outs", member="ALFA")
    assert [each["member"] for each in market.ops.items("obligations", kind="close-out")] == ["CCP-FUNDS"]


def test_a_tear_up_ends_the_give_up_of_a_trade_that_it_takes(market):
    add_bond(market)
    add_clearer(market)
    start_with(market, bond_trade("GIVEN", seller=parties(("DELT", 1), ("ALFA", 14)), face=1000))
    [offer] = market.ops.items("give-ups", status="pending")
    market.ops.post("/api/defaults", member="BETA")
    market.ops.post("/api/close-outs", member="BETA", prices={BOND: "99"}, tear_up=[BOND])
    refusal = market["ALFA"].refusal(f"/api/give-ups/{offer['id']}/answer")
    assert refusal == (409, f"{offer['id']} is already cancelled")
