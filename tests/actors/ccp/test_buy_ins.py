"""Buy-in, cash settlement and sell-out. Trades of 1 March are due on the 3rd, and bought in on the 10th."""

from decimal import Decimal

import pytest

from actors.ccp.commands import OfferInBuyIn, SettleInCash
from actors.ccp.fails.records import BUY_INS
from actors.ccp.records import OBLIGATIONS
from actors.runtime.actor import Refusal
from tests.support.bad_days import (
    add_clearer,
    gains,
    headlines,
    instructed,
    set_holding,
    steps,
    terms,
)
from tests.support.desk import desk_of
from tests.support.market import DOS, UNO, item
from tests.support.trading import run_verb


def test_the_best_offers_that_deliver_are_bought_and_the_rest_is_settled_in_cash(market):
    add_clearer(market)
    set_holding(market, "CUST-P", 100)
    market.start("BETA", "DELT", "BETA-CLR", "DELT-CLR")
    purchase, sale = market.trade("DELT-OWN", "BETA-OWN", 2000, "10")
    market.trade("DELT-OWN", "BETA-OWN", 1000, "10", isin=DOS)
    market.clock("03-09T17:00")
    market.ops.post("/api/prices", prices={UNO: "11", DOS: "11"})
    assert market["CUST"].items("buy-ins") == []

    market.clock("03-09T18:00")
    [buy_in] = market["CUST"].items("buy-ins", isin=UNO)
    assert (buy_in["quantity"], buy_in["cap"], buy_in["on"]) == ("1000", "13.20", "2027-03-10")
    notice = market["BETA"].take("secl.007")[0]
    assert (notice["TxId"], notice["Unit"], notice["Amt"]) == (buy_in["id"], "1000", "10000.00")
    offers = f"/api/buy-ins/{buy_in['id']}/offers"
    assert "cap" in market["ALFA"].refusal(offers, account="ALFA-P", quantity="1", price="13.21")[1]
    assert market["ALFA"].refusal(offers, account="CUST-P", quantity="1", price="1")[0] == 403
    arguments = ("--id", buy_in["id"], "--account", "ALFA-P", "--quantity", "300", "--price", "12.50")
    assert run_verb(market, "ALFA", "offer-in-buy-in", *arguments).returncode == 0
    market["CUST"].post(offers, account="CUST-P", quantity="600", price="11")
    market["GAMA"].post(offers, account="GAMA-OWN", quantity="200", price="12")
    market.ops.post("/api/prices", prices={UNO: "20", DOS: "20"})

    market.clock("03-10T14:00")
    # CUST has only 100, so ALFA is asked for the rest of its offer.
    assert [each[2:] for each in instructed(market, "ALFA")] == [
        (200, "2400.00"),
        (200, "2500.00"),
        (100, "1250.00"),
    ]
    assert market["ALFA"].refusal(offers, account="ALFA-P", quantity="1", price="1")[0] == 409
    market.restart()
    market.clock("03-10T15:30")
    messages = market["BETA"].read()
    assert [terms(each) for each in messages if each.name == "sese.032"] == [
        ("PAIR", "RECE", 0, "-2530.00"),
        ("PAIR", "RECE", 0, "-3200.00"),
    ]
    assert [
        (each.get("SctiesBuyIn/SttlmAmt/Amt"), each["ReqrdCshCompstn/SttlmAmt/Amt"])
        for each in messages
        if each.name == "secl.009"
    ] == [("7250.00", "1280.00"), (None, "3200.00")]
    assert instructed(market, "DELT")[-2:] == [("PAIR", "DELI", 0, "1280.00"), ("PAIR", "DELI", 0, "3200.00")]

    market.clock("03-11T09:00")
    assert gains(market, "CUST", "ALFA", "BETA", "DELT") == {
        "CUST": "1100.00",
        "ALFA": "6150.00",
        "BETA": str(10_000 - 2530 - 3200 - Decimal("7.25")),
        "DELT": f"{-16_000 + 1280 + 3200}.00",
    }
    assert (market.holding("DELT-P"), market.holding("CUST-P"), market.cash("CCP")) == (1600, 0, 0)
    assert steps(market, "BETA", sale) == ["buy-in", "buy-in-result"]
    assert steps(market, "DELT", purchase) == ["cash-settlement"]
    assert headlines(market, "DELT") == ["buy-in"] * 2 + ["cash-settlement"] * 2
    assert headlines(market, "BETA") == ["buy-in"] * 4 + ["buy-in-result"] * 2


