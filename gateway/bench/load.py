"""Bursts of orders that all trade, and the check that every answer came."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from gateway.bench.lines import ACKNOWLEDGEMENT, FILL, TRADE_REPORT, Line, Lines
from gateway.bench.market import clearing_session, isin_of
from gateway.bench.readings import BenchError, usage_of

# By member, the ClOrdIDs that it sends.
Sent = Mapping[str, Sequence[str]]


class Burst(NamedTuple):
    orders: int
    seconds: float
    # Of the process that answered.
    cpu_seconds: float

    @property
    def rate(self) -> float:
        return self.orders / self.seconds

    @property
    def cpu_microseconds_each(self) -> float:
        return self.cpu_seconds / self.orders * 1e6


def sessions_of(members: Iterable[str]) -> dict[str, str]:
    """The trading and the clearing session of each, as `logged_on` takes them."""
    return {comp_id: member for member in members for comp_id in (member, clearing_session(member))}


def queue_orders(
    lines: Lines, members: Sequence[str], each: int, security: Callable[[int, int], int] = lambda *_: 0
) -> Sent:
    """Members are pairs of buyer and seller. `security` takes the pair's number and the order's."""
    return {
        member: [
            lines[member].queue_order(isin_of(security(index // 2, n)), index % 2 == 0, n % 5)
            for n in range(each)
        ]
        for index, member in enumerate(members)
    }


def until_cleared(lines: Lines, sent: Sent, pid: int | None) -> Burst:
    """Each order must get one acknowledgement, one fill and one TradeCaptureReport."""
    fills = {member: (FILL, len(ids)) for member, ids in sent.items()}
    reports = {clearing_session(member): (TRADE_REPORT, len(ids)) for member, ids in sent.items()}
    burst = _timed(lines, sent, fills | reports, pid)
    for member, ids in sent.items():
        _check(lines[member], ACKNOWLEDGEMENT, ids, "acknowledgement")
        _check(lines[member], FILL, ids, "fill")
        _check(lines[clearing_session(member)], TRADE_REPORT, ids, "TradeCaptureReport")
    return burst


def until_acknowledged(lines: Lines, sent: Sent, pid: int | None) -> Burst:
    burst = _timed(lines, sent, {member: (ACKNOWLEDGEMENT, len(ids)) for member, ids in sent.items()}, pid)
    for member, ids in sent.items():
        _check(lines[member], ACKNOWLEDGEMENT, ids, "acknowledgement")
    return burst


def _timed(lines: Lines, sent: Sent, expected: Mapping[str, tuple[bytes, int]], pid: int | None) -> Burst:
    before = usage_of(pid).cpu_seconds
    seconds = lines.exchange(expected)
    return Burst(sum(map(len, sent.values())), seconds, usage_of(pid).cpu_seconds - before)


def _check(line: Line, mark: bytes, cl_ord_ids: Sequence[str], name: str) -> None:
    if sorted(line.cl_ord_ids(mark)) != sorted(cl_ord_ids):
        raise BenchError(f"{line.comp_id} did not get exactly one {name} for each order")
