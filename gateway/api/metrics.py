"""Prometheus metrics. They are totals only, since the route needs no login, and none reads the store."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from actors.ccp.collateral.records import CALLS
from actors.ccp.records import Risk
from actors.csd.records import SOLVING
from actors.market.timetable import ACTORS, CCP, CSD
from actors.runtime.runtime import Runtime
from gateway.links.fix.link import FixLink
from gateway.monitoring import counters
from gateway.monitoring.monitor import INSTRUCTION_STATES, Monitor


class Metrics(Collector):
    """Make it before the runtime runs."""

    def __init__(self, runtime: Runtime, fix_link: FixLink) -> None:
        self._runtime = runtime
        self._fix_link = fix_link
        self._monitor = Monitor(runtime)
        self._registry = CollectorRegistry()
        self._registry.register(self)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        yield from counters.REGISTRY.collect()
        yield from self._of_runtime()
        yield from self._of_business()
        sessions = self._fix_link.sessions.values()
        yield _gauge("fix_sessions", "Sessions logged on", sum(each.machine.is_active for each in sessions))
        yield _gauge("fix_sessions_configured", "Sessions in the config", len(sessions))

    def _of_runtime(self) -> Iterator[Metric]:
        runtime, journal = self._runtime, self._runtime.journal.statistics()
        yield CounterMetricFamily("posttrade_commits", "Commits", journal.commits)
        yield CounterMetricFamily("posttrade_committed_rows", "Rows written", journal.rows)
        yield CounterMetricFamily("posttrade_commit_failures", "Failed tries at a commit", journal.failures)
        yield _gauge("store_failing", "1 while commits fail", journal.failure is not None)
        yield _gauge("parked_messages", "Messages that wait for a retry", len(runtime.parking))
        running = {name: name in runtime.office.running for name in ACTORS}
        yield _gauges("actor_running", "1 while some process runs the actor", "actor", running)
        mailboxes = runtime.office.mailboxes.items()
        waiting = {name: len(each.waiting) + len(each.deferred) for name, each in mailboxes}
        yield _gauges("mailbox_messages", "Messages that wait", "mailbox", waiting)
        handled = CounterMetricFamily("posttrade_handled_messages", "Messages handled", labels=["mailbox"])
        for name, mailbox in mailboxes:
            handled.add_metric([name], mailbox.handled)
        yield handled

    def _of_business(self) -> Iterator[Metric]:
        open_of, risks = self._monitor.open_of, self._monitor.risks.values()
        calls = sum(each.call > 0 for each in risks) + len(open_of(CCP, CALLS))
        yield _gauge("open_calls", "Calls for collateral not yet met", calls)
        highest = max(map(_use_of_limit, risks), default=0)
        yield _gauge("highest_limit_use", "The highest share of an intraday limit in use", highest)
        counts = {state: self._monitor.instructions[state] for state in INSTRUCTION_STATES}
        yield _gauges("open_instructions", "Open instructions, each side counted", "state", counts)
        yield _gauge("cycle_solving", "1 while a cycle is being solved", bool(open_of(CSD, SOLVING)))


def _use_of_limit(risk: Risk) -> float:
    """In whole hundredths, which cannot be worked back to a member's risk."""
    if not risk.limit:
        return float("inf") if risk.risk else 0
    return risk.risk * 100 // risk.limit / 100


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"posttrade_{name}", text, value)


def _gauges(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    family = GaugeMetricFamily(f"posttrade_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
