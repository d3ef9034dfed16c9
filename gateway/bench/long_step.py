"""Times one step of the timetable on a gateway process, while orders are sent to it."""

import sqlite3
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import httpx
import tomli_w
import trio

from actors.csd.records import INSTRUCTIONS
from actors.market.calendar import to_utc
from actors.market.timetable import VENUE
from actors.runtime.envelope import FIX_LINK, ISO_LINK, Message
from actors.runtime.runtime import Runtime
from actors.runtime.sqlite_store import SqliteReader, SqliteStore
from actors.runtime.store import Reader
from gateway.assembly import build_runtime
from gateway.bench.figures import Target, Tell, figure, growth
from gateway.bench.market import Config, http_client, write_config
from gateway.bench.probe import HEARTBEAT_SECONDS, Latencies, probing
from gateway.bench.readings import Usage, percentile, usage_of, usage_of_children
from gateway.clients.process import GatewayProcess
from gateway.settings.load import load_settings

ORDERS_A_SECOND = 50
MOST_LATENCY_MS = 250
# FIX allows a heartbeat a fifth of its interval for the journey.
MOST_SILENCE_MS = 1200 * HEARTBEAT_SECONDS
MOST_GROWTH = 12
PATIENCE_SECONDS = 1800
SAMPLE_SECONDS = 0.25
# The netting and the night cycle of a settlement date are at these hours of it, with trading open.
NETTING_HOUR, CYCLE_HOUR = 1, 2
_RULEBOOK = {
    "extends": "standard",
    "timetable": {
        "netting": f"{NETTING_HOUR:02d}:00:00",
        "night_cycles": [f"{CYCLE_HOUR:02d}:00:00"],
        "trading": {"opens": "00:30:00", "closes": "17:30:00"},
    },
}


class Step(NamedTuple):
    seconds: float
    # These two include the solver's process.
    cpu_seconds: float
    megabytes: float
    latencies: Latencies
    # Until the CSD had stored its last new instruction.
    instructed_seconds: float


def prepare(
    config: Config, folder: Path, receiver: str, messages: Iterable[Message], until: datetime
) -> Path:
    """Makes a store in which the actors have handled these as the venue's. Returns the config's path."""
    (folder / "rules.toml").write_text(tomli_w.dumps(_RULEBOOK), encoding="utf-8")
    config["market"]["rulebook"] = "rules.toml"
    path = write_config(config, folder)
    settings = load_settings(path)

    async def main(store: SqliteStore) -> None:
        await _feed(build_runtime(settings, store), receiver, messages, until)

    with closing(SqliteStore(folder / "market.db")) as store:
        trio.run(main, store)
    return path


async def _feed(runtime: Runtime, receiver: str, messages: Iterable[Message], until: datetime) -> None:
    async with trio.open_nursery() as nursery:
        nursery.start_soon(runtime.run)
        for link in (FIX_LINK, ISO_LINK):
            nursery.start_soon(runtime.office.serve, link, lambda _: None)
        await runtime.office.drained()
        for message in messages:
            await runtime.office.room_for(receiver)
            runtime.submit(VENUE, receiver, message, None)
        await runtime.office.drained()
        await runtime.clock.move_to(to_utc(until))
        nursery.cancel_scope.cancel()


def time_step(config: Path, moment: datetime) -> Step:
    """From the request that moves the clock to its answer, which comes once all that it caused is stored."""
    gateway = GatewayProcess(config)
    try:
        gateway.launch()
        gateway.wait_for("ready", PATIENCE_SECONDS)
        gateway.wait_until_ready()
        with closing(sqlite3.connect(config.with_name("market.db"))) as store:
            return _measure(gateway, SqliteReader(store), moment)
    finally:
        gateway.stop()


def _measure(gateway: GatewayProcess, store: Reader, moment: datetime) -> Step:
    before, solver = usage_of(gateway.pid), Usage(0, 0, 0)
    with probing(gateway.fix_port, ORDERS_A_SECOND) as probe, ThreadPoolExecutor(1) as thread:
        started, first_seen = time.perf_counter(), dict[str, float]()
        moving, is_over = thread.submit(_move_clock, gateway, moment), False
        while not is_over:
            is_over = not wait([moving], SAMPLE_SECONDS).not_done
            solver = next(iter(usage_of_children(gateway.pid).values()), solver)
            last, _ = next(INSTRUCTIONS.scan(store, descending=True, first_page=1), ("", None))
            first_seen.setdefault(last, time.perf_counter() - started)
        after = usage_of(gateway.pid)
    cpu_seconds = after.cpu_seconds - before.cpu_seconds + solver.cpu_seconds
    megabytes = after.peak_megabytes + solver.peak_megabytes
    return Step(moving.result(), cpu_seconds, megabytes, probe.result(), first_seen[last])


def _move_clock(gateway: GatewayProcess, moment: datetime) -> float:
    with http_client(gateway) as operator:
        operator.http.timeout = httpx.Timeout(PATIENCE_SECONDS)
        started = time.perf_counter()
        operator.post("/api/clock", to=to_utc(moment).isoformat())
        return time.perf_counter() - started


def tell_of_step(tell: Tell, step: Step, tenth: Step) -> None:
    """What the workloads have in common: growth from a tenth of the size, and the effect on trading."""
    for name, value, small, unit in (
        ("Time, against a tenth of the size", step.seconds, tenth.seconds, "s"),
        ("Memory, against a tenth of the size", step.megabytes, tenth.megabytes, "MB"),
    ):
        tell(growth(name, value, small, unit, MOST_GROWTH))
    tell(figure("CPU time", step.cpu_seconds, "s"))
    acknowledgements, silence = step.latencies.acknowledgements, step.latencies.longest_silence * 1000
    p99 = percentile(acknowledgements, 99) * 1000
    prompt = Target(f"under {MOST_LATENCY_MS} ms", p99 < MOST_LATENCY_MS)
    tell(figure(f"Acknowledgement of {len(acknowledgements):,} orders, p99", p99, "ms", must=prompt))
    tell(figure("The slowest of them", max(acknowledgements) * 1000, "ms"))
    on_time = Target(f"at most {MOST_SILENCE_MS:,} ms", silence <= MOST_SILENCE_MS)
    tell(figure("Longest wait for a heartbeat", silence, "ms", must=on_time))