@pytest.mark.parametrize(("sold_at", "bought_at"), [(15, 12), (12, 15)])
async def test_cash_settlement_is_at_the_sales_or_the_purchases_price_if_that_is_highest(
    market, sold_at, bought_at
):
    add_clearer(market)
    async with desk_of(market) as desk:
        await desk.trade("ALFA-OWN", "BETA-OWN", 100, sold_at, DOS)
        await desk.trade("DELT-OWN", "ALFA-OWN", 100, bought_at, DOS)
        await desk.price(10, DOS)
        await desk.clock("03-11T09:00")
        assert desk.gains("BETA", "DELT") == {
            "BETA": f"{(sold_at - 15) * 100}.00",
            "DELT": f"{(15 - bought_at) * 100}.00",
        }


async def test_cash_settlement_takes_the_oldest_purchases_first(market):
    add_clearer(market)
    async with desk_of(market) as desk:
        await desk.trade("DELT-OMNI", "BETA-OWN", 100, "10", DOS)
        await desk.clock("03-02T10:00")
        await desk.trade("ALFA-OWN", "BETA-OWN", 100, "10", DOS)
        await desk.clock("03-10T16:00")
        waiting = [(each.member, each.open_quantity) for each in desk.open(OBLIGATIONS) if each.open_quantity]
        assert sorted(waiting) == [("ALFA", 100), ("BETA", -100)]


async def test_under_reform_2015_the_next_offer_replaces_one_that_fails(market):
    market.config["market"]["rulebook"] = "reform-2015"
    async with desk_of(market) as desk:
        await desk.trade("ALFA-OMNI", "BETA-OWN", 100, "10", DOS)
        await desk.clock("03-11T09:00")
        [buy_in] = desk.open(BUY_INS)
        for account, price in [("CUST-P", 9), ("CUST-P", 10), ("ALFA-G", 11), ("ALFA-P", 12)]:
            await desk.ask(OfferInBuyIn(buy_in.id, account, Decimal(500), Decimal(price)))
        await desk.clock("03-11T16:00")
        assert (desk.holding("ALFA-T", DOS), desk.holding("ALFA-P", DOS)) == (100, 4_999_900)
        assert (desk.open(OBLIGATIONS), desk.dues()) == ([], [("BETA", "BUY-IN-FEE", "-1.20")])


@pytest.mark.parametrize("when", ["03-04T10:00", "03-10T10:00"])
async def test_the_operator_settles_in_cash_at_another_price_until_a_buy_in_is_awarded(market, when):
    async with desk_of(market) as desk:
        await desk.trade("ALFA-OWN", "BETA-OWN", 100, "10", DOS)
        await desk.clock("03-03T10:00")
        purchase, sale = sorted(desk.open(OBLIGATIONS), key=lambda each: each.member)
        await desk.clock(when)
        with pytest.raises(Refusal, match="not a member's open delivery"):
            await desk.ask(SettleInCash(purchase.id, Decimal(7)))
        await desk.ask(SettleInCash(sale.id, Decimal("7.005")))
        await desk.clock("03-11T09:00")
        assert desk.gains("ALFA", "BETA") == {"ALFA": "-299.50", "BETA": "299.50"}
        assert desk.open(BUY_INS) == desk.open(OBLIGATIONS) == []


def test_the_ccp_pays_for_a_buyer_without_cash_and_sells_to_the_liquidator_the_next_day(market):
    add_clearer(market)
    item(market.config["entity"], "BETA")["cash"] = "2500"
    market.config["market"]["liquidator"] = "DELT-OWN"
    market.start("ALFA", "BETA", "BETA-CLR")
    purchase, _ = market.trade("BETA-OWN", "ALFA-OWN", 1000, "10")
    market.clock("03-04T15:29")
    assert (gains(market, "ALFA"), market.cash("CCP")) == ({"ALFA": "10000.00"}, -10_000)
    assert market.holding("CCP-SETTLEMENT") == 1000

    market.ops.post("/api/prices", prices={UNO: "9"})
    market.clock("03-05T09:00")
    assert gains(market, "BETA", "DELT") == {"BETA": "-1009.00", "DELT": "-9000.00"}
    assert (market.holding("DELT-P"), market.holding("BETA-P"), market.cash("CCP")) == (1000, 1000, 0)
    assert instructed(market, "BETA")[-1] == ("PAIR", "RECE", 0, "-1000.00")
    assert headlines(market, "BETA") == steps(market, "BETA", purchase) == ["sell-out"]


async def test_under_reform_2015_the_ccp_buys_an_unpaid_purchase_itself_on_its_settlement_date(market):
    market.config["market"]["rulebook"] = "reform-2015"
    item(market.config["entity"], "BETA")["cash"] = "2500"
    async with desk_of(market) as desk:
        await desk.trade("BETA-OWN", "ALFA-OWN", 1000, "10")
        await desk.clock("03-04T15:00")
        await desk.price("9.5")
        await desk.clock("03-04T15:30")
        assert desk.holding("CCP-HOUSE") == 1000
        await desk.clock("03-05T09:00")
        assert desk.gains("BETA", "CCP-FUNDS") == {"BETA": "-509.50", "CCP-FUNDS": "-9490.50"}
