"""Real time, DVP runs and cycles: when each settles, in what order, and what it says when it cannot."""

from decimal import Decimal

from tests.support.iso import instruction, send_pair
from tests.support.iso_requests import (
    BOND,
    add_securities_account,
    add_security,
    amendment,
    answer,
    cancellation,
    liquidity_transfer,
    send_sides,
    settled,
    story,
    told,
)
from tests.support.market import DOS, UNO, item

LOTS = "ES0TEST00044"


def issue(market, account, quantity, isin=UNO):
    market.ops.post(
        "/api/register/operations", operation="issue", account=account, isin=isin, quantity=str(quantity)
    )


def test_both_sides_hear_of_each_change_of_reason_once(market):
    add_securities_account(market, "BETA-E")
    beta, cust = market.start()["BETA"], market["CUST"]
    send_pair(market, "P", "BETA-E", "CUST-P", 200, "2000.00")
    send_sides(
        market,
        "W",
        "CUST-P",
        "ALFA-P",
        0,
        "1500.00",
        giver={"direction": "DBIT"},
        taker={"direction": "CRDT"},
    )
    market.clock("03-01T11:00")
    issue(market, "BETA-E", 200)
    market.clock("03-02T11:00")
    assert story(cust, "W-D")[2:] == ["Pdg:MONY", "Flng:MONY"]
    cust.send(cancellation("W-D"))
    market["ALFA"].send(cancellation("W-R", "RECE"))
    cust.send(liquidity_transfer("FUND", "1000.00", None, "CUST"))
    market.clock("03-02T11:15")
    assert story(beta, "P-D")[2:] == ["Pdg:LACK", "Pdg:CMON", "Flng:CMON", "settled 200"]
    assert story(cust, "P-R")[1:] == ["Pdg:CLAC", "Pdg:MONY", "Flng:MONY", "settled 200"]
    assert market.cash("CUST") == 0


def test_forty_units_go_to_the_top_priority_and_to_the_older_high_one(market):
    accounts = {"CUST-FREE": None, "CUST-RUN": "100.00", "CUST-CYCLE": "200.00"}
    for account in accounts:
        add_securities_account(market, account)
    market.start()
    market.clock("03-02T09:30")
    for account, amount in accounts.items():
        for units, priority, date in ((10, None, 1), (16, "0003", 2), (15, None, 1), (25, "0002", 2)):
            terms = {"giver": {"priority": priority}, "date": f"2027-03-0{date}", "partial": "NPAR"}
            send_sides(market, f"{account}{units}", account, "ALFA-P", units, amount, **terms)
        # Either side's priority counts, and it can be amended.
        market["ALFA"].send(amendment(f"{account}15-R", priority="0003"))
    for account, time in zip(accounts, ("09:30", "09:45", "10:00"), strict=True):
        issue(market, account, 40)
        market.clock(f"03-02T{time}")
        assert sorted(settled(market["CUST"])) == [f"{account}15-D", f"{account}25-D"]


def test_a_cycle_settles_circles_and_chooses_the_most_that_fits(market):
    for code, cash in (("ALFA", "2"), ("BETA", "0"), ("CUST", "0")):
        item(market.config["entity"], code)["cash"] = cash
    add_securities_account(market, "ALFA-E")
    add_securities_account(market, "BETA-E", **{UNO: 3})
    market.start()
    accounts = ("ALFA-E", "BETA-E", "CUST-P")
    for source, target in zip(accounts, accounts[1:] + accounts[:1], strict=True):
        send_pair(market, f"O-{source}", source, target, 500, "2250.00", isin=DOS)
    market.clock("03-01T09:59")
    assert settled(market["CUST"]) == []
    market.clock("03-01T10:00")
    assert [each["SttldAmt/Amt"] for each in market["CUST"].take("sese.025")] == ["2250.00", "2250.00"]

    for name, source, target in (("BA", 1, 0), ("BC", 1, 2), ("CA", 2, 0)):
        send_pair(market, name, accounts[source], accounts[target], 2, "1.00", date="2027-03-02")
    market.clock("03-01T20:00")
    assert sorted(settled(market["CUST"])) == ["BC-R", "CA-D"]
    assert story(market["BETA"], "BA-D")[-1] == "Pdg:LACK"
    assert [market.holding(each) for each in accounts] == [2, 1, 0]
    assert [market.cash(each) for each in ("ALFA", "BETA", "CUST")] == [1, 1, 0]


