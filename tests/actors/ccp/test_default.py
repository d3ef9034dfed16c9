import json
from decimal import Decimal

import pytest

from actors.ccp.collateral.records import CALLS, POTS
from actors.ccp.commands import CloseOut, DeclareDefault, MoveCollateral
from actors.ccp.records import RISKS
from actors.market.events import Suspension
from actors.runtime.actor import Refusal
from tests.support.bad_days import add_account, add_clearer, gains, headlines, set_holding, steps
from tests.support.desk import desk_of
from tests.support.market import DOS, UNO, item
from tests.support.trading import add_member, answer, run_verb, unread

CONSENT, PORT, CLOSE_OUT = "/api/porting-consents", "/api/portings", "/api/close-outs"


def borne(statement):
    return [(each["resource"], each["member"], each["amount"]) for each in statement["borne"]]


def refuses(market, *cases):
    for entity, path, body, status, cause in cases:
        found, detail = market[entity].refusal(path, **body)
        assert (found, cause in detail) == (status, True), (entity, path, body, detail)


def calls(market, member):
    return {each["purpose"]: each["amount"] for each in market.ops.items("calls", member=member)}


def books(market):
    names = (
        "collateral",
        "obligations",
        "trades",
        "cash",
        "defaults",
        "suspensions",
        "calls",
        "risk",
        "events",
    )
    return [market.ops.items(name) for name in names]


def open_alfas_positions(market):
    """Each account pays a tenth of its position as margin."""
    add_clearer(market, **{UNO: 2_000_000})
    market.config["market"]["ccp_dedicated_funds"] = "100000"
    market.config["entity"].append({"code": "CLIE", "roles": ["client"]})
    add_account(market, "ALFA-NET", "ALFA-T")
    add_account(market, "ALFA-IND", "ALFA-T", "individual", client="CLIE")
    market.start("ALFA", "GAMA", "DELT", "ALFA-CLR", "BETA-CLR", "GAMA-CLR")
    fills = [
        market.trade(account, "DELT-OWN", units, "10")[0]
        for account, units in [
            ("ALFA-OWN", 10**6),
            ("ALFA-OMNI", 10_000),
            ("ALFA-IND", 1000),
            ("GAMA-OWN", 500),
        ]
    ]
    market.trade("DELT-OWN", "ALFA-NET", 2000, "10")
    market["ALFA"].post("/api/collateral", member="ALFA", purpose="extraordinary", amount="200000")
    market.clock("03-02T10:00")
    return fills


def port_clients(market):
    individual, omnibus = ({"account": each, "to_account": "DELT-OMNI"} for each in ("ALFA-IND", "ALFA-OMNI"))
    refuses(
        market,
        ("OPS", PORT, {"account": "ALFA-IND"}, 409, "clearer has not consented"),
        ("OPS", PORT, {"account": "ALFA-OWN"}, 409, "not a client account"),
        ("BETA", CONSENT, individual, 403, "only DELT"),
        ("ALFA", CONSENT, individual | {"as_client": True}, 403, "no right"),
        ("DELT", CONSENT, individual | {"to_account": "DELT-OWN"}, 400, "not a client account"),
    )
    market["DELT"].post(CONSENT, **individual)
    market["DELT"].post(CONSENT, **omnibus)
    refuses(market, ("OPS", PORT, {"account": "ALFA-IND"}, 409, "client of an individual account"))
    market["CLIE"].post(CONSENT, **individual, as_client=True)
    assert run_verb(market, "OPS", "port", "--account", "ALFA-IND").returncode == 0
    market.ops.post("/api/prices", prices={UNO: "9.99"})
    refuses(market, ("OPS", PORT, {"account": "ALFA-OMNI"}, 409, "90.00 short"))


