import pytest

from gateway.bench import latency
from gateway.bench.lines import logged_on
from gateway.bench.load import queue_orders, sessions_of, until_cleared
from gateway.bench.market import generate_market, http_client, running_gateway
from gateway.bench.probe import probing
from gateway.bench.readings import BenchError, percentile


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