# The security, the units there, the quantity, the amount, each side's indicator, and the part that settles.
PARTS = [
    (LOTS, 57, 100, None, None, None, 55),
    (LOTS, 49, 100, None, None, None, 0),
    (LOTS, 57, 100, None, None, "NPAR", 0),
    (LOTS, 57, 100, "100.00", "PARQ", "PARQ", 55),
    (LOTS, 57, 100, "100.00", "PARQ", None, 0),
    (LOTS, 57, 100, "100000.00", None, None, 55),
    (UNO, 1000, 2000, "20000.00", None, None, 1000),
    (UNO, 999, 2000, "20000.00", "PART", "PARC", 0),
    (UNO, 1500, 2000, "20000.00", "NPAR", "PART", 0),
    (BOND, 100_000, 200_000, "200000.00", None, None, 100_000),
    (BOND, 99_999, 200_000, "200000.00", None, None, 0),
]


def test_a_part_settles_in_a_cycle_if_it_passes_its_threshold(market):
    add_security(market, LOTS, minimum=50, multiple=5)
    add_security(market, BOND, kind="bond")
    for number, (isin, there, *_) in enumerate(PARTS):
        add_securities_account(market, f"BETA-{number}", **{isin: there})
    add_securities_account(market, "BETA-THIRDS", **{UNO: 1})
    beta = market.start()["BETA"]
    for number, (isin, _, quantity, amount, giver, taker, _) in enumerate(PARTS):
        terms = {"giver": {"partial": giver}, "taker": {"partial": taker}, "isin": isin}
        terms["unit"] = "FaceAmt" if isin == BOND else "Unit"
        send_sides(market, f"P{number}", f"BETA-{number}", "ALFA-P", quantity, amount, **terms)
    send_pair(market, "THIRDS", "BETA-THIRDS", "ALFA-P", 3, "50000.00")
    # There is never a part for lack of cash, though CUST could pay for one.
    send_pair(market, "POOR", "ALFA-P", "CUST-P", 200, "2000.00", partial="PARQ")
    market.clock("03-01T09:59")
    assert settled(beta) == []

    market.clock("03-01T10:00")
    gone = [there - market.holding(f"BETA-{n}", isin) for n, (isin, there, *_) in enumerate(PARTS)]
    assert gone == [each[-1] for each in PARTS]
    assert story(market["CUST"], "POOR-R")[-1] == "Pdg:MONY"
    assert story(beta, "P0-D")[2:] == ["Pdg:LACK", "settled 55", "Pdg:LACK:PART"]

    for time in ("03-01T12:00", "03-01T12:15"):
        issue(market, "BETA-THIRDS", 1)
        market.clock(time)
    paths = (
        "PrtlSttlm",
        "SttldAmt/Amt",
        "PrevslySttldAmt/Amt",
        "RmngToBeSttldAmt/Amt",
        "RmngToBeSttldQty/Unit",
    )
    assert [[each.get(path) for path in paths] for each in beta.history("sese.025", "THIRDS-D")] == [
        ["PAIN", "16666.67", None, "33333.33", "2"],
        ["PAIN", "16666.67", "16666.67", "16666.66", "1"],
        ["PARC", "16666.66", "33333.34", None, None],
    ]


