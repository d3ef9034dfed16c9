"""Prometheus metrics. They are totals only, since the route needs no login."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from actors.runtime.runtime import Runtime
from gateway.links.fix.link import FixLink


class Metrics(Collector):
    def __init__(self, runtime: Runtime, fix_link: FixLink) -> None:
        self._runtime = runtime
        self._fix_link = fix_link
        self._registry = CollectorRegistry()
        self._registry.register(self)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        runtime, journal = self._runtime, self._runtime.journal.statistics()
        yield CounterMetricFamily("posttrade_commits", "Commits since the start", journal.commits)
        yield CounterMetricFamily("posttrade_committed_rows", "Rows written since the start", journal.rows)
        yield GaugeMetricFamily(
            "posttrade_store_failing", "1 while commits fail", journal.failure is not None
        )
        yield GaugeMetricFamily(
            "posttrade_parked_messages", "Messages that wait for a retry", len(runtime.parking)
        )
        logged_on = sum(each.machine.is_active for each in self._fix_link.sessions.values())
        yield GaugeMetricFamily("posttrade_fix_sessions", "FIX sessions that are logged on", logged_on)
        waiting = GaugeMetricFamily("posttrade_mailbox_messages", "Messages that wait", labels=["mailbox"])
        for name, mailbox in runtime.office.mailboxes.items():
            waiting.add_metric([name], len(mailbox.waiting) + len(mailbox.deferred))
        yield waiting
