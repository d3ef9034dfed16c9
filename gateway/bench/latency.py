"""Order to acknowledgement and trade to margin call at a steady rate, beside one synced commit."""

import time
from contextlib import closing

from actors.runtime.sqlite_store import SqliteStore
from gateway.bench.figures import Target, Tell, figure
from gateway.bench.market import generate_market, running_gateway, scratch_folder
from gateway.bench.probe import BUYER, RATE, probe_for
from gateway.bench.readings import BenchError, percentile, usage_of

SECONDS, QUICK_SECONDS = 30, 1
MOST_MILLISECONDS = 25
AIM_COMMITS = 3
_ROW_BYTES = 200


def run(tell: Tell, quick: bool = False) -> None:
    seconds = QUICK_SECONDS if quick else SECONDS
    config = generate_market(3, 1)
    # With a limit of nothing, each of its purchases raises its call.
    [buyer] = (each for each in config["entity"] if each["code"] == BUYER)
    buyer.update(own_funds="0", individual_guarantee="0")
    with running_gateway(config) as gateway:
        before = usage_of(gateway.pid).cpu_seconds
        found = probe_for(gateway.fix_port, seconds)
        busy = (usage_of(gateway.pid).cpu_seconds - before) / seconds
    if len(found.margin_calls) * 2 != len(found.acknowledgements):
        raise BenchError("not every trade brought one margin call")

    commits = _commit_seconds(seconds * RATE // 10)
    commit = percentile(commits, 99) * 1000
    tell(figure("One synced commit, median", percentile(commits, 50) * 1000, "ms"))
    tell(figure("One synced commit, p99", commit, "ms"))
    for name, samples in (
        ("Order to acknowledgement", found.acknowledgements),
        ("Trade to margin call", found.margin_calls),
    ):
        p99 = percentile(samples, 99) * 1000
        must = Target(f"under {MOST_MILLISECONDS} ms", p99 < MOST_MILLISECONDS)
        aim = Target(f"{AIM_COMMITS} commits", p99 <= AIM_COMMITS * commit)
        tell(figure(f"{name}, median", percentile(samples, 50) * 1000, "ms"))
        tell(figure(f"{name}, p99", p99, "ms", baseline=commit, must=must, aim=aim))
    tell(figure(f"Gateway's CPU time at {RATE} orders/s", busy * 100, "% of one core"))


def _commit_seconds(count: int) -> list[float]:
    """Of one small row each, to an empty store, at the pace of the orders."""
    samples = []
    with scratch_folder() as folder, closing(SqliteStore(folder / "commits.db")) as store:
        for number in range(count):
            time.sleep(1 / RATE)
            started = time.perf_counter()
            store.commit([("bench", str(number), False, bytes(_ROW_BYTES))], [])
            samples.append(time.perf_counter() - started)
    return samples