def test_links_order_settlement_and_may_name_what_has_not_arrived(market):
    add_securities_account(market, "ALFA-E")
    alfa = market.start()["ALFA"]

    def deliver(name, source="ALFA-P", amount=None, *links, quantity=10):
        send_sides(market, name, source, "BETA-P", quantity, amount, giver={"links": links})

    deliver("WAITS", "ALFA-P", None, ("WITH", "SHORT-D"))
    assert told(alfa)[-1] == "Pdg:LINK"
    deliver("SHORT", "ALFA-E")
    deliver("AFTER", "ALFA-P", None, ("AFTE", "SHORT-D"))
    issue(market, "ALFA-E", 9)
    market.restart()
    market.clock("03-01T10:00")
    assert settled(alfa) == []
    issue(market, "ALFA-E", 1)
    assert sorted(settled(alfa)) == ["AFTER-D", "SHORT-D", "WAITS-D"]

    deliver("BEFORE", "ALFA-E", "50.00", ("BEFO", "NEXT-D"))
    deliver("NEXT", "ALFA-P", "60.00")
    deliver("ALONE", "ALFA-P", None, ("BEFO", "NEVER"), ("INFO", "NOTE"), ("AFTE", "SHORT-D"))
    market.clock("03-01T10:15")
    assert settled(alfa) == ["ALONE-D"]
    assert story(alfa, "NEXT-D")[-1] == "Pdg:LINK"
    issue(market, "ALFA-E", 10)
    market.clock("03-01T10:30")
    assert settled(alfa) == ["BEFORE-D", "NEXT-D"]

    # Unlinking or cancelling frees the other at once, even from an instruction that never matched.
    for name, request in (("U", amendment("U", unlink=["U-D"])), ("C", cancellation("C"))):
        alfa.send(instruction(name, "DELI", "ALFA-P", "CUST", links=[("WITH", f"{name}-D")]))
        deliver(name)
        assert settled(alfa) == []
        alfa.send(request)
        assert settled(alfa) == [f"{name}-D"]

    deliver("ADDED", "ALFA-P", "70.00")
    alfa.send(amendment("ADDED-D", links=[("AFTE", "U")]))
    alfa.send(cancellation("U"))
    market.clock("03-01T12:00")
    assert told(alfa, "ADDED-D")[-1] == "Pdg:LINK"
    alfa.send(amendment("ADDED-D", unlink=["U"]))
    market.clock("03-01T12:15")
    assert settled(alfa) == ["ADDED-D"]


def test_a_participant_can_follow_an_instruction_of_the_ccp_but_not_hinder_it(market):
    item(market.config["securities_account"], "BETA-P")["holdings"] = {UNO: 60}
    alfa, beta = market.start("ALFA", "BETA")["ALFA"], market["BETA"]
    market.trade("ALFA-OWN", "BETA-OWN", 100, "10.00")
    market.clock("03-02T19:00")
    [notice] = beta.take("sese.032")
    sale = notice["AcctOwnrTxId"]
    assert answer(beta, cancellation(sale), "sese.027") == "Dnd:OTHR"
    assert answer(beta, amendment(sale, hold=True), "sese.031") == "Dnd:OTHR"
    assert answer(beta, instruction("X", "DELI", "BETA-P", "CUST", links=[("WITH", sale)]), "sese.024") == (
        "Rjctd:INVL"
    )
    terms = {"isin": DOS, "taker": {"links": [("AFTE", sale)]}, "date": "2027-03-03"}
    send_sides(market, "THEN", "ALFA-P", "BETA-P", 200, "900.00", **terms)

    market.clock("03-02T20:00")
    assert story(beta, sale) == ["settled 60", "Pdg:LACK:PART"]
    assert story(beta, "THEN-R")[-1] == "Pdg:LINK"
    market.clock("03-03T16:00")
    issue(market, "BETA-P", 40)
    alfa.read(), beta.read()
    market.clock("03-03T20:00")
    assert settled(beta) == [sale, "THEN-R"]
    assert market.cash_and_margin("BETA") == Decimal("50000100.00")
