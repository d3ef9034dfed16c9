"""What the runtime needs of a database: ordered keys in named tables, and atomic commits."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

FORMAT_VERSION = 1

# Table, key, whether the record is open, and its JSON. Open records are loaded at start.
Row = tuple[str, str, bool, bytes]


class StoreError(Exception):
    """The store cannot be opened or written. The text is for the operator."""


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

    def commit(self, rows: Sequence[Row], deletions: Sequence[tuple[str, str]]) -> None:
        """Returns once all of it is on disk, or raises StoreError with none of it applied."""

    def close(self) -> None: ...
