"""Paying and reversing distributions, and market claims on participants' own instructions."""

from decimal import Decimal

from tests.support.corporate import (
    AGENT,
    add_agent,
    announce,
    announcement,
    assert_quiet,
    bonus,
    cash,
    dividend,
    generated,
    movements,
    price,
    status_of_event,
    withdrawal,
)
from tests.support.iso import instruction, send_pair
from tests.support.iso_requests import add_securities_account, amendment, movement
from tests.support.market import DOS, UNO, item
from tests.support.trading import run_verb


def test_holders_are_paid_what_the_agent_is_charged_once_it_has_the_cash(market):
    add_agent(market, cash="1000")
    add_securities_account(market, "CUST-A", **{UNO: 5})
    add_securities_account(market, "CUST-B", **{UNO: 7})
    add_securities_account(market, "BETA-BLOCKED", "blocked")
    market.start()
    market["BETA"].send(movement("BLOCK", "BETA-P", 300, "AVAI", "BLOK"))
    market["BETA"].send(movement("ASIDE", "BETA-P", 200, "AVAI", "RSTR"))
    announce(
        market,
        dividend("DIV", "0.125"),
        announcement("DOWN", "BONU", ("SECU", bonus(1, 3))),
        announcement("UP", "SOFF", ("SECU", bonus(1, 3, DOS, fractions="RDUP"))),
        announcement("NEAR", "SOFF", ("SECU", bonus(1, 3, DOS, fractions="STAN"))),
    )
    market.clock("03-03T18:00")
    advices = [each for each in market["CUST"].take("seev.035") if each["CorpActnEvtId"] == "DIV"]
    assert [
        (each["SfkpgAcct"], each["Unit"], each["EntitldAmt"], each["EntitldAmt/@Ccy"]) for each in advices
    ] == [
        ("CUST-A", "5", "0.63", "EUR"),
        ("CUST-B", "7", "0.88", "EUR"),
    ]

    market.restart()
    market.clock("03-04T09:00")
    assert movements(market["BETA"], "DOWN") == {"BETA-P": [f"+333 {UNO}"]}
    assert [movements(market["CUST"], each) for each in ("DOWN", "UP", "NEAR")] == [
        {"CUST-A": [f"+{a} {isin}"], "CUST-B": [f"+{b} {isin}"]}
        for isin, a, b in ((UNO, 1, 2), (DOS, 2, 3), (DOS, 2, 2))
    ]
    assert (status_of_event(market, "DIV"), market.cash("CUST")) == ("entitled", 1000)
    assert [each["text"] for each in market.ops.items("alerts")] == [
        "the payment of DIV waits for cash from AGNT"
    ]
    assert market[AGENT].refusal("/api/corporate-actions/DIV/reversal")[0] == 409

    # 1,053,000 units in the other accounts get 131,625.00.
    market.ops.post("/api/cash-transfers", participant=AGENT, amount="130626.51")
    market.clock("03-04T09:15")
    assert movements(market["CUST"], "DIV") == {"CUST-A": ["+0.63 EUR"], "CUST-B": ["+0.88 EUR"]}
    assert [market.cash(each) for each in (AGENT, "ALFA", "BETA")] == [0, 500_131_500, 50_000_125]
    assert market[AGENT].take("camt.054")[-1]["Ntry/Amt"] == "131626.51"

    assert market["BETA"].refusal("/api/corporate-actions/DIV/reversal")[0] == 403
    market.ops.post("/api/cash-transfers", participant="CUST", amount="-1001")
    assert market[AGENT].refusal("/api/corporate-actions/DIV/reversal") == (
        409,
        "CUST does not have enough cash",
    )
    market.ops.post("/api/cash-transfers", participant="CUST", amount="1")
    assert run_verb(market, AGENT, "reverse-payment", "--id", "DIV").returncode == 0
    market.ops.post("/api/corporate-actions/DOWN/reversal")
    assert movements(market["BETA"], "DIV", "seev.037") == {"BETA-P": ["-125.00 EUR"]}
    assert movements(market["BETA"], "DOWN", "seev.037") == {"BETA-P": [f"-333 {UNO}"]}
    assert (market.cash(AGENT), market.holding("BETA-P")) == (Decimal("131626.51"), 500)
    assert market[AGENT].refusal("/api/corporate-actions/DIV/reversal")[0] == 409

    # A call flows the other way, and a holder without the cash delays only itself.
    call = ("CASH", cash(price("0.50", "GncCshPricPdPerPdct"), "DBIT"))
    announce(market, announcement("CALL", "PPMT", call, record="03-04", paid="03-05"))
    market.clock("03-05T07:00")
    assert (movements(market["BETA"], "CALL"), movements(market["CUST"], "CALL")) == (
        {"BETA-P": ["-500.00 EUR"]},
        {},
    )
    market.ops.post("/api/cash-transfers", participant="CUST", amount="6")
    market.clock("03-05T07:30")
    assert (market.cash(AGENT), market.cash("CUST")) == (Decimal("131626.51") + 526_506, 0)


