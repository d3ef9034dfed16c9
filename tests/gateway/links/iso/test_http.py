"""The link's two routes: the outbox, size limits, TLS, and the manual's exchange."""

import base64
import http.client
import os
import re
import socket
import ssl
import subprocess
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import httpx
import pytest
import trustme
from lxml import etree

from tests.support.iso import batch, instruction, send_pair
from tests.support.reference import ROOT

LOGIN = "Basic " + base64.b64encode(b"ALFA:alfa-secret").decode()
MIB = b" " * 2**20


def delivery(tx_id):
    return instruction(tx_id, "DELI", "ALFA-P", "BETA")


def page(client, **query):
    response = client.http.get("/iso20022", params=query)
    found = client.documents_in(etree.fromstring(response.content)) if response.content else []
    return response.status_code, response.headers["Last-Message"], [each["AcctOwnrTxId"] for each in found]


def test_the_outbox_is_read_by_number_and_reads_the_same_after_a_restart(market):
    alfa = market.start()["ALFA"]
    assert page(alfa) == page(alfa, wait="0.05") == (204, "0", [])
    alfa.send(batch(map(delivery, "ABC")))
    whole = alfa.http.get("/iso20022").content

    market.restart()

    assert alfa.http.get("/iso20022").content == whole
    assert page(alfa, after=0, limit=2) == (200, "2", ["A", "B"])
    assert page(alfa, after=2, limit=2, wait=60) == (200, "3", ["C"])
    assert (page(alfa, after=3), page(alfa, after=99)) == ((204, "3", []), (204, "99", []))
    assert page(market["CUST"]) == (204, "0", [])
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(page, alfa, after=3, wait=60)
        alfa.send(delivery("D"))
        assert waiting.result() == (200, "4", ["D"])
    for query in ("after=-1", "after=x", "limit=0", "wait=nan", "after=" + "9" * 30):
        response = alfa.http.get(f"/iso20022?{query}")
        assert (response.status_code, query.partition("=")[0] in response.json()["detail"]) == (400, True)
    assert alfa.http.get("/iso20022", auth=("ALFA", "wrong")).status_code == 401
    assert market["GAMA"].http.get("/iso20022").status_code == 403


def test_a_participant_may_choose_the_previous_release(market):
    market.config["iso20022"]["link"] = [{"entity": "BETA", "release": "previous"}]
    market.start("ALFA", "BETA").trade("BETA-OWN", "ALFA-OWN", 100, "10.00")
    send_pair(market, "SHORT", "BETA-P", "ALFA-P", 5000, "50.00", partial="PART")
    market["BETA"].send(instruction("WRONG", "DELI", "BETA-P", "ALFA", currency="USD", amount=1))
    market.clock("03-03T19:00")

    def versions(code):
        names = ("sese.024", "sese.025", "sese.032")
        documents = [each for each in market[code].history() if each.name in names]
        assert all(each.header.findtext("{*}MsgDefIdr") == each.identifier for each in documents)
        return {each.identifier for each in documents}

    assert versions("BETA") == {"sese.024.001.12", "sese.025.001.11", "sese.032.001.11"}
    assert versions("ALFA") == {"sese.024.001.14", "sese.025.001.13", "sese.032.001.13"}


def test_a_client_hears_an_early_refusal_and_the_gateway_goes_on(market):
    address = ("127.0.0.1", market.start().process.http_port)

    def post(body, **headers):
        with closing(http.client.HTTPConnection(*address, timeout=60)) as link:
            link.request("POST", "/iso20022", body, {"Authorization": LOGIN, **headers})
            response = link.getresponse()
            return response.status, response.getheader("Connection"), b"admi.007" in response.read()

    too_long = {"Content-Length": str(513 * len(MIB))}
    assert post(None, **too_long) == (413, "close", True)
    assert post([MIB] * 513, **too_long) == (413, "close", True)
    assert post([MIB] * 530) == (413, "close", True)
    assert post(MIB * 30, Authorization="") == (401, "close", False)
    assert post([each.encode() for each in delivery("CHUNKED")]) == (202, None, False)

    start = f"POST /iso20022 HTTP/1.1\r\nHost: a\r\nAuthorization: {LOGIN}\r\n"
    upgrade = "GET /healthz HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: "
    for request in (
        f"{start}Content-Length: 9999\r\n\r\n{delivery('CUT-SHORT')}",
        f"{start}Transfer-Encoding: chunked\r\n\r\nzz\r\n",
        f"{upgrade}h2c\r\nHTTP2-Settings: A\r\n\r\n",
        f"{upgrade}websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: YQ==\r\n\r\n",
    ):
        with socket.create_connection(address, timeout=60) as raw, suppress(ConnectionResetError):
            raw.sendall(request.encode())
            raw.shutdown(socket.SHUT_WR)
            while raw.recv(65536):
                pass
    assert page(market["ALFA"]) == (200, "1", ["CHUNKED"])


def test_a_client_that_stops_reading_does_not_hold_up_a_shutdown(market):
    market.start()["ALFA"].send(batch(delivery(f"T{number}") for number in range(4000)))
    with socket.create_connection(("127.0.0.1", market.process.http_port), timeout=60) as raw:
        raw.sendall(
            f"GET /iso20022?limit=4000 HTTP/1.1\r\nHost: a\r\nAuthorization: {LOGIN}\r\n\r\n".encode()
        )
        assert raw.recv(12) == b"HTTP/1.1 200"
        assert market.process.stop() == 0


@pytest.mark.parametrize("needs_certificate", [False, True])
def test_the_link_is_served_over_https(market, needs_certificate):
    authority, stranger = trustme.CA(), trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        market.folder / "server.pem"
    )
    authority.cert_pem.write_to_path(market.folder / "ca.pem")
    client_ca = {"client_ca": "ca.pem"} if needs_certificate else {}
    market.config["http"]["tls"] = {"certificate": "server.pem", "key": "server.pem", **client_ca}
    market.start()

    def post(issuer, scheme="https", secret="alfa-secret", body=delivery("TLS")):  # noqa: B008
        context = ssl.create_default_context()
        authority.configure_trust(context)
        if issuer:
            issuer.issue_cert("alfa.example").configure_cert(context)
        url = f"{scheme}://127.0.0.1:{market.process.http_port}/iso20022"
        try:
            return httpx.post(
                url, content=body, auth=("ALFA", secret), verify=context, trust_env=False
            ).status_code
        except httpx.TransportError:
            return None

    assert post(authority, "http") is None
    assert post(None) == post(stranger) == (None if needs_certificate else 202)
    assert post(authority, secret="wrong", body=MIB * 8) == 401
    assert post(authority) == 202
    assert market.process.stop() == 0


def test_the_exchange_in_the_manual_settles(market):
    sample = tomllib.loads((ROOT / "config" / "market.toml").read_text())
    market.config = sample | {"http": market.config["http"], "fix": market.config["fix"]}
    market.start()
    before = market.holding("BETA-P")
    section = (
        (ROOT / "docs" / "iso20022.md").read_text().partition("## A first exchange")[2].partition("\n## ")[0]
    )
    script = "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL))
    environment = {"PATH": os.environ["PATH"], "GATEWAY": market.process.url}
    done = subprocess.run(
        ["sh", "-ec", script], env=environment, cwd=market.folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert re.search("last-message: [1-9]", done.stdout, re.IGNORECASE)
    assert "<SctiesSttlmTxConf>" in done.stdout
    assert market.holding("BETA-P") == before + 100
