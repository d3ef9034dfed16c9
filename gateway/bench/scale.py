"""Whether a trade or a price move costs more as open trades pile up in a large market.

A new gateway and a crowded one take turns, so that a change in the machine's speed falls on both."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from typing import NamedTuple

from gateway.bench.figures import Tell, figure, growth
from gateway.bench.lines import Lines, logged_on
from gateway.bench.load import queue_orders, sessions_of, until_cleared
from gateway.bench.market import generate_market, http_client, isin_of, member_code, running_gateway
from gateway.bench.readings import BenchError, usage_of
from gateway.clients.http_client import HttpClient

MEMBERS, SECURITIES = 100, 1_000
# The first round opens the positions.
ROUNDS, QUICK_ROUNDS = 20, 3
ORDERS_EACH, QUICK_ORDERS_EACH = 100, 20
PRICE_MOVES, QUICK_PRICE_MOVES = 200, 20
MOST_GROWTH = 1.2
_CODES = [member_code(number) for number in range(MEMBERS)]
# A security, and the only members that hold it.
_MOVED, _HOLDERS = SECURITIES - 1, _CODES[:2]


class _Market(NamedTuple):
    pid: int | None
    lines: Lines
    operator: HttpClient


def run(tell: Tell, quick: bool = False) -> None:
    rounds, each, moves = (
        (QUICK_ROUNDS, QUICK_ORDERS_EACH, QUICK_PRICE_MOVES) if quick else (ROUNDS, ORDERS_EACH, PRICE_MOVES)
    )
    few, trades = max(1, rounds // 4), MEMBERS * each // 2
    with _market() as new, _market() as crowded:
        megabytes = usage_of(crowded.pid).megabytes
        for _ in range(rounds - few):
            _trade(crowded, each)
        alone, among = _in_turns(
            moves, new, crowded, lambda market, turn: _set_price(market, f"10.0{turn % 2}")
        )
        _check_who_is_revalued(crowded)
        _trade(new, each)
        early, late = _in_turns(few, new, crowded, lambda market, _: _trade(market, each))
        grown = usage_of(crowded.pid).megabytes - megabytes

    tell(figure(f"CPU time of a trade, up to {(1 + few) * trades:,} open", early, "us"))
    tell(growth(f"CPU time of a trade, up to {rounds * trades:,} open", late, early, "us", MOST_GROWTH))
    tell(figure("A price move with two holders, 1 trade open", alone * 1000, "ms"))
    tell(
        growth(
            f"The same with {(rounds - few) * trades:,} open", among * 1000, alone * 1000, "ms", MOST_GROWTH
        )
    )
    tell(figure("Memory for each open trade", grown * 1024 / (rounds * trades), "kB"))


@contextmanager
def _market() -> Iterator[_Market]:
    with (
        running_gateway(generate_market(MEMBERS, SECURITIES, holding=0)) as gateway,
        logged_on(gateway.fix_port, sessions_of(_CODES)) as lines,
        http_client(gateway) as operator,
    ):
        until_cleared(lines, queue_orders(lines, _HOLDERS, 1, lambda *_: _MOVED), gateway.pid)
        yield _Market(gateway.pid, lines, operator)


def _in_turns(
    turns: int, one: _Market, other: _Market, measure: Callable[[_Market, int], float]
) -> tuple[float, float]:
    """The median of each."""
    samples = [(measure(one, turn), measure(other, turn)) for turn in range(turns)]
    return median(first for first, _ in samples), median(second for _, second in samples)


def _trade(market: _Market, each: int) -> float:
    """Returns the microseconds of CPU for a trade. Every round has the same securities and holders."""
    sent = queue_orders(market.lines, _CODES, each, lambda pair, order: (pair * each + order) % _MOVED)
    return 2 * until_cleared(market.lines, sent, market.pid).cpu_microseconds_each


def _check_who_is_revalued(market: _Market) -> None:
    before = market.operator.items("risk")
    _set_price(market, "10.05")
    if [each["member"] for each in market.operator.items("risk") if each not in before] != _HOLDERS:
        raise BenchError("a price move did not change the risk of exactly its holders")


def _set_price(market: _Market, price: str) -> float:
    """Returns the seconds from the request to its committed answer."""
    started = time.perf_counter()
    market.operator.post("/api/prices", prices={isin_of(_MOVED): price})
    return time.perf_counter() - started
