from decimal import Decimal

from actors.ccp.commands import HoldSale, OfferLoan, ReleaseSale
from actors.ccp.fails.records import HELD_SALES, LOANS
from actors.ccp.legs import LEGS
from actors.ccp.records import OBLIGATIONS
from tests.support.bad_days import (
    add_account,
    gains,
    headlines,
    instructed,
    set_holding,
    steps,
    terms,
)
from tests.support.desk import desk_of
from tests.support.market import DOS, UNO
from tests.support.trading import run_verb

HOLD = "/api/held-sales"


def release(fill):
    return f"{HOLD}/{fill[17]}/release"


def held(market):
    return {each["exec_id"]: int(each["quantity"]) for each in market["ALFA"].items("held-sales")}


def test_a_net_account_holds_up_to_its_net_sale_and_refusals_change_nothing(market):
    add_account(market, "ALFA-NET", "ALFA-T")
    alfa = market.start("ALFA", "BETA", "ALFA-CLR")["ALFA"]
    purchase, own_sale = market.trade("ALFA-NET", "BETA-OWN", 100, "10")
    _, other_sale = market.trade("BETA-OWN", "ALFA-NET", 50, "12")
    _, sale = market.trade("BETA-OWN", "ALFA-NET", 150, "11")
    assert run_verb(market, "ALFA", "hold-sale", "--exec-id", sale[17]).returncode == 0

    for entity, path, body, status, cause in [
        ("ALFA", HOLD, {"exec_id": purchase[17]}, 400, "only a sale"),
        ("ALFA", HOLD, {"exec_id": sale[17]}, 409, "0 units that are not held"),
        ("ALFA", HOLD, {"exec_id": other_sale[17], "quantity": "51"}, 409, "50 units"),
        ("ALFA", HOLD, {"exec_id": other_sale[17], "quantity": "0.5"}, 400, "whole number"),
        ("ALFA", HOLD, {"exec_id": own_sale[17]}, 404, "account of yours"),
        ("BETA", HOLD, {"exec_id": own_sale[17]}, 400, "not an omnibus"),
        ("GAMA", HOLD, {"exec_id": other_sale[17]}, 403, ""),
        ("BETA", release(sale), {}, 403, "no right"),
        ("ALFA", release(sale), {"quantity": "151"}, 409, "150 units"),
        ("ALFA", release(other_sale), {}, 404, "was held"),
    ]:
        found, detail = market[entity].refusal(path, **body)
        assert (found, cause in detail) == (status, True), detail
    assert held(market) == {sale[17]: 150}

    market.clock("03-02T19:00")
    messages = {each.name: each for each in alfa.read()}
    assert terms(messages["sese.032"]) == ("NETT", "DELI", 0, "150.00")
    report = messages["secl.010"]
    assert report.all("SttlmOblgtnId") == [messages["sese.032"]["AcctOwnrTxId"]]
    assert (report["SttlmAmt/Amt"], report["CdtDbtInd"]) == ("150.00", "CRDT")
    assert held(market) == {sale[17]: 100}
    assert alfa.refusal(HOLD, exec_id=other_sale[17])[0] == 409

    market.clock("03-03T08:30")
    alfa.post(release(sale))
    assert alfa.refusal(release(sale))[0] == 409
    assert instructed(market, "ALFA") == []
    market.clock("03-03T10:00")
    [notice] = alfa.take("sese.032")
    assert (terms(notice), notice.all("TradId")) == (("NETT", "DELI", 100, "1100.00"), [sale[17]])

    market.clock("03-04T09:00")
    assert (market.holding("ALFA-T"), market.holding("BETA-P")) == (49_900, 1100)
    assert gains(market, "ALFA", "BETA") == {"ALFA": "1250.00", "BETA": "-1250.00"}
    assert headlines(market, "ALFA") == steps(market, "ALFA", sale) == ["hold", "release"]


def test_a_gross_sale_is_released_in_parts_before_and_after_it_goes_on_hold(market):
    set_holding(market, "ALFA-T", 100, DOS)
    alfa = market.start("ALFA", "BETA")["ALFA"]
    _, free = market.trade("BETA-OWN", "ALFA-OMNI", 30, "4.50", isin=DOS)
    _, sale = market.trade("BETA-OWN", "ALFA-OMNI", 70, "4.335", isin=DOS)
    alfa.post(HOLD, exec_id=sale[17], quantity="20")
    alfa.post(HOLD, exec_id=sale[17], quantity="30")
    alfa.post(release(sale), quantity="10")

    market.clock("03-02T19:00")
    assert instructed(market, "ALFA") == [("NETT", "DELI", 60, "265.05")]
    alfa.post(release(sale), quantity="15")
    market.restart()
    market.clock("03-02T20:00")
    assert instructed(market, "ALFA") == [("NETT", "DELI", 15, "65.03")]

    market.clock("03-03T16:00")
    [notice] = alfa.take("sese.032")
    assert (terms(notice), notice.all("TradId")) == (("NETT", "DELI", 25, "108.37"), [sale[17]])
    last = alfa.get(f"/api/trace/{sale[17]}")["instructions"][-1]
    assert (last["status"], last["reasons"]) == ("failing", ["PREA"])
    assert {each["status"] for each in alfa.get(f"/api/trace/{free[17]}")["instructions"]} == {"settled"}

    alfa.post(release(sale), quantity="5")
    market.clock("03-04T08:00")
    assert instructed(market, "ALFA") == [("NETT", "DELI", 20, "86.70"), ("NETT", "DELI", 5, "21.67")]
    assert market.holding("BETA-P", DOS) == 80
    alfa.post(release(sale))
    market.clock("03-05T09:00")
    assert (instructed(market, "ALFA"), held(market)) == ([], {sale[17]: 0})
    assert market.holding("BETA-P", DOS) == 100
    assert gains(market, "ALFA", "BETA") == {"ALFA": "438.45", "BETA": "-438.45"}


async def test_a_held_sale_is_borrowed_for_and_its_release_returns_the_loan(market):
    set_holding(market, "CUST-P", 60)
    async with desk_of(market) as desk:
        await desk.trade("BETA-OWN", "ALFA-OMNI", 100, "10")
        [sale] = [each.id for each in desk.open(LEGS) if each.quantity < 0]
        await desk.ask(HoldSale(sale), "ALFA")
        await desk.ask(OfferLoan("CUST-P", UNO, Decimal(60)), "CUST")
        await desk.clock("03-04T10:00")
        assert (desk.holding("BETA-P"), desk.holding("ALFA-T")) == (1060, 50_000)

        await desk.ask(ReleaseSale(sale), "ALFA")
        await desk.clock("03-04T12:00")
        assert [desk.holding(each) for each in ("BETA-P", "ALFA-T", "CUST-P")] == [1100, 49_900, 60]
        assert desk.open(LOANS) == desk.open(HELD_SALES) == desk.open(OBLIGATIONS) == []


async def test_a_sale_that_is_never_released_is_settled_in_cash(market):
    async with desk_of(market) as desk:
        await desk.trade("BETA-OWN", "ALFA-OMNI", 100, "10")
        [sale] = [each.id for each in desk.open(LEGS) if each.quantity < 0]
        await desk.ask(HoldSale(sale, Decimal(40)), "ALFA")
        await desk.clock("03-09T18:00")
        assert desk.open(HELD_SALES) == []
        await desk.clock("03-11T09:00")
        assert desk.gains("ALFA", "BETA") == {"ALFA": "520.00", "BETA": "-520.00"}