def test_claims_pass_a_distribution_to_the_side_with_the_right_and_go_back_with_it(market):
    """The ex date is 2 March, the record date the 3rd, and the payment date the 5th."""
    add_agent(market)
    market.start()
    announce(
        market,
        dividend("DIV", "0.10", paid="03-05"),
        announcement("BONUS", "BONU", ("SECU", bonus(1, 10)), paid="03-05"),
        dividend("GONE", "1", paid="03-05"),
    )
    market.clock("03-02T09:00")
    for name, quantity, traded, due, flags in (
        ("CUM", 110, "01", "09", {}),
        ("FLAGGED-CUM", 120, "02", "09", {"coupon": "CCPN"}),
        ("EX-EARLY", 130, "02", "03", {}),
        ("FLAGGED-EX-SETTLED", 140, "01", "03", {"coupon": "XCPN"}),
        ("OPTED-OUT", 150, "01", "09", {"opt_out": True}),
        ("FLAGGED-EX", 160, "01", "09", {"coupon": "XCPN"}),
        ("EX", 170, "02", "09", {}),
        ("IN-TIME", 180, "01", "03", {}),
        ("FLAGGED-CUM-SETTLED", 190, "02", "03", {"coupon": "CCPN"}),
    ):
        dates = {"trade_date": f"2027-03-{traded}", "date": f"2027-03-{due}"}
        send_pair(market, name, "ALFA-P", "BETA-P", quantity, "100.00", **dates, **flags)
    market["ALFA"].send(instruction("LATE-D", "DELI", "ALFA-P", "BETA", 200, date="2027-03-09"))
    market.clock("03-04T09:00")
    market.restart()
    market["BETA"].send(instruction("LATE-R", "RECE", "BETA-P", "ALFA", 200, date="2027-03-09"))

    claimed = (-14, -13, 11, 12, 20)
    assert generated(market["BETA"], "DIV") == [("BETA-P", 0, each, "03-05") for each in claimed]
    assert generated(market["BETA"], "BONUS") == [("BETA-P", each, 0, "03-05") for each in claimed]
    claim = market["BETA"].history("sese.032")[0]
    assert (claim["SctiesTxTp/Cd"], claim["GnrtdRsn/Cd/Cd"]) == ("CLAI", "CLAI")
    traced = market["BETA"].get("/api/trace/CUM-R")["instructions"]
    assert len({each["tx_id"] for each in traced}) == 4

    announce(market, withdrawal("GONE"))
    market.clock("03-05T09:00")
    held = 1000 + 130 + 140 + 180 + 190
    assert market.cash("BETA") == 50_000_000 - 400 + held // 10 + sum(claimed)
    assert market.holding("BETA-P") == held + held // 10 + sum(claimed)

    for event in ("DIV", "BONUS"):
        market[AGENT].post(f"/api/corporate-actions/{event}/reversal")
    market.clock("03-05T10:00")
    assert (market.cash("BETA"), market.holding("BETA-P")) == (50_000_000 - 400, held)
    market.clock("03-09T09:00")
    assert_quiet(market)


def test_in_the_reform_a_claim_follows_its_trade_and_claims_end_after_their_days(market):
    """T+3, so the ex date of a record date of 4 March is the 2nd."""
    add_agent(market)
    market.config["market"]["rulebook"] = "reform-2015"
    market.rules = {"corporate_actions": {"claim_days": 2}}
    item(market.config["securities_account"], "BETA-P")["holdings"] = {}
    market.start("ALFA", "BETA")
    announce(market, dividend("DIV", "0.10", record="03-04", ex="03-02", paid="03-05"))
    market.trade("ALFA-OMNI", "BETA-OWN", 300, "10.00")
    market["ALFA"].send(instruction("HELD-D", "DELI", "ALFA-P", "BETA", 300, date="2027-03-04", hold=True))
    market["BETA"].send(instruction("HELD-R", "RECE", "BETA-P", "ALFA", 300, date="2027-03-04"))
    market.clock("03-08T09:00")
    assert generated(market["BETA"], "DIV") == []

    market.restart()
    send_pair(market, "LAST-DAY", "ALFA-P", "CUST-P", 10, date="2027-03-04")
    market["ALFA"].send(amendment("HELD-D", hold=False))
    market.clock("03-09T09:00")
    send_pair(market, "TOO-LATE", "ALFA-P", "CUST-P", 20, date="2027-03-04")
    assert generated(market["BETA"], "DIV") == [("BETA-P", 0, -30, "03-08"), ("BETA-P", 0, 30, "03-08")]
    assert generated(market["CUST"], "DIV") == [("CUST-P", 0, 1, "03-08")]
    assert ("ALFA-T", 0, 30, "03-08") in generated(market["ALFA"], "DIV")
    assert_quiet(market)
