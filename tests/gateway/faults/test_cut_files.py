"""An ISO 20022 file that a kill cuts short has the effect of one that was not cut."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal

import httpx
import pytest

from tests.support import faults, shareholders
from tests.support.corporate import announcement, bonus, cash, dividend, election, gross, withdrawal
from tests.support.iso import batch, instruction
from tests.support.iso_requests import (
    amendment,
    cancellation,
    liquidity_transfer,
    movement,
    statement_query,
    status_query,
)
from tests.support.load import until
from tests.support.market import DOS, LiveMarket

TODAY, LATER = "2027-03-03", {"record": "03-08", "paid": "03-12"}
# Enough for the file to be taken in two parts.
CENTS = 260
OPENING_CASH = Decimal(500_000_000)


def funding(amount, message_id="NONREF"):
    return liquidity_transfer(message_id, amount, None, "ALFA")


def every_kind_of_message():
    """Some have no id. Some are rejected, and would be accepted if they were tried again after the rest."""
    options = (("CASH", cash(gross("0.10"))), ("SECU", bonus(1, 10)))
    return batch(
        [
            liquidity_transfer("TOO-MUCH", OPENING_CASH + 1, "ALFA", None),
            funding("1000.00", "FUNDS"),
            movement("TOO-SOON", "ALFA-P", 5, "RSTR", "AVAI", isin=DOS),
            movement("ASIDE", "ALFA-P", 30, "AVAI", "RSTR", isin=DOS),
            cancellation("KEPT"),
            *(
                instruction(name, "DELI", "ALFA-P", "BETA", 1, "10.00", date=TODAY)
                for name in ("KEPT", "GONE")
            ),
            amendment("KEPT", hold=True),
            amendment("KEPT", hold=False),
            cancellation("GONE"),
            status_query("KEPT"),
            statement_query("semt.002.001.12", "ALFA-P"),
            announcement("CHOICE", "DVOP", *options, deadline="03-10", **LATER),
            election("CHOICE", "ALFA-P", 2, "SECU", 100),
            dividend("DROPPED", "0.20", isin=DOS, **LATER),
            withdrawal("DROPPED", isin=DOS),
            shareholders.meeting(5),
            shareholders.request("WHO", "2027-03-02"),
            shareholders.answer("WHO", "ALFA-T", 45),
            "<Document/>",
            *[funding("0.01")] * CENTS,
        ]
    )


def opened(market):
    market.config["iso20022"]["link"] = [{"entity": "ALFA", "inbox": "in"}]
    for security in market.config["security"]:
        security["agent"] = "ALFA"
    market.start().clock("03-03T09:00")
    market["ALFA"].read()
    return market


def outcome(market):
    """The CSD and the PTI answer side by side, so only each type of answer has an order."""
    answers = sorted(market["ALFA"].read(), key=lambda each: each.name)
    return [repr(each) if each.name != "admi.007" else each.name for each in answers], market.cash("ALFA")


@pytest.fixture(scope="module")
def uncut(tmp_path_factory):
    with closing(LiveMarket(tmp_path_factory.mktemp("uncut"))) as market:
        opened(market)["ALFA"].send(every_kind_of_message())
        answers, balance = outcome(market)
        assert balance == OPENING_CASH + 1000 + Decimal(CENTS) / 100
        assert answers.count("admi.007") == 1
        assert market.holding("ALFA-P", DOS) == 5_000_000 - 30
        return answers, balance


@pytest.mark.parametrize("fault", [faults.die_within_a_file, faults.die_before_answering])
@pytest.mark.parametrize("link", ["http", "folder"])
def test_each_message_takes_effect_once(market, uncut, link, fault):
    file = every_kind_of_message()
    opened(market).process.fault = fault
    market.restart()
    if link == "http":
        with pytest.raises(httpx.TransportError):
            market["ALFA"].send(file)
    else:
        (market.folder / "in" / "file.xml").write_text(file)
    until(lambda: not market.process.pid)
    assert market.process.stop() == -signal.SIGKILL

    market.start()
    if link == "http":
        assert (market.cash("ALFA") == uncut[1]) == (fault is faults.die_before_answering)
        assert market.cash("ALFA") > OPENING_CASH
        assert market["ALFA"].send(file)["unreadable"] == 1
    else:
        until((market.folder / "in" / "processed" / "file.xml").exists)

    assert outcome(market) == uncut


def test_a_batch_whose_sender_hung_up_takes_effect_once_when_it_is_sent_again(market):
    alfa, file = market.start()["ALFA"], batch([funding("0.01")] * CENTS)
    head = f"POST /iso20022 HTTP/1.1\r\nHost: market\r\nContent-Length: {len(file)}\r\n"
    login = alfa.http.get("/healthz").request.headers["Authorization"]
    with socket.create_connection(("127.0.0.1", market.process.http_port)) as raw:
        raw.sendall(f"{head}Authorization: {login}\r\n\r\n{file}".encode())
    until(lambda: market.cash("ALFA") > OPENING_CASH)

    alfa.send(file)

    assert market.cash("ALFA") == OPENING_CASH + Decimal(CENTS) / 100


def test_a_batch_that_was_answered_is_a_new_one_when_it_is_sent_again(market):
    alfa, file = market.start()["ALFA"], batch([funding("1.00")] * 2)
    with ThreadPoolExecutor() as pool:
        list(pool.map(alfa.send, [file] * 3))
    market.restart(signal.SIGTERM)
    alfa.send(file)
    assert market.cash("ALFA") == OPENING_CASH + 4 * 2
