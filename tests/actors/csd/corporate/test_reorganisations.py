"""Splits, mergers, redemptions and elective events, and what becomes of pending instructions."""

from decimal import Decimal

from tests.support.corporate import (
    AGENT,
    add_agent,
    announce,
    announcement,
    assert_quiet,
    bonus,
    cash,
    credit,
    debit,
    elect,
    election,
    generated,
    gross,
    movements,
    price,
    refusal,
    withdrawal,
)
from tests.support.iso import instruction, send_pair, with_header
from tests.support.iso_requests import BOND, add_securities_account, add_security, movement, story
from tests.support.market import DOS, UNO, item

RIGHTS = "ES0TEST00044"
BETAS_BALANCES = [
    (account, isin, balance)
    for isin in (UNO, DOS)
    for account, balance in (("BETA-P", "available"), ("BETA-BLOCKED", "unavailable"))
]


def test_a_split_a_merger_and_a_redemption_replace_holdings_and_pending_instructions(market):
    add_security(market, BOND, kind="bond", minimum=1000, multiple=1000)
    add_agent(market)
    add_securities_account(market, "CUST-A", **{UNO: 5, DOS: 10, BOND: 31_000})
    add_securities_account(market, "BETA-B", **{BOND: 9000})
    market.start()
    market["BETA"].send(movement("PLEDGE", "BETA-P", 301, "AVAI", "PLED"))
    announce(
        market,
        announcement("SPLIT", "SPLF", ("SECU", debit(), credit(3, 2, in_lieu="6.00")), version=11),
        announcement(
            "MERGER",
            "MRGR",
            ("CASE", debit(DOS), credit(1, 4), cash(price("0.50"))),
            isin=DOS,
            record="03-04",
            paid="03-05",
        ),
        announcement("DRAWING", "DRAW", ("CASH", debit(BOND), cash(price("101%"))), isin=BOND, drawn=25),
        announcement(
            "END", "REDM", ("CASH", debit(BOND), cash(price("100%"))), isin=BOND, record=None, paid="03-08"
        ),
    )
    later = {"date": "2027-03-08"}
    send_pair(market, "PAIR", "ALFA-P", "BETA-P", 101, "1010.00", **later)
    send_pair(market, "OPTED-OUT", "ALFA-P", "CUST-P", 2, opt_out=True, **later)
    send_pair(market, "MERGED", "ALFA-P", "BETA-P", 400, "1800.00", isin=DOS, date="2027-03-09")
    send_pair(
        market, "BOND", "BETA-B", "ALFA-P", 2000, "1990.00", isin=BOND, unit="FaceAmt", date="2027-03-09"
    )
    # The first, once split, has the quantity that the second had.
    market["ALFA"].send(instruction("ALONE", "DELI", "ALFA-P", "BETA", 40, **later))
    market["BETA"].send(instruction("OTHER", "RECE", "BETA-P", "ALFA", 60, **later))

    market.clock("03-03T18:00")
    assert story(market["BETA"], "PAIR-R")[-1] == "Canc:CANT"
    assert generated(market["BETA"], "SPLIT") == [("BETA-P", 90, 0, "03-08"), ("BETA-P", 151, -1007, "03-08")]
    assert generated(market["CUST"], "SPLIT") == [("CUST-P", 3, 0, "03-08")]
    assert market.holding("BETA-P") == 0
    assert "past its record date" in refusal(market[AGENT], withdrawal("SPLIT", "SPLF"))

    market.restart()
    market.clock("03-04T07:00")
    assert movements(market["CUST"], "SPLIT") == {"CUST-A": [f"-5 {UNO}", f"+7 {UNO}", "+3.00 EUR"]}
    assert market.holding("BETA-P") == 1500 - 451
    assert movements(market["CUST"], "DRAWING") == {"CUST-A": [f"-8000 {BOND}", "+8080.00 EUR"]}
    assert market.holding("CUST-A", BOND) + market.holding("BETA-B", BOND) == 30_000
    market["BETA"].send(movement("RELEASE", "BETA-P", 451, "PLED", "AVAI"))
    market["BETA"].send(instruction("AT-LAST", "RECE", "BETA-P", "ALFA", 60, **later))
    market["ALFA"].send(instruction("TOO", "DELI", "ALFA-P", "BETA", 90, **later))

    market.clock("03-09T09:00")
    assert movements(market["CUST"], "MERGER") == {"CUST-A": [f"-10 {DOS}", f"+2 {UNO}", "+5.00 EUR"]}
    assert generated(market["BETA"], "MERGER") == [("BETA-P", 100, -1600, "03-09")]
    assert generated(market["BETA"], "END") == [("BETA-B", 0, -10, "03-09")]
    assert market.holding("BETA-P") == 1500 + 151 + 60 + 90 + 100
    for isin in (DOS, BOND):
        assert {each["available"] for each in market.ops.items("holdings", isin=isin)} == {"0"}
    [settlement] = market["BETA"].get("/api/trace/PAIR-R")["settlements"]
    assert settlement["quantity"] == "151"
    assert "PAIR-R" in [
        each["tx_id"] for each in market["BETA"].get(f"/api/trace/{settlement['id']}")["instructions"]
    ]
    assert_quiet(market)


