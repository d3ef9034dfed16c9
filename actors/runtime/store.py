"""What the runtime needs of a database: ordered keys in named tables, and atomic commits."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

# sqlite3 binds a bytearray faster than bytes, for which it first looks for an adapter.
Value = bytes | bytearray
# Table, key, whether the record is marked open, and its JSON. Those so marked are loaded at start.
Row = tuple[str, str, bool, Value]
# Table and key.
Deletion = tuple[str, str]

RETRY_SECONDS = 0.5


class StoreError(Exception):
    """The store cannot be opened, read or written. The text is for the operator."""


class InUse(StoreError):
    """Another process writes for one of the actors."""


class Unreachable(StoreError):
    """The database server does not answer."""


class Fenced(StoreError):
    """Another process has taken over. This one can never commit again."""


class Reader(Protocol):
    def get(self, table: str, key: str) -> bytes | None: ...

    def scan(
        self, table: str, prefix: str, after: str, limit: int, open_only: bool, descending: bool = False
    ) -> list[tuple[str, bytes]]:
        """Up to `limit` keys that start with `prefix` and come after `after`, in order."""


class Store(Protocol):
    @property
    def reader(self) -> Reader:
        """Reads the latest commit. For the event loop's thread only."""

    def snapshot(self) -> AbstractContextManager[Reader]:
        """Reads one commit throughout, from any thread."""

    def commit(self, rows: Sequence[Row], deletions: Sequence[Deletion]) -> None:
        """Returns once all of it is on disk. After a StoreError all of it is there or none, and the next
        call must be the same."""

    def is_held(self) -> bool:
        """False if another process may have taken over. A commit then finds out."""

    def close(self) -> None: ...


class SharedStore(Store, Protocol):
    """A store that several processes write, each for its own actors."""

    def running(self) -> frozenset[str]:
        """The actors that have a live process."""

    def wait_for_commit(self, seconds: float) -> None:
        """Returns early if any process has committed since the last call."""
