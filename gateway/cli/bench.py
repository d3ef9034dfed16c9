"""`posttrade bench`. Each workload is a module of gateway.bench with a `run` function."""

from enum import StrEnum
from importlib import import_module
from typing import Annotated

import typer


class Workload(StrEnum):
    ORDERS = "orders"
    LATENCY = "latency"
    SESSIONS = "sessions"
    SCALE = "scale"
    INSTRUCTIONS = "instructions"
    NETTING = "netting"
    NIGHT = "night"
    CYCLE = "cycle"
    RESTART = "restart"
    MEMORY = "memory"


def bench(
    workload: Annotated[Workload, typer.Argument()] = Workload.CYCLE,
    quick: Annotated[bool, typer.Option("--quick", help="Use small sizes.")] = False,
) -> None:
    """Measures a workload beside its baseline."""
    import_module(f"gateway.bench.{workload.value}").run(print, quick)
