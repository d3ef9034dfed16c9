"""`posttrade bench`. Each workload is a module of gateway.bench with a `run` function."""

import signal
from enum import StrEnum
from functools import partial
from importlib import import_module
from typing import Annotated

import typer

from gateway.bench.readings import BenchError, machine_ticks
from gateway.cli.errors import Failure

NOTABLE_STEAL = 0.02


class Workload(StrEnum):
    ORDERS = "orders"
    LATENCY = "latency"
    SESSIONS = "sessions"
    SCALE = "scale"
    INSTRUCTIONS = "instructions"
    NETTING = "netting"
    NIGHT = "night"
    CYCLE = "cycle"
    STALLS = "stalls"
    RESTART = "restart"
    MEMORY = "memory"


def bench(
    workload: Annotated[Workload | None, typer.Argument(help="Without one, all of them run.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use small sizes.")] = False,
    open_port: Annotated[
        bool,
        typer.Option(
            "--open-port",
            help="Where no private network can be made, let QuickFIX's baseline listen on all interfaces.",
        ),
    ] = False,
) -> None:
    """Measures a workload beside its baseline."""
    # So that the gateways that it started are stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for each in [workload] if workload else Workload:
        print(each.value, flush=True)
        options = {"open_port": open_port} if each is Workload.ORDERS else {}
        try:
            before = machine_ticks()
            import_module(f"gateway.bench.{each.value}").run(partial(print, flush=True), quick, **options)
        except BenchError as error:
            raise Failure(f"{each.value}: {error}") from None
        if (stolen := machine_ticks().stolen_since(before)) >= NOTABLE_STEAL:
            print(f"  This virtual machine waited for its host {stolen:.0%} of the time that it had work.")
