"""How much each clearer must hold, at the end of a day, a month and a quarter."""

from datetime import datetime
from decimal import Decimal

import pytest

from actors.ccp.commands import CallExtraordinary, MoveCollateral
from actors.ccp.records import RISKS
from actors.runtime.actor import ALERTS, Refusal
from tests.support.desk import desk_of
from tests.support.market import DOS, UNO, LiveMarket, item
from tests.support.trading import add_member

MILLION = 10**6


@pytest.fixture
def market(tmp_path):
    return LiveMarket(tmp_path)


def start_on(market, day):
    market.config["clock"]["start"] = datetime.fromisoformat(f"2027-{day}T09:00")


def add_clearer(market, code, kind="individual", own_funds=100 * MILLION, **fields):
    add_member(market, code, f"{kind}-clearing-member", own_funds=str(own_funds), **fields)


async def test_the_individual_guarantee_is_two_percent_of_margin_within_its_bounds(market):
    market.rules = {"collateral": {"stress_add_on": "0"}}
    # At 10.00 and 10%, a unit is a euro of margin.
    cases = {
        "I1": ("individual", 25 * MILLION, 500_000),
        "I2": ("individual", 25 * MILLION + 1, Decimal("500000.02")),
        "I3": ("individual", 50 * MILLION + 1, MILLION),
        "G1": ("general", 50 * MILLION - 1, MILLION),
        "G2": ("general", 150 * MILLION - 1, Decimal("2999999.98")),
        "G3": ("general", 150 * MILLION + 1, 3 * MILLION),
    }
    for code, (kind, _, _) in cases.items():
        add_clearer(market, code, kind)
    async with desk_of(market) as desk:
        for code, (_, margin, _) in cases.items():
            await desk.trade(f"{code}-OWN", "ALFA-OWN", margin, "10")
        await desk.clock("03-01T18:00")
        assert {code: desk.required("individual")[code] for code in cases} == {
            code: guarantee for code, (_, _, guarantee) in cases.items()
        }
        assert desk.calls("I3") == {"individual": MILLION, "default-fund": 500_000}


async def test_three_quarters_of_a_shortfall_in_own_funds_is_added(market):
    needed_by_members = {0: 25, 4: 25, 5: 30, 8: 30, 9: 35, 17: 45, 21: 45}
    for members in needed_by_members:
        add_clearer(market, f"G{members}", "general", 24 * MILLION)
        for number in range(members):
            add_member(market, f"G{members}M{number}", clearer=f"G{members}")
    add_clearer(market, "EXACT", own_funds=3_500_000)
    add_clearer(market, "SHORT", own_funds=3_499_996, individual_guarantee="500003")
    async with desk_of(market) as desk:
        with pytest.raises(Refusal, match="the rest is needed"):
            await desk.ask(MoveCollateral("SHORT", amount=Decimal(1), withdraw=True))
        await desk.clock("03-01T18:00")
        required = desk.required("individual")
        assert (required["EXACT"], required["SHORT"]) == (500_000, 500_003)
        for members, needed in needed_by_members.items():
            assert required[f"G{members}"] == MILLION + (needed - 24) * 750_000


async def test_the_fund_is_sized_each_quarter_and_a_stress_shortfall_is_called_meanwhile(market):
    start_on(market, "03-30")
    add_clearer(market, "DELT", individual_guarantee="500000", default_fund="500000")
    async with desk_of(market) as desk:
        # Stress losses are half of the margin: ALFA 5m, BETA 3m and DELT 2m, against a fund of 2m.
        await desk.trade("BETA-OWN", "ALFA-OWN", 6 * MILLION, "10")
        await desk.trade("DELT-OWN", "ALFA-OWN", 4 * MILLION, "10")
        await desk.clock("03-30T18:00")
        assert desk.required("individual") == {"ALFA": 4_750_000, "BETA": 2_750_000, "DELT": 500_000}
        assert desk.required("default-fund") == {"ALFA": MILLION, "BETA": 500_000, "DELT": 500_000}
        assert desk.calls("ALFA") == {"individual": 3_750_000}

        await desk.clock("03-31T18:00")
        shares = {"ALFA": 4 * MILLION, "BETA": 2_400_000, "DELT": 1_600_000}
        assert desk.required("default-fund") == shares
        for member in shares:
            owed = desk.calls(member)["default-fund"]
            await desk.ask(MoveCollateral(member, "default-fund", amount=owed))
        assert desk.calls("DELT") == {}
        await desk.clock("04-01T18:00")
        assert (desk.calls("ALFA"), desk.required("default-fund")) == ({}, shares)


