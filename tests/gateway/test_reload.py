import copy
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from datetime import date

import httpx
import pytest

from gateway.clients.process import DidNotStart
from gateway.credentials import hash_secret
from tests.support.iso import instruction, send_pair
from tests.support.market import DOS, UNO, item
from tests.support.raw_fix import RawPeer, logged, order

TRES = "ES0TEST00036"


def reload(market):
    market.write_config()
    return market.ops.post("/api/reload")


def refusal(market):
    market.write_config()
    status, detail = market.ops.refusal("/api/reload")
    return status, detail.splitlines()


def status_of(market, code, secret):
    return httpx.get(f"{market.process.url}/api/clock", auth=(code, secret), trust_env=False).status_code


def peer(market, comp_id, code, secret, number=1):
    return closing(RawPeer(market.process.fix_port, comp_id, login=f"553={code}|554={secret}", number=number))


def add_a_member_and_a_security(config):
    config["security"].append({"isin": TRES, "symbol": "TRES", "price": "3", "margin_rate": "0.1"})
    config["entity"].append({**item(config["entity"], "BETA"), "code": "DELT", "bic": "DELTESMMXXX"})
    config["position_account"].append(
        {"id": "DELT-OWN", "member": "DELT", "type": "own", "settles_in": "DELT-P"}
    )
    config["securities_account"].append(
        {"id": "DELT-P", "participant": "DELT", "type": "own", "holdings": {UNO: 70}}
    )
    item(config["securities_account"], "BETA-P")["holdings"][TRES] = 500
    config["fix"]["session"].append({"comp_id": "DELT", "entity": "DELT", "service": "trading"})
    config["iso20022"]["link"] = [{"entity": "DELT", "inbox": "in", "outbox": "out", "release": "previous"}]


def test_a_member_added_while_running_trades_and_settles_and_its_balances_are_issued_once(market):
    market.start("ALFA", "BETA")
    resting = market.order("ALFA", "buy", 20, "10.00")
    market.fix["ALFA"].receive(f"11={resting}|150=0")

    add_a_member_and_a_security(market.config)
    command = [sys.executable, "-m", "gateway", "reload", "--json", "--config", market.write_config()]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout) == {
        "added": [
            f"security {TRES}",
            "entity DELT",
            "position account DELT-OWN",
            "securities account DELT-P",
            "FIX session DELT",
            "ISO link DELT",
        ],
        "changed": ["securities account BETA-P (holdings)"],
        "removed": [],
        "logged_out": [],
    }
    assert reload(market) == {"added": [], "changed": [], "removed": [], "logged_out": []}
    assert market.risk("DELT")["limit"] == market.risk("BETA")["limit"]

    market.connect("DELT")
    market.order("DELT", "sell", 20, "10.00")
    market.fix["ALFA"].receive(f"11={resting}|150=F|32=20")
    market.trade("DELT-OWN", "BETA-OWN", 100, "3.00", isin=TRES)
    (market.folder / "in" / "one.xml").write_text(instruction("F-D", "DELI", "DELT-P", "CUST", 5))
    market["CUST"].send(instruction("F-R", "RECE", "CUST-P", "DELT", 5))
    logged(market, "took a file", entity="DELT")
    deadline = time.monotonic() + 10
    while not list((market.folder / "out").glob("*.xml")):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    assert [each for each in market.process.log() if each["event"] == "session ended"] == []

    market.restart()
    market.clock("03-03T12:00")
    assert [market.holding("DELT-P"), market.holding("DELT-P", TRES)] == [70 - 20 - 5, 100]
    assert [market.holding("BETA-P"), market.holding("BETA-P", TRES)] == [1000, 400]
    assert market.cash_and_margin("DELT") == 50_000_000 + 200 - 300


def test_a_changed_secret_stops_the_old_one_and_a_changed_session_is_logged_out(market):
    item(market.config["entity"], "WATCH")["secret_hash"] = hash_secret("watch-secret")
    market.start()
    assert status_of(market, "WATCH", "watch-secret") == 200
    sessions = market.config["fix"]["session"]
    with (
        peer(market, "ALFA", "ALFA", "alfa-secret") as alfa,
        peer(market, "ALFA-DC", "ALFA", "alfa-secret") as drop_copy,
        peer(market, "BETA", "BETA", "beta-secret") as beta,
        peer(market, "GAMA", "GAMA", "gama-secret") as gama,
    ):
        for each in (alfa, drop_copy, beta, gama):
            each.log_on()
        item(market.config["entity"], "WATCH")["secret_hash"] = hash_secret("watch-anew")
        item(market.config["entity"], "GAMA")["secret"] = "gama-anew"
        item(sessions, "BETA")["cancel_on_disconnect"] = True
        sessions.remove(removed := item(sessions, "ALFA-DC"))
        market.write_config()
        os.kill(market.process.pid, signal.SIGHUP)

        entry = logged(market, "reloaded")
        assert entry["changed"] == [
            "entity WATCH (secret)",
            "entity GAMA (secret)",
            "FIX session BETA (cancel_on_disconnect)",
        ]
        assert entry["logged_out"] == ["ALFA-DC", "BETA", "GAMA"]
        for each, cause in ((drop_copy, "removed"), (beta, "config"), (gama, "password")):
            assert cause in each.expect("35=5")[58]
            each.expect_disconnect()
        alfa.ping()

    for code in ("WATCH", "GAMA"):
        secrets = (f"{code.lower()}-{each}" for each in ("secret", "anew"))
        assert [status_of(market, code, each) for each in secrets] == [401, 200]
    for login in (("GAMA", "GAMA", "gama-secret"), ("ALFA-DC", "ALFA", "alfa-secret")):
        with peer(market, *login, number=2) as refused:
            refused.send(refused.logon())
            refused.expect_disconnect()

    sessions.append(removed)
    assert reload(market)["added"] == ["FIX session ALFA-DC"]
    for login in (("GAMA", "GAMA", "gama-anew"), ("ALFA-DC", "ALFA", "alfa-secret")):
        with peer(market, *login, number=2) as back:
            assert back.log_on()[34] == "3"
    with peer(market, "BETA", "BETA", "beta-secret", number=2) as beta:
        beta.log_on()
        beta.send(order("B1"))
        beta.expect("35=8|150=0")
        beta.log_out()
    assert [each["status"] for each in market.ops.items("orders")] == ["cancelled"]
    assert "-anew" not in market.process.log_path.read_text()


