"""Sends orders at a steady rate, and times the answers.

The loop is open: each order has its moment, whatever has been answered, and is timed from that moment."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from threading import Event
from typing import NamedTuple

from gateway.bench.lines import ACKNOWLEDGEMENT, PATIENCE_SECONDS, TRADE_REPORT, Line, Lines, logged_on
from gateway.bench.load import sessions_of
from gateway.bench.market import clearing_session, isin_of, member_code
from gateway.bench.readings import BenchError

RATE = 500
HEARTBEAT_SECONDS = 1
# The third member only listens for heartbeats.
BUYER, SELLER, IDLE = member_code(0), member_code(1), member_code(2)
_MARGIN_CALL = b"\x0158=risk is "


class Latencies(NamedTuple):
    """In seconds."""

    acknowledgements: list[float]
    # From the order that made a trade to the buyer's call. Meaningful if every trade raises that call.
    margin_calls: list[float]
    # The longest wait for a heartbeat, which is due every HEARTBEAT_SECONDS.
    longest_silence: float


class _Probe:
    def __init__(self, lines: Lines, rate: int) -> None:
        self._lines = lines
        self._interval = 1 / rate
        self._sent = 0
        self._started = time.perf_counter()
        self._acknowledged: dict[str, list[float]] = {SELLER: [], BUYER: []}
        self._called: list[float] = []
        self._heard = [self._started]
        self._reports = 0
        self._next_heartbeat = self._started

    def run(self, is_over: Callable[[int], bool]) -> Latencies:
        """Sales and purchases alternate, so each purchase makes a trade."""
        while self._sent % 2 or not is_over(self._sent):
            while (wait := self._moment_of(self._sent) - time.perf_counter()) > 0:
                self._poll(wait)
            line = self._lines[BUYER if self._sent % 2 else SELLER]
            line.queue_order(isin_of(0), buys=line.comp_id == BUYER)
            self._lines.flush(line)
            self._sent += 1
            self._poll(0)
        self._wait_for_answers()
        heard = [*self._heard, time.perf_counter()]
        return Latencies(
            self._since_sent(self._acknowledged[SELLER], 0) + self._since_sent(self._acknowledged[BUYER], 1),
            self._since_sent(self._called, 1),
            max(later - earlier for earlier, later in pairwise(heard)),
        )

    def _wait_for_answers(self) -> None:
        deadline = time.perf_counter() + PATIENCE_SECONDS
        while min(self._reports, sum(map(len, self._acknowledged.values()))) < self._sent:
            if time.perf_counter() > deadline:
                raise BenchError(f"some of {self._sent:,} orders were not acknowledged and cleared")
            self._poll(self._interval)

    def _poll(self, seconds: float) -> None:
        if (now := time.perf_counter()) >= self._next_heartbeat:
            self._next_heartbeat = now + HEARTBEAT_SECONDS / 2
            for comp_id in (IDLE, *sessions_of((BUYER, SELLER))):
                self._lines[comp_id].queue("0")
                self._lines.flush(self._lines[comp_id])
        self._lines.poll(seconds, self._take)

    def _take(self, line: Line, messages: bytes) -> None:
        now = time.perf_counter()
        line.received.clear()
        self._reports += messages.count(TRADE_REPORT)
        if line.comp_id in self._acknowledged:
            self._acknowledged[line.comp_id] += [now] * messages.count(ACKNOWLEDGEMENT)
        elif line.comp_id == clearing_session(BUYER):
            self._called += [now] * messages.count(_MARGIN_CALL)
        elif line.comp_id == IDLE:
            self._heard.append(now)

    def _moment_of(self, order: int) -> float:
        return self._started + order * self._interval

    def _since_sent(self, arrivals: list[float], first_order: int) -> list[float]:
        return [at - self._moment_of(first_order + 2 * index) for index, at in enumerate(arrivals)]


@contextmanager
def _connected(port: int, rate: int) -> Iterator[_Probe]:
    with logged_on(port, sessions_of((BUYER, SELLER)) | {IDLE: IDLE}, HEARTBEAT_SECONDS) as lines:
        yield _Probe(lines, rate)


def probe_for(port: int, seconds: float, rate: int = RATE) -> Latencies:
    """Needs a generated market of three members or more, in trading hours. It trades the first security."""
    with _connected(port, rate) as probe:
        return probe.run(lambda sent: sent >= seconds * rate)


@contextmanager
def probing(port: int, rate: int = RATE) -> Iterator[Future[Latencies]]:
    """The same in a thread, for as long as the block runs. The block should wait rather than compute."""
    over = Event()
    with _connected(port, rate) as probe, ThreadPoolExecutor(1) as thread:
        try:
            yield thread.submit(probe.run, lambda _: over.is_set())
        finally:
            over.set()
