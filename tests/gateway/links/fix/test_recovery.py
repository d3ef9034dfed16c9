"""Gaps, resends and the store."""

import resource
import select
import signal
import subprocess
import sys

from tests.support.raw_fix import echo_session, logged, order, timestamp

PARTIES = "453=2|448=ALFA|447=D|452=1|802=2|523=DESK|803=9|523=ANA|803=2|448=X|447=D|452=12"
# What differs between a message and its resend.
RESEND_TAGS = (9, 10, 43, 52, 122)


def duplicate(fields):
    kind, _, rest = fields.partition("|")
    return f"{kind}|43=Y|122={timestamp(-1)}|{rest}"


def test_after_a_kill_the_same_bytes_are_resent_and_session_messages_are_gap_filled(
    market_on_each_version, dial
):
    market = market_on_each_version
    version = market.config["fix"]["session"][0]["version"]
    market.config["fix"]["session"].append(echo_session("ECHO", version=version))
    market.start()
    originals = {}
    for comp_id in ("ALFA", "ECHO"):
        peer = dial(market, comp_id)
        peer.log_on()
        peer.send(order("ONE", PARTIES))
        first = peer.expect("34=2|11=ONE")
        peer.ping()
        peer.ping()
        peer.send(order("TWO", "58=año"))
        originals[comp_id] = first, peer.expect("34=5|11=TWO")
    assert PARTIES in repr(originals["ECHO"][0])

    market.restart()

    for comp_id, (first, second) in originals.items():
        peer = dial(market, comp_id, number=6)
        assert peer.log_on().has("34=6")
        peer.send("35=2|7=1|16=0")
        for original, gap_fill in ((first, "34=1|36=2"), (second, "34=3|36=5")):
            peer.expect(f"35=4|43=Y|123=Y|{gap_fill}")
            resent = peer.expect(f"43=Y|122={original[52]}")
            assert resent.without(*RESEND_TAGS) == original.without(*RESEND_TAGS)
        peer.expect("35=4|34=6|36=7|123=Y")
        peer.send("35=2|7=5|16=999999")
        peer.expect("34=5|11=TWO")
        peer.expect("35=4|34=6|36=7")
        peer.send("35=2|7=50|16=0")
        peer.send("35=2|7=0|16=0")
        peer.expect("35=3|371=7|373=5")
        peer.send("35=2|7=5|16=2")
        peer.expect("35=3|371=16|373=5")


def test_a_gap_is_asked_for_once_a_connection_and_its_orders_are_taken_once(market, dial):
    market.start()
    alfa = dial(market, "ALFA")
    alfa.log_on()

    # Both sides have a gap. Theirs is served first, and ours is asked for once.
    alfa.send("35=2|7=1|16=0", number=4)
    alfa.expect("35=4|34=1|36=2")
    alfa.expect("35=2|34=2|7=2|16=0")
    alfa.send("35=2|7=2|16=0", number=5)
    alfa.expect("35=4|34=2|36=3")
    alfa.send(order("AHEAD"), number=6)
    alfa.close()
    logged(market, "session ended")

    alfa = dial(market, "ALFA", number=7)
    assert alfa.log_on().has("34=3")
    alfa.expect("35=2|7=2|16=0")
    alfa.send(duplicate(order("LOST")), number=2)
    alfa.send(duplicate("35=4|123=Y|36=6"), number=3)
    for _ in range(2):
        alfa.send(duplicate(order("AHEAD")), number=6)
    alfa.send(duplicate("35=4|123=Y|36=8"), number=7)
    alfa.expect("35=8|11=LOST|150=0")
    alfa.expect("35=8|11=AHEAD|150=0")
    alfa.ping()