def test_a_clearer_is_suspended_ported_and_closed_out_down_the_waterfall(market):
    own, _, individual, _ = open_alfas_positions(market)
    order = {"member": "ALFA", "prices": {UNO: "6"}, "to_account": "BETA-OWN", "costs": "100.01"}
    before = books(market)
    assert market.ops.post(CLOSE_OUT, **order, preview=True)["loss"] == "4044100.01"
    refuses(
        market,
        ("ALFA", CLOSE_OUT, order | {"preview": True}, 403, "no right"),
        ("DELT", CLOSE_OUT, order | {"preview": True}, 403, "no right"),
        ("DELT", "/api/defaults", {"member": "ALFA"}, 403, "no right"),
        ("OPS", CLOSE_OUT, order, 409, "no default that is declared"),
    )
    assert books(market) == before

    assert run_verb(market, "OPS", "declare-default", "--member", "ALFA").returncode == 0
    assert "suspended" in answer(market, "ALFA", "buy", 1, "1")[58]
    assert answer(market, "GAMA", "buy", 1, "1").has("150=0")
    assert calls(market, "GAMA") == {"individual": "500000.00", "default-fund": "500000.00"}
    port_clients(market)
    market.restart()
    refuses(market, ("OPS", "/api/suspensions", {"member": "ALFA", "suspended": False}, 409, "in default"))
    market["DELT"].post("/api/clearer-appointments", member="GAMA", clearer="DELT")
    assert calls(market, "GAMA") == {}

    arguments = ("--member", "ALFA", f"{UNO}=6", "--to-account", "BETA-OWN", "--costs", "100.01")
    preview = json.loads(run_verb(market, "OPS", "close-out", *arguments, "--preview", "--json").stdout)
    statement = market.ops.post(CLOSE_OUT, **order)
    assert [preview] == [statement] == market.ops.items("defaults")
    # ALFA-NET gained 8,000, which goes back with its 2,000 of margin and covers nothing.
    assert (statement["ported"], statement["returned"]) == (["ALFA-IND"], "10000.00")
    assert borne(statement) == [
        ("position-margin", "ALFA", "10000.00"),
        ("position-margin", "ALFA", "1000000.00"),
        ("extraordinary-guarantee", "ALFA", "200000.00"),
        ("individual-guarantee", "ALFA", "1000000.00"),
        ("default-fund", "ALFA", "1000000.00"),
        ("ccp-dedicated-funds", "CCP", "100000.00"),
        ("default-fund", "BETA", "243366.67"),
        ("default-fund", "DELT", "486733.34"),
    ]
    assert [calls(market, each)["default-fund"] for each in ("BETA", "DELT")] == ["243366.67", "486733.34"]
    assert headlines(market, "BETA") == ["default", "waterfall"]
    refuses(market, ("OPS", "/api/defaults", {"member": "ALFA"}, 409, "already been closed out"))

    called = len(unread(market.fix["ALFA-CLR"], "35=AX"))
    market.clock("03-04T09:00")
    assert len(unread(market.fix["ALFA-CLR"], "35=AX")) == called
    assert (calls(market, "ALFA"), market.ops.items("risk", member="ALFA")) == ({}, [])
    # GAMA's purchase settles through ALFA. Its margin and the ported client's go back to DELT.
    assert gains(market, "ALFA", "BETA", "DELT") == {
        "ALFA": f"{-1_013_500 - 200_000 + 10_000 - 5000}.00",
        "BETA": f"{-1_008_000 * 6}.00",
        "DELT": f"{10_095_000 - 10_000 + 1500}.00",
    }
    # The CCP has lost its dedicated funds, and keeps its own 100m and the costs.
    assert (market.cash("CCP"), market.cash("CCP-FUNDS")) == (0, Decimal("100000100.01"))
    assert [market.holding(each) for each in ("BETA-P", "DELT-T", "ALFA-G")] == [1_009_000, 1000, 2500]
    assert steps(market, "ALFA", own) == ["close-out"]
    assert steps(market, "ALFA", individual) == ["porting"]


def test_a_member_closes_out_its_client_and_a_clearer_its_member(market):
    add_account(market, "ALFA-IND", "ALFA-T", "individual")
    add_account(market, "GAMA-OMNI", "ALFA-T")
    set_holding(market, "BETA-P", 10_000)
    market.start("ALFA", "BETA", "GAMA")
    for account, units in [("ALFA-IND", 100), ("GAMA-OWN", 1000), ("GAMA-OMNI", 10)]:
        market.trade(account, "BETA-OWN", units, "10")
    market["BETA"].post("/api/collateral", member="BETA", purpose="default-fund-fixed-income", amount="5")
    market.clock("03-02T10:00")
    market.ops.post("/api/prices", prices={UNO: "8.50"})
    refuses(
        market,
        ("BETA", "/api/client-close-outs", {"account": "ALFA-IND"}, 403, "no right"),
        ("ALFA", "/api/client-close-outs", {"account": "ALFA-OWN"}, 400, "not a client account"),
        (
            "ALFA",
            "/api/client-close-outs",
            {"account": "ALFA-IND", "prices": {UNO: "9.36"}},
            400,
            "margin rate",
        ),
        ("BETA", CLOSE_OUT, {"member": "GAMA", "preview": True}, 403, "no right"),
        ("ALFA", CLOSE_OUT, {"member": "GAMA", "preview": True, "to_account": "BETA-OWN"}, 403, "no right"),
    )

    result = market["ALFA"].post("/api/client-close-outs", account="ALFA-IND")
    assert result == {"account": "ALFA-IND", "result": "-150.00", "collateral": "100.00", "balance": "-50.00"}
    preview = market["ALFA"].post(CLOSE_OUT, member="GAMA", preview=True)
    market["ALFA"].post("/api/defaults", member="GAMA")
    statement = market["ALFA"].post(CLOSE_OUT, member="GAMA")
    assert (statement, statement["ported"], statement["fund_shares"]) == (preview, ["GAMA-OMNI"], {})
    assert borne(statement) == [("position-margin", "GAMA", "1000.00"), ("clearer", "ALFA", "500.00")]

    market.clock("03-04T09:00")
    assert gains(market, "ALFA", "BETA") == {"ALFA": "-11100.00", "BETA": "11095.00"}
    assert [market.holding(each) for each in ("ALFA-P", "ALFA-T", "ALFA-G")] == [1_001_100, 50_010, 2000]
    assert "suspended" in answer(market, "GAMA", "buy", 1, "1")[58]


