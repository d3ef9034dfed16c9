"""Four processes that share only PostgreSQL."""

import signal

from tests.support import faults
from tests.support.apart import run_apart
from tests.support.load import Load, until
from tests.support.market import item

LIMIT = {"member": "ALFA", "isin": "ES0TEST00010", "quantity": "1"}
NEW_SECURITY = {"isin": "ES0TEST00093", "symbol": "NEW"}


def stop(market, part, actor):
    part.stop(signal.SIGKILL)
    until(lambda: f'posttrade_actor_running{{actor="{actor}"}} 0' in market.ops.http.get("/metrics").text)


def test_each_actor_is_killed_under_load_and_catches_up(database, market):
    parts, load = run_apart(market, database), Load(market)
    market.start(*Load.SESSIONS)
    with load:
        load.wait_for_progress()
        stop(market, parts["ccp"], "ccp")
        load.wait_for_progress()
        for path, body in (("/api/clock", {"to": "2027-03-01T10:00:00"}), ("/api/position-limits", LIMIT)):
            assert market.ops.refusal(path, **body) == (503, "not running: ccp; nothing was done")
        for actor in ("venue", "csd", "pti"):
            parts[actor].stop(signal.SIGKILL)
        market.start()
        load.wait_for_progress()
    load.check()
    assert len(market.ops.items("trades")) == 2 * load.orders.sent


def test_a_step_parked_in_one_process_stops_the_clock_in_another_until_a_third_retries_it(database, market):
    parts = run_apart(market, database)
    parts["ccp"].fault = faults.fail_to_net
    market.start("ALFA", "BETA")
    market.trade("BETA-OWN", "ALFA-OWN", 100, "10.00")
    status, detail = market.ops.refusal("/api/clock", to="2027-03-03T09:00:00")
    [parked] = market.ops.items("parked")
    assert (status, parked["receiver"], parked["id"] in detail) == (503, "ccp", True)
    assert market.ops.get("/api/clock")["now"].startswith("2027-03-01T19:00")
    market.ops.post(f"/api/parked/{parked['id']}/retry")
    market.clock("03-03T09:00")
    assert market.holding("BETA-P") == 1100
    # The planted fault is in it.
    parts["ccp"].log_path.unlink()


def test_a_changed_market_waits_until_every_process_has_stopped(database, market):
    parts = run_apart(market, database)
    market.start()
    parts["venue"].stop()
    market.config["security"].append(item(market.config["security"], "ES0TEST00010") | NEW_SECURITY)
    market.write_config()
    assert "stop them all" in market.ops.refusal("/api/reload")[1]
    parts["venue"].launch()
    assert "another config" in parts["venue"].wait_for("standing by")["cause"]
    for actor in ("ccp", "csd", "pti"):
        assert parts[actor].stop() == 0
    parts["venue"].wait_until_ready()
    market.start("ALFA", "BETA")
    market.trade("BETA-OWN", "ALFA-OWN", 1, "10.00", isin=NEW_SECURITY["isin"])
    assert {each["isin"] for each in market.ops.items("trades")} == {NEW_SECURITY["isin"]}