def test_a_refused_reload_gives_every_reason_and_changes_nothing(market):
    bond = {"isin": TRES, "symbol": "BOND", "kind": "bond", "price": "99", "margin_rate": "0.02"}
    market.config["security"].append(bond | {"coupon_rate": "0.03", "maturity": date(2030, 1, 31)})
    item(market.config["securities_account"], "CUST-P")["holdings"] = {TRES: 1000}
    clearer = {"code": "OMEG", "bic": "OMEGESMM", "roles": ["general-clearing-member", "participant"]}
    market.config["entity"].append(item(market.config["entity"], "ALFA") | clearer)
    market.config["iso20022"]["link"] = [{"entity": "CUST", "inbox": "in"}]
    market.start("ALFA", "GAMA")
    market.trade("GAMA-OWN", "ALFA-OMNI", 100, "10.00")
    send_pair(market, "P", "ALFA-P", "BETA-P", 10, "100.00", isin=DOS)
    running = copy.deepcopy(config := market.config)

    config["entity"].append({"code": "AUDIT", "roles": ["supervisor"], "ratng": "A"})
    item(config["security"], UNO)["margin_rate"] = 10
    status, reasons = refusal(market)
    assert (status, len(reasons)) == (400, 2)

    config["entity"][-1].pop("ratng")
    item(config["security"], UNO).update(margin_rate="0.5", price="11")
    item(config["security"], DOS)["multiple"] = 7
    item(config["security"], TRES)["coupon_rate"] = "0.04"
    item(config["entity"], "GAMA")["clearer"] = "OMEG"
    item(config["entity"], "BETA").update(cash="1", default_fund="2", secret="other")
    item(config["position_account"], "ALFA-OMNI")["settles_in"] = "ALFA-P"
    item(config["securities_account"], "ALFA-G")["holder"] = "Someone else"
    item(config["securities_account"], "BETA-P")["holdings"][DOS] = 5
    item(config["fix"]["session"], "BETA-CLR")["entity"] = "GAMA"
    against_books = [
        "FIX session BETA-CLR: entity is BETA",
        "clearing member BETA: default_fund is 500000",
        "member GAMA: clearer is ALFA in the store and cannot become OMEG while it has open positions",
        "participant BETA: cash is 50000000",
        "position account ALFA-OMNI: settles_in is ALFA-T",
        "securities account ALFA-G: holder is GAMA",
        f"securities account BETA-P: opening holding of {DOS} is 0",
        f"security {UNO}: price is 10",
        f"security {DOS}: multiple is 1",
        f"security {TRES}: coupon_rate is 0.03",
    ]
    config["market"]["store"] = "sqlite:///other.db"
    config["clock"]["mode"] = "fast"
    config["fix"]["limits"] = {"connections": 5}
    config["iso20022"]["link"] = []
    need_a_restart = ["market.store", "clock.mode", "fix.limits", "the inbox of ISO link CUST"]
    risk = market.risk("ALFA")
    status, reasons = refusal(market)
    assert status == 409
    assert_starts(reasons, against_books + [f"{key} changes only with a restart" for key in need_a_restart])
    assert (status_of(market, "AUDIT", "audit-secret"), status_of(market, "BETA", "beta-secret")) == (
        401,
        200,
    )
    assert market.risk("ALFA") == risk

    config["market"], config["clock"] = running["market"], running["clock"]
    with pytest.raises(DidNotStart) as failure:
        market.restart()
    assert_starts(str(failure.value).splitlines(), against_books)

    market.config = config = running
    market.start()
    item(config["security"], UNO).update(margin_rate="0.2", price="10.000")
    assert reload(market)["changed"] == [f"security {UNO} (margin_rate)"]
    assert market.risk("ALFA")["risk"] == 2 * risk["risk"] == 400

    # Once all is settled and the margin is back, nothing depends on these.
    market.clock("03-04T10:00")
    item(config["entity"], "GAMA")["clearer"] = "OMEG"
    item(config["position_account"], "ALFA-OMNI")["settles_in"] = "ALFA-P"
    market.rules = {"matching": {"tolerance": "5"}}
    assert reload(market)["changed"] == [
        "entity GAMA (clearer)",
        "position account ALFA-OMNI (settles_in)",
        "rulebook (from 2027-03-05)",
    ]
    market.fix["GAMA"].wait_until_logged()
    market.fix["ALFA"].wait_until_logged()
    market.trade("GAMA-OWN", "ALFA-OMNI", 100, "10.00")
    assert market.risk("OMEG")["risk"] == 200


def assert_starts(lines, starts):
    assert len(lines) == len(starts), lines
    for line, start in zip(sorted(lines), sorted(starts), strict=True):
        assert line.startswith(start)