async def close_out(desk, member, costs=0, **terms):
    await desk.ask(DeclareDefault(member))
    return await desk.ask(CloseOut(member, costs=Decimal(costs), **terms))


@pytest.mark.parametrize(
    ("costs", "third_on", "dedicated"),
    [
        # Each defaulter has 2m of its own, and the others' fund is 3.5m at first.
        ((4_750_000, 3_000_000), "03-02", "1000000.00"),
        ((4_750_001, 3_000_000), "03-02", "2000000.00"),
        ((3_000_001, 3_000_001), "03-02", "2000000.00"),
        ((4_750_001, 3_000_000), "06-02", "1000000.00"),
    ],
)
async def test_the_ccps_funds_double_for_three_months_after_a_large_or_a_second_use_of_the_fund(
    market, costs, third_on, dedicated
):
    for code in ("DELT", "EPSI", "ZETA"):
        add_clearer(market, code)
    # Few events a day, so that three months pass quickly.
    market.rules = {"timetable": {"day_cycles": [], "dvp_runs": {"every_minutes": 600}}}
    async with desk_of(market) as desk:
        await close_out(desk, "DELT", costs[0])
        if costs[1] > 3_000_000:
            await close_out(desk, "EPSI", costs[1])
        await desk.clock(f"{third_on}T10:00")
        statement = await close_out(desk, "ZETA", 50_000_000)
        assert ("ccp-dedicated-funds", "CCP", dedicated) in borne(statement)
        assert borne(statement)[-1][0] == "ccp-own-funds"
        assert sum(Decimal(each[2]) for each in borne(statement)) == 50_000_000


async def test_only_as_much_securities_collateral_is_sold_as_the_loss_needs(market):
    item(market.config["entity"], "BETA").update(individual_guarantee="0")
    async with desk_of(market) as desk:
        await desk.ask(MoveCollateral("BETA", isin=UNO, quantity=Decimal(1000), pledge=True), "BETA")
        statement = await close_out(desk, "BETA", "751")
        assert borne(statement) == [("individual-guarantee", "BETA", "751.00")]
        # After its haircut a unit is worth 7.50.
        await desk.ask(
            MoveCollateral("BETA", isin=UNO, quantity=Decimal(899), pledge=True, withdraw=True), "BETA"
        )
        await desk.ask(MoveCollateral("BETA", amount=Decimal("6.50"), withdraw=True), "BETA")
        assert (desk.holding("CCP-HOUSE"), desk.holding("BETA-P")) == (101, 899)


async def test_a_closed_out_clearer_is_no_survivor_until_it_is_reinstated(market):
    add_clearer(market)
    async with desk_of(market) as desk:
        await close_out(desk, "BETA", 600_000)
        await desk.ask(Suspension("BETA"))
        statement = await close_out(desk, "DELT", 3_000_100)
        assert borne(statement)[-1] == ("default-fund", "ALFA", "100.00")
        await desk.clock("03-02T10:00")
        assert {each.member for each in (*desk.open(CALLS), *desk.open(RISKS))} == {"ALFA"}
        assert {each.required for each in desk.open(POTS) if each.owner == "BETA"} == {0}

        await desk.ask(Suspension("BETA", suspended=False))
        await desk.clock("03-03T10:00")
        assert {each.member for each in desk.open(CALLS)} == {"ALFA", "BETA"}


async def test_an_ordinary_member_is_one_client_of_its_defaulting_clearer(market):
    add_member(market, "NANO", "non-clearing-member", clearer="ALFA")
    async with desk_of(market) as desk:
        await desk.trade("NANO-OWN", "BETA-OWN", 100, "10")
        await desk.trade("BETA-OWN", "NANO-DAILY", 40, "10")
        await desk.ask(DeclareDefault("ALFA"))
        with pytest.raises(Refusal, match="no right"):
            await desk.ask(DeclareDefault("NANO"), "ALFA")
        statement = await desk.ask(CloseOut("ALFA", prices={UNO: Decimal(9)}))
        assert (borne(statement), statement["returned"]) == (
            [("individual-guarantee", "ALFA", "60.00")],
            "0.00",
        )


async def test_a_defaulters_buy_in_is_called_off_and_the_taker_delivers(market):
    async with desk_of(market) as desk:
        await desk.trade("ALFA-OMNI", "BETA-OWN", 100, "10", DOS)
        await desk.clock("03-10T10:00")
        statement = await close_out(desk, "BETA", prices={DOS: Decimal("10.40")}, to_account="ALFA-OWN")
        assert (borne(statement), statement["returned"]) == ([("position-margin", "BETA", "40.00")], "60.00")
        await desk.clock("03-11T09:00")
        assert desk.holding("ALFA-T", DOS) == 100
        assert desk.gains("ALFA", "BETA", "CCP-FUNDS") == {
            "ALFA": "40.00",
            "BETA": "-40.00",
            "CCP-FUNDS": "0.00",
        }
