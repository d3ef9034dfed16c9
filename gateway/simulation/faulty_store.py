"""A real store whose commits may fail, or be the last thing that the gateway does."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import msgspec

from actors.runtime.store import Reader, Row, Store, StoreError
from gateway.simulation.trial import Trial


class FaultyStore:
    def __init__(self, store: Store, trial: Trial, crash: Callable[[], None]) -> None:
        self._store = store
        self._trial = trial
        self._crash = crash

    @property
    def reader(self) -> Reader:
        return self._store.reader

    def snapshot(self) -> AbstractContextManager[Reader]:
        return self._store.snapshot()

    def commit(self, rows: Sequence[Row], deletions: Sequence[tuple[str, str]]) -> None:
        trial = self._trial
        if trial.strikes("failed writes"):
            raise StoreError("the simulated disk is full")
        if trial.strikes("crashes before a commit"):
            self._crash()
            raise StoreError("the gateway has crashed")
        self._store.commit(rows, deletions)
        trial.counts["commits"] += 1
        trial.record(msgspec.msgpack.encode((rows, deletions)))
        if trial.strikes("crashes after a commit"):
            self._crash()

    def close(self) -> None:
        self._store.close()
