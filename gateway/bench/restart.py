"""From launch to ready with a million settled trades stored, beside a store with none.

Trading them all would take many minutes. So one day is traded and settled on a gateway, and its finished
records are then copied under new ids, in every table that grows with trades."""

import os
import shutil
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from gateway.bench.days import MEMBERS, SETTLEMENT_DAYS, check_settled, daily_market, open_day, trade
from gateway.bench.figures import Target, Tell, figure
from gateway.bench.history import id_in_copy, multiply
from gateway.bench.market import scratch_folder, write_config
from gateway.bench.readings import BenchError, usage_of
from gateway.clients.process import GatewayProcess


class Size(NamedTuple):
    traded: int
    times: int
    starts: int


FULL, QUICK = Size(5_000, 200, starts=5), Size(200, 20, starts=1)
# The aim is the same time, as nearly as starts repeat.
MOST_TIMES, AIM_TIMES = 2, 1.1
TODAY = SETTLEMENT_DAYS + 1


class Start(NamedTuple):
    seconds: float
    megabytes: float


def run(tell: Tell, quick: bool = False) -> None:
    size = QUICK if quick else FULL
    with scratch_folder() as empty_folder, scratch_folder() as full_folder:
        empty, full = (write_config(daily_market(), each) for each in (empty_folder, full_folder))
        with GatewayProcess(empty):
            pass
        order = _make_history(tell, full, size)
        # In turns, so that a change in the machine's load falls on both.
        starts = [(_time_start(empty), _time_start(full)) for _ in range(size.starts)]
        _check_in_service(full, [order, id_in_copy(order, size.times - 1)])
    without, with_history = (
        Start(*map(median, zip(*each, strict=True))) for each in zip(*starts, strict=True)
    )
    must, aim = (
        Target(f"{times} times", with_history.seconds <= times * without.seconds)
        for times in (MOST_TIMES, AIM_TIMES)
    )
    name = f"Start with {size.traded * size.times:,} settled trades"
    tell(figure(name, with_history.seconds, "s", baseline=without.seconds, must=must, aim=aim))
    tell(figure("Memory once ready", with_history.megabytes, "MB", baseline=without.megabytes))


def _make_history(tell: Tell, config: Path, size: Size) -> str:
    """Returns the ClOrdID of one of the real orders."""
    with GatewayProcess(config) as gateway:
        order = trade(gateway, size.traded)[MEMBERS[0]][-1]
        open_day(gateway, TODAY)
    store = _store_of(config)
    if (needed := store.stat().st_size * size.times) > shutil.disk_usage(store).free:
        raise BenchError(f"it needs {needed / 2**30:.1f} GB in {store.parent}; TMPDIR chooses another disk")
    records = multiply(store, size.times)
    tell(
        f"  {size.traded:,} trades were made and settled, and their records copied {size.times - 1} times"
        f" under new ids: {records:,} records, {store.stat().st_size / 2**20:,.0f} MB."
    )
    return order


def _time_start(config: Path) -> Start:
    """The store is first dropped from the operating system's cache, as after a reboot."""
    with _store_of(config).open("rb") as store:
        os.fsync(store)
        os.posix_fadvise(store.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    started = time.perf_counter()
    with GatewayProcess(config) as gateway:
        return Start(time.perf_counter() - started, usage_of(gateway.pid).megabytes)


def _check_in_service(config: Path, old_orders: list[str]) -> None:
    """A new trade must settle too."""
    with GatewayProcess(config) as gateway:
        new_order = trade(gateway, len(MEMBERS))[MEMBERS[0]][-1]
        open_day(gateway, TODAY + SETTLEMENT_DAYS)
        for order in (*old_orders, new_order):
            check_settled(gateway, order)


def _store_of(config: Path) -> Path:
    return config.with_suffix(".db")
