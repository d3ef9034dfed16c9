"""What is counted since the start. No label names a member, since /metrics needs no login."""

from prometheus_client import CollectorRegistry, Counter, Histogram, disable_created_metrics

disable_created_metrics()  # type: ignore[no-untyped-call]
REGISTRY = CollectorRegistry()


def _counter(name: str, text: str) -> Counter:
    return Counter(f"posttrade_{name}", text, registry=REGISTRY)


def _counters(name: str, text: str, label: str, *values: str) -> list[Counter]:
    """One for each value, so that every series is there from the start."""
    family = Counter(f"posttrade_{name}", text, [label], registry=REGISTRY)
    return [family.labels(value) for value in values]


def _seconds(name: str, text: str, *buckets: float) -> Histogram:
    return Histogram(f"posttrade_{name}_seconds", text, buckets=buckets, registry=REGISTRY)


FIX_IN, FIX_OUT = _counters("fix_messages", "FIX messages of sessions", "direction", "in", "out")
FIX_SESSION_REJECTS, FIX_BUSINESS_REJECTS, FIX_ORDER_REJECTS, FIX_PEER_REJECTS, FIX_GARBLED = _counters(
    "fix_rejects", "FIX messages turned down", "kind", "session", "business", "order", "by_peer", "garbled"
)
FIX_LOGONS, FIX_LOGONS_REFUSED = _counters("fix_logons", "FIX logons", "result", "accepted", "refused")

ISO_IN, ISO_OUT = _counters("iso_messages", "ISO 20022 messages", "direction", "in", "out")
ISO_UNREADABLE, ISO_REFUSED, ISO_INSTRUCTION_REJECTS = _counters(
    "iso_rejects", "ISO 20022 messages turned down", "kind", "unreadable", "refused", "instruction"
)

COMMIT_SECONDS = _seconds(
    "commit", "Time to write a commit", 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5
)
MARGIN_CALLS = _counter("margin_calls", "Calls for collateral made or raised")
LIMIT_BREACHES = _counter("limit_breaches", "Breaches of an intraday limit")
SETTLEMENTS = _counter("settlements", "Settlements booked, whole or in part")
CYCLES = _counter("cycles", "Settlement cycles, also those with nothing due")
CYCLE_SECONDS = _seconds("cycle", "Time to solve and book a cycle", 0.01, 0.1, 0.5, 1, 5, 15, 60, 300)
ALERTS = _counter("alerts", "Alerts to the operator")
RELOADS, RELOADS_REFUSED = _counters("reloads", "Reloads of the config", "result", "applied", "refused")
