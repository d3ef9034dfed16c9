"""All that makes a run repeat: the scheduler, threads, the wall clock, uuids and the order of sets."""

import os
import sys
import uuid
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from random import Random
from types import SimpleNamespace
from typing import TypeVar
from unittest.mock import patch

import trio
from trio.testing import MockClock

T = TypeVar("T")

_EPOCH = datetime(2027, 3, 1, tzinfo=UTC)
_READING_THE_WALL_CLOCK = ("gateway.links.fix.stored_session", "gateway.links.iso.outbox")
_TURNS_A_JUMP, _JUMP_SECONDS = 250, 0.1


def fix_hash_order() -> None:
    """Python salts its hashes as it starts, so this starts the same command again without the salt."""
    if os.environ.get("PYTHONHASHSEED") != "0":
        os.execve(sys.executable, sys.orig_argv, os.environ | {"PYTHONHASHSEED": "0"})


def wall_time(_: tzinfo = UTC) -> datetime:
    return _EPOCH + timedelta(seconds=trio.current_time())


async def pause(chance: Random) -> None:
    """Mostly a few turns of the scheduler, since time passes only once every task is waiting."""
    if chance.random() < 0.1:
        await trio.sleep(chance.uniform(0, 0.02))
    for _ in range(chance.choice((1, 1, 2, 5))):
        await trio.lowlevel.checkpoint()


def run_repeatably(main: Callable[[], Awaitable[T]], chance: Random) -> T:
    replacements = {
        # The switch that trio keeps for Hypothesis. It has no public one.
        "trio._core._run._ALLOW_DETERMINISTIC_SCHEDULING": True,
        "trio._core._run._r": Random(chance.random()),
        "trio.to_thread.run_sync": partial(_in_place_of_a_thread, chance),
        "trio.from_thread.check_cancelled": lambda: None,
        "uuid.uuid4": lambda: uuid.UUID(int=chance.getrandbits(128)),
        "time.time_ns": lambda: int(trio.current_time() * 1e9),
        **{f"{module}.datetime": SimpleNamespace(now=wall_time) for module in _READING_THE_WALL_CLOCK},
    }
    with ExitStack() as stack:
        for name, replacement in replacements.items():
            stack.enter_context(patch(name, replacement))
        clock = MockClock(autojump_threshold=0)
        return trio.run(main, clock=clock, instruments=[_WorkTakesTime(clock)])


class _WorkTakesTime(trio.abc.Instrument):
    """Otherwise a task that spins would stop the clock, and with it every timeout."""

    def __init__(self, clock: MockClock) -> None:
        self._clock = clock
        self._now, self._turns = 0.0, 0

    def before_io_wait(self, timeout: float) -> None:
        now = self._clock.current_time()
        self._now, self._turns = now, self._turns + 1 if now == self._now else 0
        if self._turns == _TURNS_A_JUMP:
            self._clock.jump(_JUMP_SECONDS)


async def _in_place_of_a_thread(chance: Random, work: Callable[..., T], *arguments: object, **_: object) -> T:
    """Other tasks run before and after the work, as they would beside a thread."""
    await pause(chance)
    result = work(*arguments)
    await pause(chance)
    return result
