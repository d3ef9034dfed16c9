"""What a fixed income default adds: tear-up, and continuity and voluntary contributions."""

from decimal import Decimal

import pytest

from actors.ccp.commands import CloseOut, Contribute, DeclareDefault, MoveCollateral
from actors.ccp.default.records import DEFAULTS
from actors.ccp.default.tear_up import allotment
from actors.csd.commands import TransferCash
from actors.runtime.actor import Refusal
from tests.support.bad_days import add_clearer, gains, set_holding, terms
from tests.support.desk import desk_of
from tests.support.market import UNO
from tests.support.trading import fed_trade, feed, run_verb

BOND, FUND = "ES0TEST00036", "default-fund-fixed-income"
SHARES = {"ALFA": 300_000, "DELT": 100_000}


def add_bond(market):
    market.config["security"].append(
        {"isin": BOND, "symbol": "BONO", "kind": "bond", "price": "100", "margin_rate": "0.02"}
    )
    add_clearer(market, **{BOND: 1_000_000})
    set_holding(market, "ALFA-P", 2_000_000, BOND)


@pytest.mark.parametrize(
    ("units", "sizes", "most_recent_first", "shares"),
    [
        (60, {"A": 100, "B": 50}, "AB", {"A": 40, "B": 20}),
        (500, {"A": 100, "B": 50}, "AB", {"A": 100, "B": 50}),
        (5, {"A": 3, "B": 3, "C": 3}, "CAB", {"A": 2, "B": 1, "C": 2}),
        (5, {"A": 3, "B": 3, "C": 3}, "BBAC", {"A": 1, "B": 3, "C": 1}),
        (2, {"A": 1, "B": 1, "C": 1}, "BBAC", {"A": 1, "B": 1, "C": 0}),
    ],
)
def test_units_are_allotted_pro_rata_and_leftovers_go_to_the_most_recent_trades(
    units, sizes, most_recent_first, shares
):
    assert allotment(units, sizes, most_recent_first) == shares


def test_a_bond_position_is_torn_up_and_contributions_repay_the_loss_beyond_the_fund(market):
    add_bond(market)
    market.start("XMTF")
    for report_id, buyer, seller, face in [
        ("T1", "GAMA-OWN", "DELT-OWN", 1_000_000),
        ("T2", "GAMA-OWN", "ALFA-OWN", 999_999),
        ("T3", "BETA-OWN", "ALFA-OWN", 1_000_001),
    ]:
        assert feed(market, fed_trade(report_id, buyer, seller, face, "100").replace(UNO, BOND)).has("939=0")
    for member, amount in SHARES.items():
        market[member].post("/api/collateral", member=member, purpose=FUND, amount=amount)
    default = market.ops.post("/api/defaults", member="BETA")["id"]
    for bad in ({"tear_up": [BOND]}, {"tear_up": [UNO], "prices": {UNO: "9"}}):
        assert "only a bond" in market.ops.refusal("/api/close-outs", member="BETA", **bad)[1]

    arguments = ("--member", "BETA", f"{BOND}=90", "--tear-up", BOND, "--costs", "2900000")
    assert run_verb(market, "OPS", "close-out", *arguments).returncode == 0
    [statement] = market.ops.items("defaults")
    assert (statement["loss"], statement["recoverable"]) == ("3000000.10", "600000.10")
    # Two thirds and the leftover unit go to ALFA, whose sale is the most recent.
    for member, difference in [("ALFA", "66666.80"), ("DELT", "33333.30")]:
        notice = market[member].take("sese.032")[-1]
        assert (terms(notice), notice["SttlmDt/Dt/Dt"]) == (("PAIR", "DELI", 0, difference), "2027-03-02")
    [sale] = market["ALFA"].items("trades", account="ALFA-OWN", quantity="1000001")
    assert [each["kind"] for each in market["ALFA"].get(f"/api/trace/{sale['id']}")["events"]] == ["tear-up"]
    contributions = f"/api/defaults/{default}/contributions"
    assert market["DELT"].refusal(contributions, member="DELT", amount="1")[0] == 409

    market.restart()
    market.clock("03-04T09:00")
    assert market["BETA"].refusal(contributions, member="BETA", amount="1")[0] == 400
    assert market["DELT"].refusal(contributions, member="DELT", amount="999999999")[0] == 409
    market["DELT"].post(contributions, member="DELT", amount="250000")
    [statement] = market.ops.items("defaults", status="closed")
    assert [(each["resource"], each["member"], each["amount"]) for each in statement["borne"][3:]] == [
        (FUND, "ALFA", "300000.00"),
        (FUND, "DELT", "100000.00"),
        ("continuity-contribution", "ALFA", "300000.00"),
        ("continuity-contribution", "DELT", "100000.00"),
        ("voluntary-contribution", "DELT", "200000.10"),
    ]
    assert [each["cash"] for each in market["DELT"].items("collateral", purpose=FUND)] == ["49999.90"]
    held = [market.holding(each, BOND) for each in ("ALFA-P", "DELT-P", "ALFA-G", "BETA-P")]
    assert held == [666_668, 333_333, 1_999_999, 0]
    assert gains(market, "DELT") == {"DELT": str(666_667 + Decimal("33333.30") - 450_000)}


async def test_a_contribution_that_is_not_paid_is_asked_of_the_same_clearer_for_two_weeks(market):
    add_bond(market)
    async with desk_of(market) as desk:
        await desk.trade("BETA-OWN", "ALFA-OWN", 1000, "100", BOND)
        for member, amount in SHARES.items():
            await desk.ask(MoveCollateral(member, FUND, amount=Decimal(amount)))
        await desk.ask(TransferCash("DELT", Decimal(-99_900_000)))
        default = (await desk.ask(DeclareDefault("BETA")))["id"]
        await desk.ask(CloseOut("BETA", {BOND: Decimal(90)}, tear_up=(BOND,), costs=Decimal(2_439_900)))

        await desk.clock("03-15T10:00")
        assert [each.recoverable for each in desk.open(DEFAULTS)] == [10_000]
        with pytest.raises(Refusal, match="still being collected"):
            await desk.ask(Contribute(default, "ALFA", Decimal(1)))
        await desk.ask(TransferCash("DELT", Decimal(50_000)))
        await desk.clock("03-16T10:00")
        await desk.ask(Contribute(default, "ALFA", Decimal(1)))
        assert [each.recoverable for each in desk.open(DEFAULTS)] == [9999]
