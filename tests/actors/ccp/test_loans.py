from decimal import Decimal

from actors.ccp.commands import ExcuseFail, OfferInBuyIn, OfferLoan
from actors.ccp.fails.records import BUY_INS, LOANS
from actors.ccp.records import OBLIGATIONS
from tests.support.bad_days import (
    add_clearer,
    gains,
    headlines,
    instructed,
    issue,
    set_holding,
    steps,
)
from tests.support.desk import desk_of
from tests.support.market import UNO

OFFERS = "/api/lending-offers"


def test_lenders_cover_a_seller_in_queue_order_and_are_repaid_in_parts(market):
    add_clearer(market)
    set_holding(market, "ALFA-G", 300)
    set_holding(market, "CUST-P", 1000)
    market.start("BETA", "DELT", "BETA-CLR", "GAMA-CLR")
    _, sale = market.trade("DELT-OWN", "BETA-OWN", 3000, "10")
    withdrawn = market["GAMA"].post(OFFERS, account="GAMA-OWN", isin=UNO, quantity="9")["id"]
    assert market["BETA"].refusal(f"{OFFERS}/{withdrawn}/withdrawal")[0] == 403
    market["GAMA"].post(f"{OFFERS}/{withdrawn}/withdrawal")
    assert market["BETA"].refusal(OFFERS, account="CUST-P", isin=UNO, quantity="1")[0] == 403
    # The first has nothing to lend, and the second only 300.
    for entity, account, units in [
        ("DELT", "DELT-T", 50),
        ("GAMA", "GAMA-OWN", 2000),
        ("CUST", "CUST-P", 1000),
        ("ALFA", "ALFA-P", 5000),
    ]:
        market[entity].post(OFFERS, account=account, isin=UNO, quantity=units)
    market.ops.post("/api/prices", prices={UNO: "11"})

    market.clock("03-03T15:29")
    assert market.holding("DELT-P") == 1000
    market.clock("03-03T15:30")
    assert market.holding("DELT-P") == 3000
    assert [each["quantity"] for each in market["BETA"].items("loans", status="open")] == [
        "300",
        "1000",
        "700",
    ]
    assert [each["quantity"] for each in market["GAMA"].items("loans")] == ["300"]
    assert [each["quantity"] for each in market.ops.items("lending-offers")] == ["0", "0", "0", "0", "4300"]
    assert instructed(market, "CUST") == [("SECL", "DELI", 1000, "12100.00")]
    assert [each for each in instructed(market, "BETA") if each[0] == "SBRE"] == [
        ("SBRE", "DELI", units, f"{units}0.00") for units in (300, 1000, 700)
    ]

    market.restart()
    market.clock("03-04T09:05")
    issue(market, "BETA-P", 1000)
    market.clock("03-04T09:30")
    issue(market, "BETA-P", 400)
    market.clock("03-04T12:00")
    assert [market.holding(each) for each in ("ALFA-G", "ALFA-P", "CUST-P")] == [300, 1_000_000, 400]
    assert instructed(market, "CUST") == [("SLRE", "RECE", 400, "-4840.00")]
    market.clock("03-08T09:00")
    issue(market, "BETA-P", 600)
    market.clock("03-09T09:00")

    # CUST earns 1.10, 0.66 and over the weekend 1.98, and pays 0.61, 0.36 and 1.09 of interest.
    # ALFA earns 0.33 and 0.77, and pays 0.18 and 0.42.
    assert gains(market, "CUST", "ALFA", "BETA", "DELT") == {
        "CUST": "1.68",
        "ALFA": "0.50",
        "BETA": "29997.82",
        "DELT": "-30000.00",
    }
    assert (market.holding("CUST-P"), market.holding("BETA-P"), market.cash("CCP")) == (1000, 0, 0)
    assert headlines(market, "BETA") == steps(market, "BETA", sale) == ["loan"] * 3 + ["loan-return"] * 4
    assert headlines(market, "GAMA") == ["loan", "loan", "loan-return"]


async def test_an_unreturned_loan_gives_the_lender_securities_or_cash_and_touches_no_purchase(market):
    add_clearer(market)
    set_holding(market, "BETA-P", 0)
    set_holding(market, "CUST-P", 1000)
    set_holding(market, "ALFA-G", 0)
    market.rules = {"fails": {"loan_fee": "0", "loan_interest": "0"}}
    async with desk_of(market) as desk:
        await desk.trade("DELT-OWN", "BETA-OWN", 1000, "10")
        await desk.ask(OfferLoan("CUST-P", UNO, Decimal(1000)), "CUST")
        await desk.clock("03-04T10:00")
        await desk.trade("DELT-OMNI", "GAMA-OWN", 50, "11")
        await desk.clock("03-10T09:00")
        [buy_in] = desk.open(BUY_INS)
        await desk.ask(OfferInBuyIn(buy_in.id, "ALFA-P", Decimal(400), Decimal(12)), "ALFA")
        await desk.clock("03-10T16:00")
        await desk.issue("ALFA-G", 50)
        await desk.clock("03-12T09:00")

        assert desk.open(LOANS) == desk.open(OBLIGATIONS) == []
        # 400 at 12 with a fee of 4.80, and 600 at 13.20.
        assert desk.gains("CUST", "BETA", "DELT") == {
            "CUST": "7920.00",
            "BETA": "-2724.80",
            "DELT": "-10550.00",
        }
        assert [desk.holding(each) for each in ("CUST-P", "DELT-P", "DELT-T")] == [400, 1000, 50]


async def test_under_reform_2015_a_seller_pays_the_ccp_for_what_no_loan_covers(market):
    market.config["market"]["rulebook"] = "reform-2015"
    set_holding(market, "CUST-P", 2000)
    async with desk_of(market) as desk:
        await desk.trade("ALFA-OWN", "BETA-OWN", 10_000, "10")
        await desk.ask(OfferLoan("CUST-P", UNO, Decimal(2000)), "CUST")
        await desk.clock("03-04T18:00")
        assert [each for each in desk.dues() if each[0] == "BETA"] == [
            ("BETA", "LOAN-FEE", "-2.00"),
            ("BETA", "LOAN-INTEREST", "1.10"),
            ("BETA", "FAIL-CHARGE", "-7.00"),
        ]

        [sale] = [each for each in desk.open(OBLIGATIONS) if (each.member, each.kind) == ("BETA", "trade")]
        for _ in range(2):
            await desk.ask(ExcuseFail(sale.id))
        assert [each for each in desk.dues() if "REFUND" in each[1]] == [
            ("BETA", "FAIL-CHARGE-REFUND", "3.50")
        ]
        await desk.clock("03-08T09:00")
        # Half of Thursday, and of three days for the weekend.
        assert desk.gains("CCP-FUNDS") == {"CCP-FUNDS": "14.00"}


async def test_a_fail_can_be_excused_after_its_delivery(market):
    market.config["market"]["rulebook"] = "reform-2015"
    async with desk_of(market) as desk:
        await desk.trade("ALFA-OWN", "BETA-OWN", 11_000, "10")
        await desk.clock("03-05T09:00")
        [sale] = [each for each in desk.open(OBLIGATIONS) if each.member == "BETA"]
        await desk.issue("BETA-P", 10_000)
        await desk.clock("03-05T12:00")
        assert (desk.open(OBLIGATIONS), desk.gains("CCP-FUNDS")) == ([], {"CCP-FUNDS": "10.00"})
        await desk.ask(ExcuseFail(sale.id))
        await desk.clock("03-08T09:00")
        assert desk.gains("CCP-FUNDS") == {"CCP-FUNDS": "5.00"}
