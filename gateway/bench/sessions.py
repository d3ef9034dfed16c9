"""200 FIX sessions at once, beside the same orders on four."""

from gateway.bench.figures import Tell, figure
from gateway.bench.lines import logged_on
from gateway.bench.load import Burst, queue_orders, sessions_of, until_cleared
from gateway.bench.market import generate_market, member_code, running_gateway
from gateway.bench.readings import usage_of

MEMBERS = 100
ORDERS, QUICK_ORDERS = 20_000, 1_000


def run(tell: Tell, quick: bool = False) -> None:
    orders = QUICK_ORDERS if quick else ORDERS
    (few, few_megabytes), (many, megabytes) = _measure(2, orders), _measure(MEMBERS, orders)
    tell(figure(f"{2 * MEMBERS} sessions, every order cleared", many.rate, "orders/s", baseline=few.rate))
    tell(figure("Gateway's peak memory", megabytes, "MB", baseline=few_megabytes))


def _measure(count: int, orders: int) -> tuple[Burst, float]:
    """Each member has a trading and a clearing session, and each pair of members a security."""
    members = [member_code(number) for number in range(count)]
    with (
        running_gateway(generate_market(count, count // 2, holding=0)) as gateway,
        logged_on(gateway.fix_port, sessions_of(members)) as lines,
    ):
        sent = queue_orders(lines, members, orders // count, lambda pair, _: pair)
        return until_cleared(lines, sent, gateway.pid), usage_of(gateway.pid).peak_megabytes
