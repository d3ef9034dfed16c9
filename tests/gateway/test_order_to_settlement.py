"""The main job, through real sockets: an order becomes a settled DVP, and survives a restart."""

import signal
from decimal import Decimal

from tests.support.iso import instruction, send_pair
from tests.support.market import UNO


def test_an_order_becomes_a_settled_dvp(market_on_each_version):
    market = market_on_each_version.start("ALFA", "BETA", "BETA-CLR")
    bought, sold = market.trade("BETA-OWN", "ALFA-OWN", 100, "10.25")

    assert bought.has("150=F|39=2|32=100|31=10.25|75=20270301|64=20270303|1=BETA-OWN")
    leg = market.fix["BETA-CLR"].receive("35=AE")
    assert leg.has(f"17={bought[17]}|1=BETA-OWN|54=1|32=100|31=10.25|381=1025.00|48={UNO}")
    assert "ALFA" not in repr(leg)

    market.clock("03-02T19:59")
    [notice] = market["BETA"].take("sese.032")
    assert (notice["SctiesMvmntTp"], notice["Unit"], notice["Amt"], notice["CdtDbtInd"]) == (
        "RECE",
        "100",
        "1025.00",
        "DBIT",
    )
    assert notice.all("TradId") == [bought[17]]
    assert market.holding("BETA-P") == 1000

    market.clock("03-02T20:00")
    [confirmation] = market["BETA"].take("sese.025", notice["AcctOwnrTxId"])
    assert confirmation["FctvSttlmDt/Dt/Dt"] == "2027-03-03"
    assert (market.holding("BETA-P"), market.holding("ALFA-P")) == (1100, 999_900)
    # Each side also paid 102.50 of margin that morning.
    assert (market.cash("BETA"), market.cash("ALFA")) == (Decimal("49998872.50"), Decimal("500000922.50"))
    assert (market.cash("CCP"), market.risk("BETA")["risk"]) == (0, 0)

    forward = market["BETA"].get(f"/api/trace/{bought[11]}")
    assert [each["tx_id"] for each in forward["settlements"]] == [notice["AcctOwnrTxId"]]
    back = market["BETA"].get(f"/api/trace/{forward['settlements'][0]['id']}")
    assert [each["cl_ord_id"] for each in back["orders"]] == [bought[11]]
    assert [each["name"] for each in back["owners"]] == ["BETA"]
    assert market["BETA"].http.get(f"/api/trace/{sold[17]}").status_code == 404


def test_books_sequence_numbers_and_outboxes_survive_a_kill(market):
    market.start("ALFA", "BETA")
    market.trade("BETA-OWN", "ALFA-OWN", 100, "10.00")
    first, second = (market.order("ALFA", "sell", 10, "11.00") for _ in range(2))
    market.fix["ALFA"].receive(f"11={second}")
    market["ALFA"].send(instruction("WAITS", "DELI", "ALFA-P", "BETA", 5, "50.00"))
    outbox = [repr(each) for each in market["ALFA"].history()]

    market.restart()

    assert [repr(each) for each in market["ALFA"].history()] == outbox
    assert market.risk("BETA")["risk"] == 100
    market.order("BETA", "buy", 10, "11.00")
    assert market.fix["ALFA"].receive("150=F")[11] == first
    market["BETA"].send(instruction("MATCHES", "RECE", "BETA-P", "ALFA", 5, "50.00"))
    market.clock("03-02T19:00")
    market.restart()
    market.clock("03-03T08:00")
    assert market.holding("BETA-P") == 1000 + 100 + 10 + 5


def test_reports_made_while_a_session_is_away_reach_it_by_resend(market):
    market.start("ALFA", "BETA")
    bought, _ = market.trade("BETA-OWN", "ALFA-OWN", 7, "10.00")
    market.restart()
    [clearing] = market.connect("BETA-CLR")
    assert clearing.receive("35=AE").has(f"43=Y|17={bought[17]}")


def test_sigterm_logs_sessions_out_and_exits_zero(market):
    market.start("ALFA")
    send_pair(market, "P", "ALFA-P", "BETA-P", 1)
    assert market.process.stop(signal.SIGTERM) == 0
    assert "shutting down" in market.fix["ALFA"].receive("35=5")[58]
    market.start()
    assert market.holding("BETA-P") == 1001
