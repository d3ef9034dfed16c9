"""Off-market trades that are matched at the CSD and sent for clearing."""

from decimal import Decimal

from tests.support.iso import instruction, tag
from tests.support.iso_requests import BOND, add_security, story
from tests.support.market import DOS, item


def agree(market, name, source, target, quantity, amount, asking="DR", **terms):
    """Both sides' instructions, of which those named in `asking` are marked for the CCP."""
    for suffix, movement, account, other in (("D", "DELI", source, target), ("R", "RECE", target, source)):
        message = instruction(
            f"{name}-{suffix}", movement, account, other, quantity, amount, **{"date": "2027-03-03", **terms}
        )
        mark = tag("CCPElgblty/Ind", "true" if suffix in asking else None)
        market[account.partition("-")[0]].send(message.replace("</SttlmParams>", f"{mark}</SttlmParams>"))


def test_a_trade_that_both_sides_mark_is_novated_and_settles_once_for_its_own_amount(market):
    add_security(market, BOND, kind="bond", coupon_rate="0.0365", maturity="2030-01-31")
    item(market.config["securities_account"], "ALFA-P")["holdings"][BOND] = 10**6
    market.start("BETA-CLR")
    agree(market, "OTC", "ALFA-P", "BETA-P", 3, "40.00")
    market.fix["BETA-CLR"].receive("35=AE|828=1|1=BETA-OWN|54=1|32=3|31=13.333333|118=40.00|64=20270303")
    assert story(market["ALFA"], "OTC-D")[-1] == story(market["BETA"], "OTC-R")[-1] == "Canc:CANT"
    # It sets no price, so margin is 3 and the buyer has lost 10.
    assert market.risk("BETA")["risk"] == 13
    agree(market, "BOND", "ALFA-P", "BETA-P", 10**6, "998100.00", isin=BOND, unit="FaceAmt")
    market.fix["BETA-CLR"].receive("35=AE|31=99.50|159=3100.00|118=998100.00")

    market.restart()
    agree(market, "OTC", "ALFA-P", "BETA-P", 3, "40.00")
    market.clock("03-03T08:00")
    assert (market.holding("BETA-P"), market.holding("BETA-P", BOND)) == (1003, 10**6)
    assert market.cash_and_margin("BETA") == 50_000_000 - Decimal("998140.00")


BILATERAL = [
    ("both sides must ask", {"asking": "D"}),
    ("before its settlement date", {"date": "2027-03-01"}),
    ("versus payment", {"amount": None}),
    ("accounts that the CCP settles in", {"target": "CUST-P"}),
    ("its hold", {"hold": True}),
    ("halted", {"isin": DOS}),
    ("TradeDate", {"trade_date": "2027-02-28"}),
    ("GAMA is suspended", {"source": "ALFA-G"}),
]


def test_a_trade_that_cannot_be_cleared_says_why_and_settles_bilaterally(market):
    market.start()
    market.ops.post("/api/halts", isin=DOS)
    market.ops.post("/api/suspensions", member="GAMA")
    for number, (cause, changes) in enumerate(BILATERAL):
        terms = {"source": "ALFA-P", "target": "BETA-P", "quantity": 2**number, "amount": "10.00"} | changes
        agree(market, f"B{number}", **terms)
        advice = market["ALFA"].take("sese.024", f"B{number}-D")[-1]
        assert cause in advice["AckdAccptd/Rsn/AddtlRsnInf"]
    assert market.ops.items("trades") == []
    market.clock("03-03T08:00")
    confirmed = sorted(each["AcctOwnrTxId"] for each in market["ALFA"].history("sese.025"))
    assert confirmed == ["B0-D", "B1-D", "B2-D", "B3-D", "B5-D", "B6-D", "B7-D"]
