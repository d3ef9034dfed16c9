"""A leader and its standby on one PostgreSQL database."""

import os
import signal
from contextlib import closing

import pytest

from gateway.clients.fix_engine import NothingReceived
from tests.support.apart import another_process
from tests.support.load import Load, until
from tests.support.relay import Relay


def standby_of(market, *arguments):
    standby = another_process(market, "standby", *arguments)
    standby.launch()
    standby.wait_for("standing by")
    return standby


def test_members_ride_out_a_database_crash_and_then_the_leaders_death(postgres, database, market):
    market.config["market"]["store"] = database
    load = Load(market)
    leader = market.start(*Load.SESSIONS).process
    # With the leader's addresses, where the members will look for it.
    market.write_config()
    standby = standby_of(market)
    with load:
        load.wait_for_progress()
        postgres.crash()
        try:
            until(lambda: market.ops.http.get("/healthz").status_code == 503)
            assert market.ops.http.get("/api/holdings").status_code == 503
        finally:
            postgres.start()
        load.wait_for_progress()
        assert {"session ended", "standing by"}.isdisjoint(each["event"] for each in leader.log())

        leader.stop(signal.SIGKILL)
        standby.wait_until_ready()
        market.process = standby
        load.wait_for_progress()
    load.check()


@pytest.mark.parametrize("fault", ["paused", "cut off"])
def test_a_former_leader_can_neither_commit_nor_send(postgres, database, market, fault):
    relay = market.cleanup.enter_context(closing(Relay(postgres.port)))
    market.config["market"]["store"] = database.replace(str(postgres.port), str(relay.port))
    leader = market.start("ALFA", "BETA").process
    market.trade("BETA-OWN", "ALFA-OWN", 10, "10.00")
    standby = standby_of(market, "--store", database)

    os.kill(leader.pid, signal.SIGSTOP) if fault == "paused" else relay.flowing.clear()
    late = market.order("ALFA", "sell", 5, "10.00")
    standby.wait_until_ready()
    os.kill(leader.pid, signal.SIGCONT)
    relay.flowing.set()

    assert "taken over" in leader.wait_for("standing by")["cause"]
    market.fix["ALFA"].wait_until_logged(on=False)
    with pytest.raises(NothingReceived):
        market.fix["ALFA"].receive(f"11={late}", timeout=0)
    market.process = standby
    assert [each["quantity"] for each in market.ops.items("orders")] == ["10", "10"]

    # The former leader is now the standby. When it is back at its address, ALFA's engine resends the order.
    market.config["fix"]["listen"] = f"127.0.0.1:{leader.fix_port}"
    market.config["http"]["listen"] = f"127.0.0.1:{standby.http_port}"
    market.write_config()
    assert standby.stop() == 0
    market.process, leader.http_port = leader, standby.http_port
    market.fix["ALFA"].receive(f"11={late}|150=0")
    assert [each["quantity"] for each in market.ops.items("orders")] == ["10", "10", "5"]
