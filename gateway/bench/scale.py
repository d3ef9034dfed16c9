"""Whether a trade or a price move costs more as open trades pile up in a large market."""

import time
from statistics import median

from gateway.bench.figures import Tell, figure, growth
from gateway.bench.lines import Lines, logged_on
from gateway.bench.load import Sent, queue_orders, sessions_of, until_cleared
from gateway.bench.market import generate_market, http_client, isin_of, member_code, running_gateway
from gateway.bench.readings import BenchError, usage_of
from gateway.clients.http_client import HttpClient

MEMBERS, SECURITIES = 100, 1_000
# The first round opens the positions.
ROUNDS, QUICK_ROUNDS = 20, 3
ORDERS_EACH, QUICK_ORDERS_EACH = 100, 20
PRICE_MOVES, QUICK_PRICE_MOVES = 200, 20
MOST_GROWTH = 1.2
# Only the first two members hold it.
_MOVED = SECURITIES - 1


def run(tell: Tell, quick: bool = False) -> None:
    rounds, each, moves = (
        (QUICK_ROUNDS, QUICK_ORDERS_EACH, QUICK_PRICE_MOVES) if quick else (ROUNDS, ORDERS_EACH, PRICE_MOVES)
    )
    members = [member_code(number) for number in range(MEMBERS)]
    with (
        running_gateway(generate_market(MEMBERS, SECURITIES, holding=0)) as gateway,
        logged_on(gateway.fix_port, sessions_of(members)) as lines,
        http_client(gateway) as operator,
    ):
        holders = members[:2]
        until_cleared(lines, queue_orders(lines, holders, 1, lambda *_: _MOVED), gateway.pid)
        alone, megabytes = _move_price(operator, moves, holders), usage_of(gateway.pid).megabytes
        bursts = [until_cleared(lines, _round(lines, members, each), gateway.pid) for _ in range(rounds)]
        crowded, grown = _move_price(operator, moves, holders), usage_of(gateway.pid).megabytes - megabytes

    trades = bursts[0].orders // 2
    # The best of a few rounds each, since the machine's speed varies.
    few = max(1, rounds // 6)
    early, late = (
        min(2 * burst.cpu_microseconds_each for burst in part)
        for part in (bursts[1 : 1 + few], bursts[-few:])
    )
    tell(figure(f"CPU time of a trade, up to {(1 + few) * trades:,} open", early, "us"))
    tell(growth(f"CPU time of a trade, up to {rounds * trades:,} open", late, early, "us", MOST_GROWTH))
    tell(figure("A price move with two holders, 1 trade open", alone * 1000, "ms"))
    tell(growth(f"The same with {rounds * trades:,} open", crowded * 1000, alone * 1000, "ms", MOST_GROWTH))
    tell(figure("Memory for each open trade", grown * 1024 / (rounds * trades), "kB"))


def _round(lines: Lines, members: list[str], each: int) -> Sent:
    """Every round trades the same securities, so that each keeps its number of holders."""
    return queue_orders(lines, members, each, lambda pair, order: (pair * each + order) % _MOVED)


def _move_price(operator: HttpClient, moves: int, holders: list[str]) -> float:
    """The median seconds from a request to its committed answer."""
    samples = [_set_price(operator, f"10.0{number % 2}") for number in range(moves)]
    before = operator.items("risk")
    _set_price(operator, "10.05")
    if [each["member"] for each in operator.items("risk") if each not in before] != holders:
        raise BenchError("a price move did not change the risk of exactly its holders")
    return median(samples)


def _set_price(operator: HttpClient, price: str) -> float:
    started = time.perf_counter()
    operator.post("/api/prices", prices={isin_of(_MOVED): price})
    return time.perf_counter() - started
