"""An intermediary's special account: who may use it, auxiliary transfers, and the sweep."""

from datetime import date
from decimal import Decimal

from tests.support.bad_days import add_account
from tests.support.iso import instruction, tag
from tests.support.market import DOS, UNO, item
from tests.support.owners import ANA, named, report, row, trace
from tests.support.trading import allocate, allocation, answer, fed_trade, feed, parties

ISD = "2027-03-04"


def add_intermediary(market):
    special = {"id": "ALFA-S", "participant": "ALFA", "type": "intermediary", "sweeps_to": "ALFA-P"}
    market.config["securities_account"] += [
        special,
        {"id": "CUST-T", "participant": "CUST", "type": "omnibus"},
    ]
    add_account(market, "ALFA-INT", "ALFA-S", "intermediary", basis="gross")


def auxiliary(tx_id, movement, counterparty, quantity, trade, *, capacity=None, date=ISD, **terms):
    message = instruction(tx_id, movement, "ALFA-S", counterparty, quantity, date=date, **terms)
    message = message.replace("<TradDtls>", "<TradDtls>" + tag("TradId", trade))
    return message.replace("</TradDtls>", tag("InvstrCpcty/Cd", capacity) + "</TradDtls>")


def test_transfers_take_trades_to_clients_and_what_is_left_is_swept_with_a_penalty(market):
    market.config["market"]["rulebook"] = "reform-2015"
    add_intermediary(market)
    market.start("ALFA", "BETA", "ALFA-CLR")
    alfa, cust = market["ALFA"], market["CUST"]
    purchase = market.trade("ALFA-DAILY", "BETA-OWN", 300, "10")[0][17]
    assert allocate(market.fix["ALFA-CLR"], allocation("IN", {purchase: 300}, {"ALFA-INT": 300})).has("87=0")
    moved = market.trade("ALFA-INT", "BETA-OWN", 5, "10")[0][17]
    alfa.send(auxiliary("UNDONE", "DELI", "CUST", 5, moved))
    assert allocate(market.fix["ALFA-CLR"], allocation("OUT", {moved: 5}, {"ALFA-OWN": 5})).has("87=0")
    assert alfa.items("instructions", tx_id="UNDONE")[0]["status"] == "cancelled"
    market.clock("03-02T09:00")
    sale = market.trade("BETA-OWN", "ALFA-INT", 80, "10")[1][17]
    market.clock("03-04T07:30")

    for code, message in (
        ("INVL", auxiliary("BAD", "DELI", "CUST", 10, None)),
        ("INVL", auxiliary("BAD", "DELI", "CUST", 5, moved)),
        ("OTHR", auxiliary("BAD", "RECE", "CUST", 10, purchase)),
        ("DQUA", auxiliary("BAD", "DELI", "CUST", 301, purchase)),
        ("DDAT", auxiliary("BAD", "DELI", "CUST", 10, purchase, date="2027-03-05")),
        ("DTRD", auxiliary("BAD", "DELI", "CUST", 10, purchase, trade_date="2027-03-02")),
        ("INVE", auxiliary("BAD", "DELI", "CUST", 10, purchase, capacity="RETL")),
        ("SAFE", auxiliary("BAD", "DELI", "ALFA", 10, purchase, counterparty_account="ALFA-P", matched=True)),
        ("SAFE", instruction("BAD", "RECE", "ALFA-T", "ALFA", counterparty_account="ALFA-S", matched=True)),
    ):
        alfa.send(message)
        assert alfa.take("sese.024", "BAD")[-1]["Rjctd/Rsn/Cd/Cd"] == code

    # Of the 300 bought: 90 go to a client of CUST, 60 to one of ALFA's, and CUST cannot pay for another 50.
    for name, units, amount in (("PAID", 90, "900.00"), ("UNPAID", 50, "5000.00")):
        alfa.send(auxiliary(name, "DELI", "CUST", units, purchase, amount=amount))
        cust.send(instruction(name, "RECE", "CUST-T", "ALFA", units, amount, date=ISD))
    alfa.send(auxiliary("OWN", "DELI", "ALFA", 60, purchase, counterparty_account="ALFA-T", matched=True))
    alfa.send(auxiliary("ALONE", "DELI", "BETA", 100, purchase))
    market.restart()
    alfa.send(auxiliary("MORE", "DELI", "CUST", 1, purchase))
    assert alfa.take("sese.024", "MORE")[-1]["Rjctd/Rsn/Cd/Cd"] == "DQUA"
    market.clock("03-04T17:59")
    assert [market.holding(each) for each in ("ALFA-S", "CUST-T", "ALFA-T")] == [150, 90, 50_060]
    report(cust, "movement-owners", row(ANA, 90, movement="PAID"))

    before = market.cash("ALFA")
    market.clock("03-04T18:00")
    assert (market.holding("ALFA-S"), market.holding("ALFA-P")) == (0, 1_000_000 + 5 + 150)
    assert before - market.cash("ALFA") == Decimal("1.50")
    assert alfa.items("instructions", tx_id="ALONE")[0]["status"] == "cancelled"
    chain = trace(market["WATCH"], purchase)
    assert named(chain) == [("custodian", "Ana Muñoz", 90), ("register", "ALFA", 150)]
    assert {each["account"] for each in chain["settlements"]} == {"ALFA-S", "CUST-T", "ALFA-T"}
    assert trace(market["WATCH"], ANA["tax_id"])["orders"] == chain["orders"]
    assert trace(cust, "PAID")["trades"] == []
    assert [each["kind"] for each in alfa.items("incidents")] == ["movement"]

    # Of the 80 sold, a client delivers 30 and the own account the rest.
    dates = {"trade_date": "2027-03-02", "date": "2027-03-05"}
    cust.send(instruction("SOLD", "DELI", "CUST-T", "ALFA", 30, **dates))
    alfa.send(auxiliary("SOLD", "RECE", "CUST", 30, sale, **dates))
    market.clock("03-05T18:00")
    assert [market.holding(each) for each in ("ALFA-S", "CUST-T", "BETA-P")] == [0, 60, 1000 - 305 + 80]
    assert market.holding("ALFA-P") == 1_000_155 - 50
    assert named(trace(alfa, sale)) == [("register", "ALFA", -50)]
    penalties = market.ops.items("postings", type="SWEEP-PENALTY")
    assert [each["amount"] for each in penalties] == ["1.50", "0.50"]


