"""What a process has used, from Linux's /proc, and percentiles."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class BenchError(Exception):
    """A workload could not run, or the gateway's answers were wrong. The text is for the user."""


class Usage(NamedTuple):
    # Of all its threads.
    cpu_seconds: float
    megabytes: float
    peak_megabytes: float


class Ticks(NamedTuple):
    worked: int
    stolen: int

    def stolen_since(self, before: "Ticks") -> float:
        stolen = self.stolen - before.stolen
        return stolen / max(1, stolen + self.worked - before.worked)


def machine_ticks() -> Ticks:
    """Of all its cores. Nothing where there is no /proc."""
    try:
        user, nice, system, *_, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    except OSError:
        return Ticks(0, 0)
    return Ticks(user + nice + system, stolen)


def usage_of(pid: int | None) -> Usage:
    """Takes `GatewayProcess.pid` or `os.getpid()`. Memory is the resident set."""
    try:
        stat, status = (Path(f"/proc/{pid}/{name}").read_text() for name in ("stat", "status"))
    except OSError:
        raise BenchError("the measured process has ended, or this system has no /proc") from None
    user, system = stat.rpartition(")")[2].split()[11:13]
    sizes = {name: value for name, _, value in (line.partition(":") for line in status.splitlines())}
    now, peak = (int(sizes[name].split()[0]) / 1024 for name in ("VmRSS", "VmHWM"))
    return Usage((int(user) + int(system)) / os.sysconf("SC_CLK_TCK"), now, peak)


def usage_of_children(pid: int | None) -> dict[int, Usage]:
    """By process id."""
    found = {}
    # A child may end at any moment, and has no memory to show once it has.
    with suppress(OSError, BenchError, KeyError):
        for child in map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()):
            found[child] = usage_of(child)
    return found


def percentile(samples: Sequence[float], rank: float) -> float:
    """The least sample that `rank` per cent of the samples do not exceed."""
    return sorted(samples)[max(0, math.ceil(len(samples) * rank / 100) - 1)]
