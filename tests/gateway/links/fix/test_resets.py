"""When sequence numbers start again, and what happens to the messages that the peer had not seen."""

from datetime import UTC, datetime, timedelta

from tests.support.market import item
from tests.support.raw_fix import echo_session, order


def configure(market, comp_id, **keys):
    item(market.config["fix"]["session"], comp_id).update(keys)


def test_numbers_start_again_only_as_the_session_is_configured(market, dial):
    configure(market, "BETA", reset_on_logon=True)
    configure(market, "GAMA", reset_on_logout=True)
    market.start()
    peers = [dial(market, each) for each in ("ALFA", "BETA", "GAMA")]
    for peer in peers:
        peer.log_on()
    market.clock("03-02T10:00")
    for peer in peers:
        assert peer.ping().has("34=2")
        peer.close()

    assert dial(market, "BETA").log_on().has("34=1")
    for comp_id in ("ALFA", "GAMA"):
        peer = dial(market, comp_id, number=3)
        assert peer.log_on().has("34=3")
        peer.log_out()

    market.restart()

    alfa = dial(market, "ALFA", number=5)
    assert alfa.log_on().has("34=5")
    alfa.number = 1
    assert alfa.log_on("141=Y").has("34=1|141=Y")
    assert alfa.ping().has("34=2")
    alfa.send("35=2|7=1|16=0")
    alfa.expect("35=4|34=1|36=3")

    gama = dial(market, "GAMA")
    assert gama.log_on().has("34=1")
    # An engine that resets at logout also does so when the Logout is ours.
    gama.send("35=0", number=1)
    assert "too low" in gama.expect("35=5")[58]
    assert dial(market, "GAMA").log_on().has("34=1")


def test_the_daily_reset_logs_the_session_out_and_starts_its_numbers_again(market, dial):
    # However long the gateway takes to start, one of these is still a little way ahead.
    now = datetime.now(UTC)
    times = {f"AT-{seconds}": now + timedelta(seconds=seconds) for seconds in range(2, 70, 2)}
    market.config["fix"]["session"] += [
        echo_session(comp_id, reset_daily_at=moment.time()) for comp_id, moment in times.items()
    ]
    market.start()
    comp_id = next(each for each in times if times[each] > datetime.now(UTC) + timedelta(seconds=3))
    peer = dial(market, comp_id)
    peer.log_on()
    peer.log_out()
    peer = dial(market, comp_id, number=3)
    assert peer.log_on().has("34=3")

    assert "daily reset" in peer.expect("35=5|34=4")[58]
    peer.send("35=5")
    peer.expect_disconnect()
    peer = dial(market, comp_id)
    assert peer.log_on().has("34=1")
    peer.log_out()
    market.restart()
    assert dial(market, comp_id, number=3).log_on().has("34=3")


def test_a_backlog_that_is_cut_short_is_carried_over_the_next_reset_with_what_came_since(market, dial):
    market.start()
    alfa = dial(market, "ALFA")
    alfa.log_on()

    def enter(names):
        for name in names:
            alfa.send(order(name))
            alfa.expect(f"11={name}|150=0")

    enter(range(250))
    # Too many requests at once end the connection before anything is written to it.
    copy = dial(market, "ALFA-DC")
    copy.write(b"".join(map(copy.frame, [copy.logon("141=Y"), *["35=2|7=1|16=0"] * 260])))
    copy.expect_disconnect()
    alfa.ping()
    market.restart()
    alfa = dial(market, "ALFA", number=alfa.number)
    alfa.log_on()
    enter([250])
    refused = dial(market, "ALFA-DC")
    refused.send(refused.logon(heartbeat=-1))
    refused.expect("35=5")
    enter([251])

    copy = dial(market, "ALFA-DC")
    copy.log_on("141=Y")
    for name in range(251):
        assert copy.expect(f"34={name + 2}|97=Y|11={name}").get(43) is None
    copy.expect("35=4|34=253|123=Y|36=254")
    copy.expect("34=254|97=Y|11=251")
    enter([252])
    assert copy.expect("34=255|11=252").get(97) is None
    copy.send("35=2|7=251|16=0")
    for fields in ("34=251|11=249", "34=252|11=250", "35=4|36=254", "34=254|11=251", "34=255|11=252"):
        copy.expect(f"43=Y|{fields}")


def test_reports_that_the_peer_never_got_are_carried_over_a_reset_and_no_others(market, dial):
    market.start()
    alfa, beta = dial(market, "ALFA"), dial(market, "BETA")
    beta.log_on()
    alfa.log_on()
    for name in ("A", "B", "C"):
        alfa.send(order(name))
        alfa.expect(f"11={name}|150=0")
    alfa.log_out()

    def fill_while_away(peer, name):
        peer.send(order(f"HITS-{name}", side=2))
        while not peer.read().has("150=F"):
            pass

    fill_while_away(beta, "A")
    market.restart()
    beta = dial(market, "BETA", number=beta.number)
    beta.log_on()
    alfa = dial(market, "ALFA")
    alfa.log_on("141=Y")
    fill = alfa.expect("35=8|34=2|97=Y|11=A|150=F")
    alfa.send("35=2|7=2|16=2")
    alfa.expect(f"34=2|43=Y|97=Y|17={fill[17]}")
    alfa.log_out()

    # One that was recovered by a resend is not sent again.
    fill_while_away(beta, "B")
    alfa = dial(market, "ALFA", number=alfa.number)
    alfa.log_on("789=4")
    alfa.expect("34=4|43=Y|11=B|150=F")
    alfa.expect("35=4")
    alfa.log_out()
    alfa = dial(market, "ALFA")
    alfa.log_on("141=Y")
    alfa.ping()
    alfa.log_out()

    fill_while_away(beta, "C")
    [engine] = market.connect("ALFA", ResetOnLogon="Y")
    assert engine.receive("35=8").has("34=2|97=Y|11=C|150=F")