def test_next_expected_number_recovers_both_sides_without_a_resend_request(market_on_each_version, dial):
    market = market_on_each_version.start()
    alfa = dial(market, "ALFA")
    assert alfa.log_on("789=1").has("34=1|789=2")
    alfa.send(order("SEEN"))
    alfa.expect("34=2|11=SEEN")
    alfa.close()

    alfa = dial(market, "ALFA", number=4)
    assert alfa.log_on("789=2").has("34=3|789=3")
    alfa.expect("35=8|34=2|43=Y|11=SEEN")
    alfa.expect("35=4|34=3|123=Y|36=4")
    alfa.send(duplicate(order("LOST")), number=3)
    alfa.expect("35=8|34=4|11=LOST")
    alfa.log_out()

    alfa = dial(market, "ALFA", number=6)
    assert alfa.log_on("789=6").has("34=6|789=7")
    alfa.ping()

    # A real engine: BETA-CLR has missed a report, and the gateway misses one of BETA's orders.
    [beta] = market.connect("BETA", SendNextExpectedMsgSeqNum="Y")
    sale = market.order("BETA", "sell", 1, "10.00")
    fill = beta.receive(f"11={sale}|150=F")
    market.process.stop(signal.SIGKILL)
    beta.wait_until_logged(on=False)
    queued = market.order("BETA", "sell", 1, "10.60")
    market.start()
    beta.receive(f"11={queued}|150=0")
    [clearing] = market.connect("BETA-CLR", SendNextExpectedMsgSeqNum="Y")
    assert clearing.receive("35=AE").has(f"43=Y|17={fill[17]}")
    for engine in (beta, clearing):
        engine.send("35=1|112=STILL")
        engine.receive("35=0|112=STILL")
        assert [each for each in engine.inbox if each[35] in ("3", "5") or each.get(11) == queued] == []


def test_a_long_resend_is_streamed_while_others_go_on_and_stops_with_its_connection(market, dial):
    # The history is far larger than the output that may wait in memory, and than the sockets' buffers.
    market.config["fix"]["limits"] = {"unsent_bytes": 60_000}
    market.config["fix"]["session"].append(echo_session("ECHO"))
    market.start()
    peer, other, count = dial(market, "ECHO"), dial(market, "ALFA"), 3000
    peer.log_on()
    other.log_on()
    for start in range(0, count, 10):
        peer.write(b"".join(peer.frame(order(start + each, "58=" + "x" * 4000)) for each in range(10)))
        for each in range(10):
            peer.expect(f"11={start + each}")
    peer.close()

    for wanted in (10, count):
        peer = dial(market, "ECHO", number=peer.number, receive_buffer=2**16)
        peer.log_on()
        peer.send("35=2|7=1|16=0")
        peer.expect("35=4|34=1|36=2")
        other.send(order(f"MEANWHILE-{wanted}"))
        other.expect("35=8|150=0")
        for each in range(wanted):
            peer.expect(f"34={each + 2}|43=Y|11={each}")
        peer.close()
    assert [each for each in market.process.log() if "unsent" in each.get("cause", "")] == []


def test_nothing_is_acknowledged_while_the_disk_is_full_and_all_is_once_it_is_cleared(market, dial):
    market.start()
    alfa = dial(market, "ALFA")
    alfa.log_on()
    pid = market.process.pid
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    full = (market.folder / "market.db-wal").stat().st_size
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (full, before[1]))

    alfa.send(order("FIRST"))
    logged(market, "commit failed")
    alfa.send(order("SECOND"))
    alfa.send("35=1|112=ALIVE")
    assert select.select([alfa.socket], [], [], 1)[0] == []

    resource.prlimit(pid, resource.RLIMIT_FSIZE, before)
    answers = [alfa.read() for _ in range(3)]
    assert [each[34] for each in answers] == ["2", "3", "4"]
    assert [each[11] for each in answers if each.has("150=0")] == ["FIRST", "SECOND"]
    market.restart()
    alfa = dial(market, "ALFA", number=5)
    assert alfa.log_on().has("34=5")
    alfa.send("35=H|11=SECOND|55=UNO|54=1")
    alfa.expect("35=8|11=SECOND|39=0")


def test_a_second_gateway_on_the_same_store_refuses_to_start(market, dial):
    market.start()
    alfa = dial(market, "ALFA")
    alfa.log_on()
    second = market.folder / "second.toml"
    second.write_text(market.process.config.read_text())

    command = [sys.executable, "-m", "gateway", "serve", str(second)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)

    assert result.returncode == 1
    assert "in use by another gateway" in result.stderr
    alfa.send(order("AFTER"))
    alfa.expect("35=8|150=0")
