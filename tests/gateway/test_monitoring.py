import re
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import httpx
import trio
import trio.testing
from prometheus_client.parser import text_string_to_metric_families
from structlog.testing import capture_logs

from actors.market.events import TransferResult
from actors.market.timetable import CCP, CSD
from actors.runtime.store import StoreError
from gateway.monitoring.monitor import Monitor
from tests.support.in_process import in_process
from tests.support.iso import instruction, send_pair
from tests.support.market import DOS
from tests.support.raw_fix import RawPeer, logged, order

MANUAL = (Path(__file__).parents[2] / "docs" / "monitoring.md").read_text()


def families(market):
    text = httpx.get(f"{market.process.url}/metrics", trust_env=False).text
    assert not re.search("ALFA|BETA|CUST|ES0", text)
    return list(text_string_to_metric_families(text))


def assert_metrics(market, **expected):
    """A name is the metric's without its prefix, and then its label's value."""
    found = {
        "_".join((sample.name.removeprefix("posttrade_"), *sample.labels.values())): sample.value
        for family in families(market)
        for sample in family.samples
    }
    assert {name: found[name] for name in expected} == expected
    return found


def test_the_links_messages_and_rejects_are_counted_and_every_metric_is_in_the_manual(market):
    market.start()
    with closing(RawPeer(market.process.fix_port, "ALFA", login="553=ALFA|554=guess")) as stranger:
        stranger.send(stranger.logon())
        stranger.expect_disconnect()
    logged(market, "wrong Username")
    with closing(RawPeer(market.process.fix_port, "ALFA", login="553=ALFA|554=alfa-secret")) as alfa:
        alfa.log_on()
        for message, answer in (
            (order("A1"), "35=8|150=0"),
            (order("A2").replace("UNO", "NONE"), "35=8|150=8"),
            (order("A3", side="?"), "35=3"),
            ("35=V|262=R|263=0|264=1|267=1|269=0|146=1|55=UNO", "35=j"),
        ):
            alfa.send(message)
            alfa.expect(answer)
        alfa.send("35=3|45=2")
        alfa.ping()
        assert_metrics(
            market,
            fix_sessions=1,
            fix_sessions_configured=8,
            fix_logons_total_accepted=1,
            fix_logons_total_refused=1,
            fix_messages_total_in=8,
            # The drop copy has both reports waiting.
            fix_messages_total_out=6 + 2,
            **{f"fix_rejects_total_{kind}": 1 for kind in ("session", "business", "order", "by_peer")},
        )
    logged(market, "session ended", session="ALFA")

    market["CUST"].http.post("/iso20022", content=b"<broken")
    market["CUST"].send(instruction("X", "DELI", "ALFA-P", "BETA"))
    market["CUST"].send(instruction("Y", "RECE", "CUST-P", "BETA"))
    found = assert_metrics(
        market,
        fix_sessions=0,
        iso_messages_total_in=3,
        iso_messages_total_out=len(market["CUST"].history()) + len(market["BETA"].history()),
        iso_rejects_total_unreadable=1,
        iso_rejects_total_instruction=1,
        open_instructions_unmatched=1,
        commit_failures_total=0,
    )
    assert found["commit_seconds_count"] == found["commits_total"] > 0
    assert found["handled_messages_total_csd"] >= 2

    for family in families(market):
        assert re.search(f"`{family.name.removeprefix('posttrade_')}(_total)?`", MANUAL)
    assert not re.search("guess|-secret", market.process.log_path.read_text())


def test_risk_and_settlement_are_counted_and_logged_once_and_gauges_survive_a_restart(market):
    market.start("ALFA", "BETA")
    send_pair(market, "GOOD", "ALFA-P", "BETA-P", 10, "100.00", date="2027-03-02")
    send_pair(market, "SHORT", "CUST-P", "BETA-P", 10, "100.00", date="2027-03-02")
    market.trade("BETA-OWN", "ALFA-OWN", 3_000_000, "4.50", isin=DOS)
    logged(market, "limit breached", member="BETA", risk="1350000.00", limit="1000000.00", this_month=1)
    logged(market, "margin call", member="BETA", amount="687500.00")
    assert_metrics(
        market,
        margin_calls_total=1,
        limit_breaches_total=1,
        open_calls=1,
        highest_limit_use=1.35,
        open_instructions_pending=4,
    )

    market.clock("03-01T20:00")
    logged(market, "alert", level="warning", actor="ccp")
    logged(market, "day opened", business_date="2027-03-02")
    logged(market, "cycle", due=2, settled=1, in_part=0, left=1)
    # The day cycles from 10:00 had nothing due.
    assert_metrics(market, settlements_total=1, cycles_total=4 + 1, cycle_seconds_count=1, cycle_solving=0)

    market.clock("03-02T16:00")
    assert_metrics(market, open_instructions_pending=0, open_instructions_failing=2)
    market.restart()
    market.ops.post("/api/defaults", member="BETA")
    logged(market, "default", member="BETA", status="declared")
    assert_metrics(market, open_instructions_failing=2, settlements_total=0, limit_breaches_total=0)
    events = [each["event"] for each in market.process.log()]
    assert events.count("limit breached") == 1
    assert [each for each in events if f"`{each}`" not in MANUAL] == []


def test_a_parked_message_is_logged_only_once_the_store_takes_it(market, monkeypatch):
    async def main():
        async with in_process(market.write_config()) as running:
            runtime, store = running.runtime, running.runtime.journal.store
            Monitor(runtime)
            with capture_logs() as entries:
                with monkeypatch.context() as full_disk:
                    full_disk.setattr(store, "commit", Mock(side_effect=StoreError("the disk is full")))
                    runtime.submit(CSD, CCP, TransferResult("nobody asked", None), None)
                    while not runtime.journal.statistics().failures:
                        await trio.testing.wait_all_tasks_blocked()
                    assert len(runtime.parking) == 1
                await runtime.office.drained()
            assert [each["event"] for each in entries] == [
                "handler failed",
                "commit failed; retrying",
                "the store accepts commits again",
                "message parked",
            ]

    trio.run(main)