async def replace_cash_with_shares(desk, member, purpose, cash):
    await desk.ask(MoveCollateral(member, purpose, isin=UNO, quantity=Decimal(140_000)))
    await desk.ask(MoveCollateral(member, purpose, amount=Decimal(cash), withdraw=True))


@pytest.mark.parametrize(("beta_withdraws", "called"), [(100_000, {}), (100_001, {"cash": 600_000})])
async def test_cash_is_called_only_when_the_whole_ccp_has_under_thirty_percent(
    market, beta_withdraws, called
):
    start_on(market, "04-29")
    item(market.config["securities_account"], "BETA-P")["holdings"][UNO] = 140_000
    async with desk_of(market) as desk:
        # 3m is required in all, so 900,000 must be cash. ALFA keeps none.
        await replace_cash_with_shares(desk, "ALFA", "individual", MILLION)
        await replace_cash_with_shares(desk, "ALFA", "default-fund", MILLION)
        await replace_cash_with_shares(desk, "BETA", "individual", beta_withdraws)
        await desk.clock("04-29T18:00")
        assert desk.calls("ALFA") == {}
        await desk.clock("04-30T18:00")
        assert (desk.calls("ALFA"), desk.calls("BETA")) == (called, {})
        if called:
            await desk.ask(MoveCollateral("ALFA", amount=Decimal(600_000)))
            assert desk.calls("ALFA") == {}
            with pytest.raises(Refusal, match=r"600000\.00 of your collateral must be cash"):
                await desk.ask(MoveCollateral("ALFA", amount=Decimal(1), withdraw=True))


async def test_margin_due_in_the_morning_counts_as_cash_and_a_cash_call_falls_with_the_requirement(market):
    start_on(market, "04-30")
    market.rules = {"collateral": {"stress_add_on": "0"}}
    async with desk_of(market) as desk:
        await desk.trade("BETA-OWN", "ALFA-OWN", 4 * MILLION, "10")
        await desk.clock("04-30T18:00")
        assert (desk.calls("ALFA"), desk.calls("BETA")) == ({}, {})

        await desk.trade("ALFA-OWN", "BETA-OWN", 4 * MILLION, "10")
        await desk.clock("05-31T09:00")
        await desk.ask(CallExtraordinary("ALFA", Decimal(10 * MILLION)))
        await desk.clock("05-31T18:00")
        assert desk.calls("ALFA")["cash"] == 3_600_000 - 2 * MILLION
        await desk.ask(CallExtraordinary("ALFA", Decimal(0)))
        assert desk.calls("ALFA") == {}


async def test_a_price_move_on_a_position_that_is_then_closed_is_not_demanded_for_ever(market):
    item(market.config["security"], UNO)["extraordinary_move"] = "0.10"
    async with desk_of(market) as desk:
        await desk.trade("BETA-OWN", "ALFA-OWN", 100, "10")
        await desk.price("8")
        assert desk.calls("BETA") == {"extraordinary": 80 + 200}
        await desk.trade("ALFA-OWN", "BETA-OWN", 100, "10")
        await desk.clock("03-01T18:00")
        assert desk.calls("BETA") == {}


async def test_a_large_position_has_an_add_on_and_a_third_breach_in_a_month_an_alert(market):
    market.rules = {"risk": {"large_position_value": "4500", "large_position_add_on": "0.05"}}
    async with desk_of(market) as desk:
        await desk.trade("BETA-OWN", "ALFA-OWN", 1000, "4.50", DOS)
        assert RISKS.get(desk.reader, "BETA").risk == 450_00
        await desk.trade("BETA-OWN", "ALFA-OWN", 2, "4.50", DOS)
        assert RISKS.get(desk.reader, "BETA").risk == 676_35

        for _ in range(3):
            assert list(ALERTS.values(desk.reader)) == []
            await desk.trade("BETA-OWN", "ALFA-OWN", MILLION, "10")
            await desk.trade("ALFA-OWN", "BETA-OWN", MILLION, "10")
        assert [each.text for each in ALERTS.values(desk.reader)] == [
            "BETA has breached its limit 3 times this month"
        ]