def test_holders_get_what_they_elect_or_else_the_default(market):
    add_security(market, RIGHTS, price="0.10")
    add_agent(market)
    item(market.config["securities_account"], "BETA-P")["holdings"] |= {RIGHTS: 1000, DOS: 100}
    market.start()
    subscribe = (
        "EXER",
        debit(RIGHTS),
        credit(1, 10, DOS),
        cash(price("0.40", "GncCshPricPdPerPdct"), "DBIT"),
    )
    tender = (("CASH", debit(DOS), cash(price("5"))), ("NOAC",))
    announce(
        market,
        announcement(
            "SCRIP",
            "DVOP",
            ("CASH", cash(gross("0.50"))),
            ("SECU", bonus(1, 20)),
            deadline="03-05",
            paid="03-08",
        ),
        announcement(
            "RIGHTS", "EXRI", subscribe, ("LAPS",), isin=RIGHTS, record=None, deadline="03-03", default=2
        ),
        announcement("TENDER", "TEND", *tender, isin=DOS, record=None, deadline="03-03", default=2),
        announcement("PLAIN", "DVCA", ("CASH", cash(gross("1"))), record="03-10", paid="03-11"),
    )
    notice = market["BETA"].take("seev.031")[1]
    assert (notice["GrntedPrtcptnDt/Dt"], notice["MktDdln/Dt/DtTm"]) == ("2027-03-01", "2027-03-03T16:30:00Z")
    for message, outcome in (
        (election("RIGHTS", "BETA-P", 1, "EXER", 900, version=7), "accepted"),
        (election("RIGHTS", "BETA-P", 1, "EXER", 101, version=11), "LACK"),
        (election("RIGHTS", "BETA-P", 1, "EXER", 600, change=True, version=13), "accepted"),
        (election("TENDER", "BETA-P", 1, "CASH", version=14), "accepted"),
        (election("SCRIP", "ALFA-G", 2, "SECU"), "accepted"),
        (election("SCRIP", "BETA-P", 3, "SECU"), "OPNM"),
        (election("SCRIP", "BETA-P", 2, "CASH"), "NMTY"),
        (election("SCRIP", "BETA-X", 2, "SECU"), "SAFE"),
        (election("SCRIP", "BETA-P", 2, "SECU", "1.5"), "DQUA"),
        (election("SCRIP", "BETA-P", 2, "SECU", 0), "DQUA"),
        (election("NONE", "BETA-P", 1, "CASH"), "EVNM"),
        (election("PLAIN", "BETA-P", 1, "CASH"), "OPTY"),
    ):
        assert elect(market, message) == outcome, message
    assert (market.holding("BETA-P", RIGHTS), market.holding("BETA-P", DOS)) == (400, 0)
    announce(market, withdrawal("TENDER", "TEND", DOS))
    assert market.holding("BETA-P", DOS) == 100
    assert elect(market, election("TENDER", "BETA-P", 1, "CASH")) == "CANC"
    # ALFA-G has elected with 2,000, and has 1,500 of them at the record date.
    send_pair(market, "SOLD", "ALFA-G", "CUST-P", 500)

    market.clock("03-03T17:31")
    assert elect(market, election("RIGHTS", "BETA-P", 1, "EXER")) == "LATE"
    market.clock("03-04T09:00")
    assert movements(market["BETA"], "RIGHTS") == {
        "BETA-P": [f"-400 {RIGHTS}", f"-600 {RIGHTS}", f"+60 {DOS}", "-240.00 EUR"]
    }
    once = with_header("BETA", "E1", election("SCRIP", "BETA-P", 2, "SECU", 400))
    assert elect(market, once) == "accepted"
    market.restart()
    market["BETA"].send(once)
    assert elect(market, once.replace(">400<", ">401<")) == "DUPL"

    market.clock("03-08T07:00")
    assert movements(market["BETA"], "SCRIP") == {"BETA-P": ["+300.00 EUR", f"+20 {UNO}"]}
    assert movements(market["ALFA"], "SCRIP")["ALFA-G"] == [f"+75 {UNO}"]
    assert market.cash(AGENT) == 100_000_000 + 240 - (1_053_000 - 400 - 1500) * Decimal("0.50")
    assert_quiet(market)


def test_a_reorganisation_can_be_reversed_if_it_moved_only_holdings(market):
    add_security(market, RIGHTS)
    add_agent(market)
    item(market.config["securities_account"], "BETA-P")["holdings"] |= {DOS: 100, RIGHTS: 10}
    market.start("ALFA", "BETA")
    market["BETA"].send(movement("PLEDGE", "BETA-P", 40, "AVAI", "PLED").replace(UNO, DOS))
    announce(
        market,
        announcement("MERGER", "MRGR", ("CASE", debit(DOS), credit(1, 4), cash(price("0.50"))), isin=DOS),
        announcement("TRADED", "REDM", ("CASH", debit(RIGHTS), cash(price("1"))), isin=RIGHTS),
        announcement("SPLIT", "SPLF", ("SECU", debit(), credit(2, 1)), record="03-05", paid="03-08"),
    )
    market.clock("03-03T09:00")
    market.trade("ALFA-OWN", "BETA-OWN", 10, "1", isin=RIGHTS)
    before = [market.holding(*each) for each in BETAS_BALANCES]
    market.clock("03-04T07:00")
    assert [market.holding(*each) for each in BETAS_BALANCES] == [1015, 10, 0, 0]

    market[AGENT].post("/api/corporate-actions/MERGER/reversal")
    assert [market.holding(*each) for each in BETAS_BALANCES] == before == [1000, 0, 60, 40]
    assert movements(market["BETA"], "MERGER", "seev.037") == {
        "BETA-P": [f"+100 {DOS}", f"-25 {UNO}", "-50.00 EUR"]
    }
    assert market.cash(AGENT) == 100_000_000 - 10
    market.clock("03-08T07:00")
    for event in ("TRADED", "SPLIT"):
        status, cause = market[AGENT].refusal(f"/api/corporate-actions/{event}/reversal")
        assert (status, "announce the opposite" in cause) == (409, True)
