"""A real store whose commits may fail, or be the last thing that the gateway does."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import msgspec

from actors.runtime.store import Deletion, Reader, Row, Store, StoreError
from gateway.simulation.trial import Trial

_DYING_SECONDS = 0.3


class FaultyStore:
    def __init__(self, store: Store, trial: Trial, crash_within: Callable[[float], None]) -> None:
        self._store = store
        self._trial = trial
        self._crash_within = crash_within
        self._is_dead = False

    @property
    def reader(self) -> Reader:
        return self._store.reader

    def snapshot(self) -> AbstractContextManager[Reader]:
        return self._store.snapshot()

    def commit(self, rows: Sequence[Row], deletions: Sequence[Deletion]) -> None:
        trial = self._trial
        if not self._is_dead and trial.strikes("crashes before a commit"):
            # The gateway may run on for a while, and so has time to send what it should not.
            self._is_dead = True
            self._crash_within(trial.chance.choice((0, _DYING_SECONDS, _DYING_SECONDS)))
        if self._is_dead or trial.strikes("failed writes"):
            raise StoreError("the simulated disk does not write")
        self._store.commit(rows, deletions)
        trial.counts["commits"] += 1
        trial.record(msgspec.msgpack.encode((rows, deletions)))
        if trial.strikes("crashes after a commit"):
            self._crash_within(0)
        elif trial.strikes("unconfirmed writes"):
            raise StoreError("the simulated disk did not say that it had written")

    def is_held(self) -> bool:
        return self._store.is_held()

    def close(self) -> None:
        self._store.close()
