"""Requests for positions and for trades."""

from tests.support.market import DOS, SENT_AT, UNO
from tests.support.trading import (
    allocate,
    allocation,
    fed_trade,
    feed,
    joined,
    parties,
    restart_on_fix44,
    unread,
)


def positions(client, account="*", more="", kind=0):
    """The AO, and the long units, short units and cash of each account and symbol."""
    client.send(joined(f"35=AN|710=ASK|724={kind}", more, f"1={account}|581=1|715=20270301|{SENT_AT}"))
    ack = client.receive("35=AO|710=ASK")
    reports = [client.receive(f"35=AP|710=ASK|727={ack[727]}") for _ in range(int(ack[727]))]
    return ack, {(each[1], each[55]): (int(each[704]), int(each[705]), each[708]) for each in reports}


def trades(client, more="", kind=0):
    """The AQ, and the account and units of each trade."""
    client.send(joined(f"35=AD|568=ASK|569={kind}", more))
    ack = client.receive("35=AQ|568=ASK")
    reports = [client.receive("35=AE|568=ASK|570=Y") for _ in range(int(ack[748]))]
    assert [each for each in reports if each.has("912=Y")] == reports[-1:]
    return ack, sorted((each[1], int(each[32])) for each in reports)


def test_members_ask_for_their_own_business_and_clearers_for_their_members(market_on_each_version):
    market = market_on_each_version.start("XMTF", "ALFA-CLR", "GAMA-CLR")
    for message in (
        fed_trade("T1", "ALFA-OMNI", "ALFA-OWN", 100, "10"),
        fed_trade("T2", "ALFA-OWN", "ALFA-OMNI", 40, "11"),
        fed_trade("T3", "GAMA-DAILY", "BETA-OWN", 7, "11"),
        fed_trade("T4", "GAMA-OWN", "ALFA-OWN", 5, "4").replace(UNO, DOS),
    ):
        assert feed(market, message).has("939=0")
    gama = market.fix["GAMA-CLR"]
    exec_id = gama.receive("35=AE|1=GAMA-DAILY")[17]
    assert allocate(gama, allocation("MOVE", {exec_id: 3}, {"GAMA-OWN": 3})).has("87=0")
    restart_on_fix44(market)
    check_positions(market.fix["ALFA-CLR"], gama)
    check_trades(market.fix["ALFA-CLR"], gama, exec_id)

    market.clock("03-02T09:00")
    assert trades(gama)[1] == [("GAMA-DAILY", 4), ("GAMA-OWN", 3), ("GAMA-OWN", 5)]
    market.clock("03-02T19:00")
    assert positions(gama, more="55=UNO")[1] == {("GAMA-OWN", "UNO"): (7, 0, "-77.00")}
    market.clock("03-03T08:00")
    assert positions(gama)[0].has("728=2|727=0")
    assert trades(gama)[0].has("749=0|750=1|748=0")
    assert trades(gama, f"17={exec_id}")[1] == [("GAMA-DAILY", 4), ("GAMA-OWN", 3)]
    assert len(trades(gama, "580=2|75=20270226|75=20270303")[1]) == 3
    assert unread(gama, "1=ALFA-OWN") == []


def check_positions(alfa, gama):
    of_gama = {
        ("GAMA-DAILY", "UNO"): (4, 0, "-44.00"),
        ("GAMA-OWN", "UNO"): (3, 0, "-33.00"),
        ("GAMA-OWN", "DOS"): (5, 0, "-20.00"),
    }
    gross = {("ALFA-OMNI", "UNO"): (100, 40, "-560.00")}
    net = {("ALFA-OWN", "UNO"): (0, 60, "560.00"), ("ALFA-OWN", "DOS"): (0, 5, "20.00")}
    assert positions(alfa)[1] == of_gama | gross | net
    assert positions(alfa, "ALFA-OMNI")[1] == gross
    assert positions(alfa, "ALFA")[1] == gross | net
    assert positions(alfa, more=parties(("GAMA", 1)))[1] == positions(gama)[1] == of_gama
    for (ack, found), result in (
        (positions(gama, "ALFA-OWN"), 3),
        (positions(alfa, more=parties(("BETA", 1))), 3),
        (positions(alfa, more="55=NADA"), 1),
        (positions(alfa, more="48=123|22=1"), 1),
        (positions(alfa, kind=1), 4),
    ):
        assert (ack[728], ack[729], found) == (str(result), "2", {})


def check_trades(alfa, gama, exec_id):
    of_gama = [("GAMA-DAILY", 4), ("GAMA-OWN", 3), ("GAMA-OWN", 5)]
    assert trades(gama)[1] == trades(alfa, parties(("GAMA", 1)), kind=1)[1] == of_gama
    assert len(trades(alfa)[1]) == 8
    assert trades(alfa, f"48={DOS}|22=4|54=2")[1] == [("ALFA-OWN", 5)]
    assert trades(alfa, f"17={exec_id}")[1] == of_gama[:2]
    assert trades(alfa, parties(("ALFA-OMNI", 38)))[1] == [("ALFA-OMNI", 40), ("ALFA-OMNI", 100)]
    for (ack, found), result in (
        (trades(gama, parties(("ALFA", 1))), 9),
        (trades(gama, "55=NADA"), 1),
        (trades(gama, kind=2), 8),
        (trades(gama, "580=2|75=20270101|75=20270301"), 99),
        (trades(gama, "580=2|75=20270302|75=20270301"), 99),
    ):
        assert (ack[749], ack[750], found) == (str(result), "2", [])