def test_only_eligible_trades_reach_an_intermediary_account(market):
    add_intermediary(market)
    item(market.config["entity"], "BETA")["market_maker"] = True
    item(market.config["security"], DOS).update(
        kind="bond", price="100", maturity=date(2030, 1, 15), liquid=False
    )
    market.start("ALFA", "BETA", "ALFA-CLR", "BETA-CLR", "XMTF")

    def order(member="ALFA", more=""):
        return answer(market, member, "buy", 1, "9", account="ALFA-INT", more=more).get(58) or "accepted"

    def moves(name):
        bought, sold = market.trade("ALFA-DAILY", "BETA-OWN", 10, "10")
        transfer = allocation(name, {bought[17]: 10}, {"ALFA-INT": 10})
        give_up = allocation(name, {sold[17]: 10}, {"ALFA-INT": 10}, taker="ALFA", side="sell")
        transfer, give_up = (each.replace("75=20270301", f"75={bought[75]}") for each in (transfer, give_up))
        acks = allocate(market.fix["ALFA-CLR"], transfer), allocate(market.fix["BETA-CLR"], give_up)
        return [each.get(58) or "accepted" for each in acks]

    fed = feed(market, fed_trade("FED", "ALFA-INT", "BETA-OWN"))[58]
    assert all("does not allow for equities" in each for each in (order(), fed, *moves("OFF")))
    bond = fed_trade("BOND", "ALFA-INT", "BETA-OWN", 1000, "100").replace(UNO, DOS)
    assert feed(market, bond).has("939=0")

    market.ops.post("/api/rulebook", rulebook="reform-2015", **{"from": "2027-03-02"})
    market.clock("03-02T09:00")
    transfer, give_up = moves("ON")
    assert (transfer, order(more="528=A")) == ("accepted", "accepted")
    assert "market making" in give_up
    assert "market making" in order("BETA", parties(("ALFA", 4)))
    assert "own account" in order(more="528=P")
    assert "retail" in order(more="528=I")
    bilateral = fed_trade("OTC", "ALFA-INT", "BETA-OWN", more="828=1", each_side="576=1|577=7")
    assert (
        "only trades that the CCP clears" in feed(market, bilateral.replace("75=20270301", "75=20270302"))[58]
    )


def test_a_sweep_penalty_that_cannot_be_paid_stays_owed(market):
    market.config["market"]["rulebook"] = "reform-2015"
    add_intermediary(market)
    market.start("ALFA", "BETA").trade("ALFA-INT", "BETA-OWN", 300, "10")
    market.clock("03-04T17:00")
    market.ops.post("/api/cash-transfers", participant="ALFA", amount=str(-market.cash("ALFA")))
    market.clock("03-04T18:00")
    assert any("a penalty of 3.00" in each["text"] for each in market.ops.items("alerts"))
    market.restart()
    # The margin that comes back in the morning pays for it.
    market.clock("03-08T18:00")
    charged = market.ops.items("postings", type="SWEEP-PENALTY")
    assert [(each["business_date"], each["amount"]) for each in charged] == [("2027-03-05", "3.00")]
