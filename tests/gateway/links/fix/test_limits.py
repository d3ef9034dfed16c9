"""Past a limit, one connection ends with its cause in the log, and another session notices nothing."""

import pytest

from tests.support.raw_fix import echo_session, logged, order

FILLER = "58=" + "x" * 50_000


@pytest.fixture
def limited(market, dial):
    """Starts the market with these limits and with BETA logged on, which must still trade at the end."""
    bystanders = []

    def start(**limits):
        market.config["fix"]["limits"] = limits
        market.config["fix"]["session"].append(echo_session("ECHO"))
        market.start()
        bystanders.append(dial(market, "BETA"))
        bystanders[0].log_on()
        return bystanders[0]

    yield start
    bystanders[0].send(order("UNAFFECTED"))
    bystanders[0].expect("35=8|150=0")


def test_a_message_that_is_too_large_or_too_far_ahead_of_a_gap_ends_its_session(market, dial, limited):
    limited(message_bytes=2000, queued_messages=5, queued_bytes=3000)
    alfa = dial(market, "ALFA")
    alfa.log_on()
    padding = 2000 - len(alfa.frame("35=1|112=" + "x" * 1000, number=2)) + 1000
    alfa.send("35=1|112=" + "x" * padding)
    alfa.expect("35=0")
    alfa.send("35=1|112=" + "x" * (padding + 1))
    assert "at most 2,000 bytes" in alfa.expect("35=5")[58]
    alfa.expect_disconnect()
    logged(market, "at most 2,000 bytes", session="ALFA")

    # A length that is only announced is not waited for.
    alfa = dial(market, "ALFA", number=3)
    alfa.log_on()
    for peer in (alfa, stranger := dial(market, "GAMA")):
        peer.write(b"8=FIX.4.4\x019=999999999\x0135=")
    alfa.expect("35=5")
    stranger.expect_disconnect()
    logged(market, "the first message is too large")

    for comp_id, room, more in (("GAMA", 5, ""), ("ECHO", 2, "58=" + "x" * 1000)):
        peer = dial(market, comp_id)
        peer.log_on()
        for number in range(3, 3 + room):
            peer.send(order(number, more), number)
        peer.expect("35=2|7=2")
        peer.send("35=0")
        for number in range(3, 3 + room):
            peer.expect(f"11={number}")
        for number in range(20, 21 + room):
            peer.send(order(number, more), number)
        peer.expect("35=2")
        assert "behind the gap" in peer.expect("35=5")[58]
        peer.expect_disconnect()
        logged(market, "behind the gap", session=comp_id)


def test_clients_that_are_slow_to_log_on_are_dropped_and_free_their_places(market, dial, limited):
    beta = limited(logon_seconds=3, connections=4)
    silent, halting, slow = (dial(market, "ALFA") for _ in range(3))
    halting.write(halting.frame(halting.logon())[:-1])
    dial(market, "GAMA").expect_disconnect()
    logged(market, "the limit is 4 connections")

    logon = slow.frame(slow.logon())
    slow.write(logon[:30])
    beta.ping()
    slow.write(logon[30:])
    slow.expect("35=A")

    silent.expect_disconnect()
    halting.expect_disconnect()
    logged(market, "no Logon within 3 seconds")
    dial(market, "GAMA").log_on()
    slow.ping()


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"unsent_bytes": 2**20}, "more than 1,048,576 bytes of output are unsent"),
        ({"stalled_seconds": 2}, "the peer has read nothing for 2 seconds"),
    ],
)
def test_a_client_that_stops_reading_is_dropped_and_loses_nothing(market, dial, limited, limits, cause):
    beta = limited(**limits)
    peer, count = dial(market, "ECHO", receive_buffer=4096), 200
    peer.log_on()
    for each in range(count):
        peer.send(order(each, FILLER))
        if each % 10 == 0:
            beta.ping()
    logged(market, cause, session="ECHO")

    peer = dial(market, "ECHO", number=count + 2)
    logon = peer.log_on("789=2")
    # What the gateway had not read when it dropped the link is the peer's to resend.
    taken = min(count, int(logon[789]) - 2)
    assert taken > 20
    for each in range(taken):
        peer.expect(f"34={each + 2}|43=Y|11={each}")
    peer.expect("35=4")

    # Nor can requests for a resend pile up.
    alfa = dial(market, "ALFA")
    alfa.log_on()
    alfa.write(b"".join(alfa.frame("35=2|7=1|16=0") for _ in range(300)))
    logged(market, "bytes of output are unsent", session="ALFA")
