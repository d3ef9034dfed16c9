"""Orders a second through the whole chain, beside QuickFIX acceptors that only acknowledge."""

from collections.abc import Callable
from functools import partial

from gateway.bench import quickfix_baseline
from gateway.bench.figures import Target, Tell, figure
from gateway.bench.lines import logged_on
from gateway.bench.load import Burst, queue_orders, sessions_of, until_cleared
from gateway.bench.market import generate_market, http_client, member_code, running_gateway
from gateway.bench.readings import BenchError

ORDERS, QUICK_ORDERS = 20_000, 1_000
ROUNDS, QUICK_ROUNDS = 3, 1
TIMES_FIELD_BY_FIELD = 4


def run(tell: Tell, quick: bool = False, open_port: bool = False) -> None:
    """With `open_port`, the baselines run even where they cannot have a network of their own."""
    orders, rounds = (QUICK_ORDERS, QUICK_ROUNDS) if quick else (ORDERS, ROUNDS)
    is_isolated = quickfix_baseline.can_isolate()
    measure = quickfix_baseline.measure_isolated if is_isolated else quickfix_baseline.measure
    runs: list[Callable[[int], Burst]] = [_through_gateway]
    if is_isolated or open_port:
        runs += [partial(measure, "fields"), partial(measure, "strings")]
    # In turns, and the best of each, so that a change in the machine's load does not decide.
    turns = [[each(orders) for each in runs] for _ in range(rounds)]
    ours, *baselines = (max(bursts, key=lambda each: each.rate) for bursts in zip(*turns, strict=True))
    name = f"Gateway, {orders:,} orders cleared"
    if baselines:
        fields, strings = baselines
        must = Target(f"{TIMES_FIELD_BY_FIELD} times", ours.rate >= TIMES_FIELD_BY_FIELD * fields.rate)
        aim = Target("ahead of whole strings", ours.rate > strings.rate)
        tell(figure("QuickFIX, field by field", fields.rate, "orders/s"))
        tell(figure("QuickFIX, whole strings", strings.rate, "orders/s"))
        tell(figure(name, ours.rate, "orders/s", baseline=fields.rate, must=must, aim=aim))
        tell(figure("QuickFIX's CPU time, field by field", fields.cpu_microseconds_each, "us/order"))
        tell(figure("QuickFIX's CPU time, whole strings", strings.cpu_microseconds_each, "us/order"))
    else:
        tell("  No baselines: `unshare` cannot make a private network here. See --open-port.")
        tell(figure(name, ours.rate, "orders/s"))
    tell(figure("Gateway's CPU time", ours.cpu_microseconds_each, "us/order"))


def _through_gateway(orders: int) -> Burst:
    members = [member_code(0), member_code(1)]
    with (
        running_gateway(generate_market(len(members), 1)) as gateway,
        logged_on(gateway.fix_port, sessions_of(members)) as lines,
        http_client(gateway) as operator,
    ):
        sent = queue_orders(lines, members, orders // 2)
        burst = until_cleared(lines, sent, gateway.pid)
        if not all(operator.get(f"/api/trace/{ids[-1]}")["trades"] for ids in sent.values()):
            raise BenchError("the PTI does not have the last trade")
    return burst
