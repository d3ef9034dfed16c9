import pytest

from gateway.bench import days, instructions, latency
from gateway.bench.history import id_in_copy, multiply
from gateway.bench.instruction_files import Sides, batch_file, check_matched, collect_outbox, send_batch
from gateway.bench.lines import logged_on
from gateway.bench.load import queue_orders, sessions_of, until_cleared
from gateway.bench.market import generate_market, http_client, running_gateway, write_config
from gateway.bench.probe import probing
from gateway.bench.readings import BenchError, percentile
from gateway.clients.process import GatewayProcess


def test_a_percentile_is_the_nearest_rank():
    samples = list(range(200, 0, -1))
    assert [percentile(samples, rank) for rank in (0, 50, 99, 100)] == [1, 100, 198, 200]


def test_the_load_trades_every_order_and_stops_at_a_refusal():
    members = ["M000", "M001"]
    with running_gateway(generate_market(3, 1)) as gateway, http_client(gateway) as operator:
        with probing(gateway.fix_port, rate=50) as probe:
            operator.items("risk")
        probed = len(probe.result().acknowledgements)
        with logged_on(gateway.fix_port, sessions_of(members)) as lines:
            assert until_cleared(lines, queue_orders(lines, members, 30), gateway.pid).orders == 60
            assert [each["status"] for each in operator.items("orders")] == ["filled"] * (probed + 60)
            with pytest.raises(BenchError, match="unknown security"):
                until_cleared(lines, queue_orders(lines, members, 1, lambda *_: 7), gateway.pid)


def test_each_trade_of_the_latency_workload_brings_a_margin_call():
    lines = []
    latency.run(lines.append, quick=True)
    assert any("Trade to margin call, p99" in each for each in lines)


def test_the_instructions_workload_says_when_it_has_no_schemas(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    lines = []
    instructions.run(lines.append)
    assert ["posttrade schemas import" in each for each in lines] == [True]


def test_batch_files_match_and_a_copied_history_is_traced_like_the_real_one(tmp_path):
    config, sides = write_config(days.daily_market(), tmp_path), Sides(seller=0, buyer=1)
    with (
        GatewayProcess(config) as gateway,
        http_client(gateway, "M000") as seller,
        http_client(gateway, "M001") as buyer,
    ):
        send_batch(seller, batch_file(sides, sides.seller, 3), 3)
        told = collect_outbox(seller)
        with pytest.raises(BenchError, match="3 instructions got 3 "):
            check_matched(told, 3)
        send_batch(buyer, batch_file(sides, sides.buyer, 3), 3)
        check_matched(told + collect_outbox(seller), 3)
        order = days.trade(gateway, 4)["M000"][0]
        with pytest.raises(BenchError, match="to a settlement"):
            days.check_settled(gateway, order)
        days.open_day(gateway, days.SETTLEMENT_DAYS)
    multiply(tmp_path / "market.db", 3)
    with GatewayProcess(config) as gateway, http_client(gateway) as operator:
        days.check_settled(gateway, id_in_copy(order, 2))
        assert len({each["id"] for each in operator.items("orders")}) == 3 * 8
