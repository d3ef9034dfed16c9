"""Trades that another venue reports, with and without the CCP."""

from decimal import Decimal

from tests.support.iso_requests import cancellation
from tests.support.market import UNO
from tests.support.trading import fed_trade, feed, open_legs, parties, restart_on_fix44

WITHOUT_CCP = {"each_side": "576=1|577=7"}


def refuse(market, participant, notice, account):
    """Sends a sese.020 for the instruction of a sese.032, and returns the sese.027."""
    market[participant].send(cancellation(notice["AcctOwnrTxId"], notice["SctiesMvmntTp"], account=account))
    [answer] = market[participant].take("sese.027")
    return answer


def test_a_fed_trade_is_cleared_and_can_change_until_netting(market_on_each_version):
    market = market_on_each_version.start("XMTF", "BETA-CLR")
    beta = market.fix["BETA-CLR"]
    ack = feed(market, fed_trade("T1", "BETA-OWN", "ALFA-OWN"))
    assert ack.has("571=T1|939=0|150=F")
    wrong = beta.receive(f"35=AE|880={ack[880]}|1=BETA-OWN|54=1|32=100|64=20270303")
    assert feed(market, fed_trade("T1", "BETA-OWN", "ALFA-OWN")).has("939=1|751=99")
    assert feed(market, fed_trade("T1", "BETA-OWN", "ALFA-OWN", more="97=Y")).has(f"939=0|880={ack[880]}")
    assert feed(market, fed_trade("T2", parties(("BETA", 1)), "ALFA-OWN", 7)).has("939=0")
    doomed = beta.receive("35=AE|1=BETA-DAILY|32=7")

    restart_on_fix44(market)

    assert feed(market, fed_trade("T3", "BETA-OWN", "ALFA-OWN", 7, more="487=1|572=T2")).has("939=0|150=H")
    beta.receive(f"35=AE|487=1|150=H|572={doomed[571]}")
    assert feed(market, fed_trade("T4", "BETA-OWN", "ALFA-OWN", 0, more="487=2|572=T1")).has("939=1")
    assert open_legs(market, wrong[17]) == [("BETA-OWN", 100)]
    market.clock("03-02T18:59")
    assert feed(market, fed_trade("T4", "BETA-OWN", "ALFA-OWN", 60, "11", more="487=2|572=T1")).has(
        "939=0|150=G"
    )
    beta.receive(f"35=AE|487=1|572={wrong[571]}")
    beta.receive("35=AE|487=0|32=60|31=11|381=660.00")
    assert "already" in feed(market, fed_trade("T5", "BETA-OWN", "ALFA-OWN", more="487=1|572=T1"))[58]
    market.clock("03-02T19:00")
    assert "too late" in feed(market, fed_trade("T6", "BETA-OWN", "ALFA-OWN", more="487=1|572=T4"))[58]

    market.clock("03-03T08:00")
    assert (market.holding("BETA-P"), market.cash_and_margin("BETA")) == (1060, Decimal("49999340"))
    trace = market["BETA"].get("/api/trace/T4")
    assert [each["quantity"] for each in trace["settlements"]] == ["60"]


def test_a_trade_without_the_ccp_settles_unless_withdrawn_or_refused_in_time(market_on_each_version):
    market = market_on_each_version.start("XMTF")
    notices = {}
    for name, trade_type, quantity in (
        ("BLOCK", 1, 1),
        ("WITHDRAWN", 1, 2),
        ("REFUSED", 3, 4),
        ("SILENT", 3, 8),
    ):
        trade = fed_trade(name, "BETA-OWN", "ALFA-OWN", quantity, more=f"828={trade_type}", **WITHOUT_CCP)
        assert feed(market, trade).has("939=0")
        market.ops.get("/api/audit")
        [notices[name]] = market["BETA"].take("sese.032")
    assert market.risk("BETA")["risk"] == 0

    restart_on_fix44(market)

    assert feed(market, fed_trade("UNDO", "BETA-OWN", "ALFA-OWN", more="487=1|572=WITHDRAWN")).has("939=0")
    assert "Dnd" in refuse(market, "BETA", notices["BLOCK"], "BETA-P")
    market.clock("03-02T13:59")
    assert "Canc" in refuse(market, "BETA", notices["REFUSED"], "BETA-P")
    assert "refused by BETA" in market.fix["XMTF"].receive("35=AR|571=REFUSED|150=H|939=1")[58]
    market.clock("03-02T14:00")
    assert refuse(market, "BETA", notices["SILENT"], "BETA-P")["Dnd/Rsn/Cd/Cd"] == "LATE"

    market.clock("03-03T08:00")
    assert (market.holding("BETA-P"), market.cash("BETA")) == (1009, Decimal("49999910"))
    assert (market.holding("ALFA-P"), market.cash("ALFA")) == (999_991, Decimal("500000090"))


REFUSED_TRADES = [
    (f"48={UNO}", "48=ES0000000000", 2, "unknown security"),
    ("54=2", "54=1", 99, "two sides"),
    ("1=BETA-OWN", "1=NADA", 1, "each side needs a member"),
    ("1=BETA-OWN", parties(("CUST", 1)), 1, "CUST is not a member"),
    ("1=BETA-OWN", f"{parties(('GAMA', 1))}|1=BETA-OWN", 1, "not an account of GAMA"),
    ("1=BETA-OWN", "1=BETA-OWN|576=1|577=7", 4, "outside an order book"),
    ("570=N", "828=11|570=N", 4, "TrdType(828)"),
    ("32=100", "32=0", 99, "LastQty(32)"),
    ("32=100", "32=0.5", 99, "whole number"),
    ("31=10.00", "31=-1", 99, "LastPx(31)"),
    ("75=20270301", "75=20270302", 99, "TradeDate(75)"),
    ("75=20270301", "75=20270301|64=20270306", 99, "not a business day"),
    ("75=20270301", "75=20270301|64=20291126", 99, "at most 1000 days"),
    ("75=20270301", "75=20270129", 99, "up to 30 days"),
    ("75=20270301", "75=20270301|64=20270226", 99, "SettlDate(64)"),
    ("570=N", "487=1|572=NEVER|570=N", 99, "TradeReportRefID(572)"),
    ("570=N", "487=4|570=N", 99, "TradeReportTransType(487)"),
]


def test_a_refused_trade_names_its_cause(market):
    market.start("XMTF")
    trade = fed_trade("BAD", "BETA-OWN", "ALFA-OWN")
    for old, new, reason, text in REFUSED_TRADES:
        ack = feed(market, trade.replace(old, new))
        assert ack.has(f"571=BAD|939=1|751={reason}"), (new, ack)
        assert text in ack[58]
    market.ops.post("/api/suspensions", member="BETA")
    assert feed(market, trade).has("939=1|751=1|58=BETA is suspended")
    market.ops.post("/api/halts", isin=UNO)
    assert "halted" in feed(market, trade)[58]
    assert market.ops.items("trades") == []
