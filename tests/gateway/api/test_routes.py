import json
import socket
import subprocess
import sys

import httpx

from tests.support.iso import instruction, send_pair
from tests.support.market import DOS, UNO


def posttrade(market, *arguments):
    command = [sys.executable, "-m", "gateway", *arguments, "--config", market.write_config()]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_each_entity_sees_only_its_own_and_errors_are_problem_documents(market):
    market.start()
    with httpx.Client(base_url=market.process.url, trust_env=False) as stranger:
        assert stranger.get("/healthz").status_code == 200
        assert "posttrade_commits_total" in stranger.get("/metrics").text
        paths = stranger.get("/api/openapi.json").json()["paths"]
        for path, methods in paths.items():
            for method in methods if path not in ("/healthz", "/metrics") else ():
                for login in (None, ("OPS", "wrong"), ("NOBODY", ""), ("CCP", "")):
                    response = stranger.request(method, path, auth=login)
                    assert (response.status_code, response.headers["content-type"]) == (
                        401,
                        "application/problem+json",
                    )
    for path in (path for path, methods in paths.items() if "post" in methods):
        assert market["WATCH"].refusal(path)[0] == 403

    assert market["BETA"].items("holdings") == [
        {"account": "BETA-P", "isin": UNO, "available": "1000", "unavailable": "0"}
    ]
    assert market["BETA"].items("cash") == [
        {"participant": "BETA", "currency": "EUR", "balance": "50000000.00"}
    ]
    assert [each["member"] for each in market["BETA"].items("risk")] == ["BETA"]
    assert market["WATCH"].items("holdings") == market.ops.items("holdings")
    for code, path in (("CUST", "risk"), ("GAMA", "cash"), ("ALFA", "audit"), ("ALFA", "postings")):
        assert market[code].http.get(f"/api/{path}").status_code == 403
    for path, status in (
        ("nothing", 404),
        ("trace/nothing", 404),
        ("cash?limit=0", 400),
        ("cash?cursor=%25", 400),
        ("cash?x=1", 400),
    ):
        assert market.ops.http.get(f"/api/{path}").json()["status"] == status

    everything = market.ops.items("holdings")
    assert len(everything) == 7
    assert market.ops.items("holdings", limit="2") == everything


def test_bad_prices_and_requests_past_a_limit_change_nothing(market):
    market.start()
    for bad in (
        {"ES0NOTHING00": "1"},
        {DOS: "0"},
        {DOS: "-1"},
        {DOS: "NaN"},
        {DOS: "1.0000001"},
        {DOS: "1e999999"},
        {DOS: "1000000"},
        {DOS: "x"},
    ):
        assert market.ops.refusal("/api/prices", prices={UNO: "11", **bad})[0] == 400
    for body in (b"{", b"[]", b"\xff", b"[" * 100_000, b'{"prices": {}, "more": 1}'):
        assert market.ops.http.post("/api/prices", content=body).status_code == 400
    for size, status in ((16 * 2**20, 400), (16 * 2**20 + 1, 413)):
        assert market.ops.http.post("/api/prices", content=b" " * size).status_code == status
    assert market.ops.http.get("/api/prices", headers={"Long": "a" * 200_000}).status_code == 431
    rule = {"account": "BETA-OWN"}
    assert market.ops.refusal("/api/account-rules", member="BETA", rules=[rule] * 201)[0] == 400
    market.ops.post("/api/account-rules", member="BETA", rules=[rule] * 200)
    assert [each["price"] for each in market.ops.items("prices")] == ["10.00", "4.50"]

    market.ops.http.post("/api/prices", content=b'{"prices": {"%b": 10.10}}' % UNO.encode())
    market.clock("03-01T18:00")
    assert market.ops.items("prices", isin=UNO) == [{"isin": UNO, "price": "10.10", "close": "10.10"}]


def test_a_connection_that_closes_without_a_request_frees_its_place(market):
    address = ("127.0.0.1", market.start().process.http_port)
    for _ in range(11):
        for _ in range(100):
            socket.create_connection(address).close()
        assert httpx.get(f"{market.process.url}/healthz", trust_env=False).status_code == 200


def test_an_id_that_two_entities_used_needs_the_entity(market):
    market.start()
    market["ALFA"].send(instruction("A/1 ñ", "DELI", "ALFA-P", "BETA"))
    market["BETA"].send(instruction("A/1 ñ", "RECE", "BETA-P", "ALFA"))
    assert market.ops.http.get("/api/trace/A%2F1 ñ").status_code == 409
    for trace in (
        market.ops.get("/api/trace/A%2F1 ñ", entity="BETA"),
        market["BETA"].get("/api/trace/A%2F1 ñ"),
    ):
        assert [each["account"] for each in trace["instructions"] + trace["settlements"]] == [
            "BETA-P",
            "BETA-P",
        ]


def test_the_command_line_is_a_client_of_the_api(market):
    market.start()
    send_pair(market, "[red]P", "ALFA-P", "BETA-P", 10, "100.00")
    assert (
        json.loads(posttrade(market, "clock", "2027-03-01T09:15", "--json").stdout)["now"]
        == "2027-03-01T09:15:00+01:00"
    )
    assert "[red]P-D" in posttrade(market, "trace", "[red]P-D").stdout
    assert json.loads(posttrade(market, "audit", "--json").stdout)["ok"] is True
    assert posttrade(market, "set-prices", f"{UNO}=12.5").returncode == 0
    assert "12.5" in posttrade(market, "list", "prices", f"isin={UNO}").stdout

    refused = posttrade(market, "clock", "2027-03-01T09:30", "--user", "BETA")
    assert (refused.returncode, refused.stderr[:3]) == (1, "403")
    assert posttrade(market, "set-prices", UNO).returncode == 2
    market.process.stop()
    down = posttrade(market, "audit")
    assert (down.returncode, down.stderr[:9]) == (1, "no answer")
