"""Typed tables over the store, and an owner's working copy of one."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat
from operator import itemgetter
from typing import Any, Generic, TypeVar, cast, dataclass_transform

import msgspec

from actors.runtime.store import Deletion, Reader, Row, StoreError, Value

R = TypeVar("R")

# Joins the parts of a key. No identifier that the gateway accepts contains a control character.
SEPARATOR = "\x1f"
_KEY_FORMATS = [SEPARATOR.join(["%s"] * parts) for parts in range(12)]
_PAGE = 2000
_ENCODER = msgspec.json.Encoder()


@dataclass_transform(frozen_default=True)
class Record(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """Stored as JSON by field name. Frozen, so that a change cannot bypass its table."""


def key_of(*parts: object) -> str:
    return _KEY_FORMATS[len(parts)] % parts


def prefix_of(*parts: object) -> str:
    return key_of(*parts) + SEPARATOR


def last_part(key: str) -> str:
    return key.rpartition(SEPARATOR)[2]


def neighbourhood(name: str) -> str:
    """Our ids are given in sequence. Those that differ only in the last two digits can share a record."""
    return name[:-2]


def first_letter(key: str) -> str:
    return key[:1]


def first_part(key: str) -> str:
    return key[: key.find(SEPARATOR) + 1]


def ordinal(number: int) -> str:
    """A number as a key part that sorts in numeric order."""
    return str(number).zfill(12)


class Table(Generic[R]):
    """A table's name and record type. Anyone may read committed records through it."""

    # Whether the store is told which records are open. If not, the table's `scan` must know.
    marks_open = True
    # For a table with one writer, whose new keys mostly rise: the start that a key shares with its series.
    series_of: Callable[[str], str] | None = None

    def __init__(self, name: str, record: type[R], series_of: Callable[[str], str] | None = None) -> None:
        self.name = name
        self.series_of = series_of
        self.decode: Callable[[bytes], R] = msgspec.json.Decoder(record).decode

    def encode_all(self, records: Iterable[R]) -> Sequence[Value]:
        # `encode` would grow a new buffer several times for each.
        buffer, values = bytearray(), []
        for record in records:
            _ENCODER.encode_into(record, buffer)
            values.append(buffer.copy())
        return values

    def get(self, reader: Reader, key: str) -> R | None:
        value = reader.get(self.name, key)
        return None if value is None else self.decode(value)

    def scan(
        self,
        reader: Reader,
        prefix: str = "",
        *,
        after: str = "",
        open_only: bool = False,
        descending: bool = False,
        first_page: int = 64,
    ) -> Iterator[tuple[str, R]]:
        page = first_page  # Most callers stop early.
        while rows := reader.scan(self.name, prefix, after, page, open_only, descending):
            for key, value in rows:
                yield key, self.decode(value)
            if len(rows) < page:
                return
            after, page = rows[-1][0], min(page * 4, _PAGE)

    def load(self, reader: Reader) -> dict[str, R]:
        """The open records."""
        try:
            return dict(self.scan(reader, open_only=True))
        except msgspec.DecodeError as error:
            raise StoreError(
                f"the store is damaged: a record of {self.name} is unreadable: {error}"
            ) from None

    def values(self, reader: Reader, prefix: str = "", *, open_only: bool = False) -> Iterator[R]:
        return (record for _, record in self.scan(reader, prefix, open_only=open_only))


class BytesTable(Table[bytes]):
    """Values are stored as they are."""

    def __init__(self, name: str) -> None:
        self.name, self.decode = name, bytes

    def encode_all(self, records: Iterable[bytes]) -> Sequence[Value]:
        return list(records)


_UNCHANGED: Any = object()
UndoLog = list[tuple["Records[Any]", str, Any, Any]]


class Followed(Generic[R]):
    """The open records of a table that another process writes, as last read."""

    def __init__(self, table: Table[R], reader: Reader) -> None:
        self.table = table
        self.open = table.load(reader)


class Records(Generic[R]):
    """A table as its one writer sees it: open records in memory, finished ones on disk, and the
    changes that are not committed yet laid over both."""

    def __init__(self, table: Table[R], reader: Reader, undo: UndoLog) -> None:
        self.open = table.load(reader)
        self._table = table
        self._reader = reader
        self._undo = undo
        # The changes since the last commit began. None is a deletion.
        self.unwritten: dict[str, R | None] = {}
        self._committing: dict[str, R | None] = {}
        # The last key that is stored, of each series that has been asked for.
        self._last_keys: dict[str, str] = {}

    def get(self, key: str) -> R | None:
        if key in self.open:
            return self.open[key]
        if key in self.unwritten:
            return self.unwritten[key]
        if key in self._committing:
            return self._committing[key]
        return None if self._is_beyond_its_series(key) else self._table.get(self._reader, key)

    def __getitem__(self, key: str) -> R:
        record = self.get(key)
        if record is None:
            raise KeyError(f"{self._table.name} has no {key!r}")
        return record

    def scan(self, prefix: str) -> list[tuple[str, R]]:
        found: dict[str, R | None] = dict(self._table.scan(self._reader, prefix))
        for layer in (self._committing, self.unwritten):
            found.update((key, record) for key, record in layer.items() if key.startswith(prefix))
        return [(key, record) for key in sorted(found) if (record := found[key]) is not None]

    def walk(self, prefix: str = "", after: str = "") -> Iterator[tuple[str, R]]:
        """As `scan`, but read as needed. These records must not change meanwhile."""
        recent = self._committing | self.unwritten
        stored = (row for row in self._table.scan(self._reader, prefix, after=after) if row[0] not in recent)
        keys = sorted(key for key in recent if key.startswith(prefix) and key > after)
        unwritten = ((key, record) for key in keys if (record := recent[key]) is not None)
        return heapq.merge(stored, unwritten, key=itemgetter(0))

    def put(self, key: str, record: R) -> None:
        """Stores a record and keeps it in memory."""
        self._undo.append((self, key, self.open.get(key), self.unwritten.get(key, _UNCHANGED)))
        self.unwritten[key] = self.open[key] = record

    def archive(self, key: str, record: R) -> None:
        """Stores a finished record, which leaves memory."""
        self._undo.append((self, key, self.open.pop(key, None), self.unwritten.get(key, _UNCHANGED)))
        self.unwritten[key] = record

    def unload(self, key: str) -> R:
        """Takes an open record out of memory and stores nothing. Only for a table that does not mark them."""
        record = self.open.pop(key)
        self._undo.append((self, key, record, self.unwritten.get(key, _UNCHANGED)))
        return record

    def delete(self, key: str) -> None:
        self._undo.append((self, key, self.open.pop(key, None), self.unwritten.get(key, _UNCHANGED)))
        self.unwritten[key] = None

    def append(self, key: str, record: R) -> None:
        """Stores a finished record under a new key. It has no undo, so it is not for a handler."""
        self.unwritten[key] = record

    def consume(self, key: str) -> None:
        """Deletes a record that was appended. If it is still unwritten it costs no I/O."""
        if self.unwritten.pop(key, None) is None:
            self.unwritten[key] = None

    def restore(self, key: str, was_open: R | None, was_changed: R | None) -> None:
        if was_open is None:
            self.open.pop(key, None)
        else:
            self.open[key] = was_open
        if was_changed is _UNCHANGED:
            self.unwritten.pop(key, None)
        else:
            self.unwritten[key] = was_changed

    def begin_commit(self, rows: list[Row], deletions: list[Deletion]) -> None:
        self._committing, self.unwritten = self.unwritten, {}
        name, kept = self._table.name, cast(dict[str, R], self._committing)
        if None in kept.values():
            deletions += [(name, key) for key, record in self._committing.items() if record is None]
            kept = {key: record for key, record in self._committing.items() if record is not None}
        values = self._table.encode_all(kept.values())
        marks = map(self.open.__contains__, kept) if self._table.marks_open else repeat(False)
        rows += zip(repeat(name), kept, marks, values)

    def end_commit(self) -> dict[str, R | None]:
        committed, self._committing = self._committing, {}
        if series_of := self._table.series_of:
            for key in committed:
                if key > self._last_keys.get(series := series_of(key), key):
                    self._last_keys[series] = key
        return committed

    def _is_beyond_its_series(self, key: str) -> bool:
        """Then it is new, and that takes no read."""
        if self._table.series_of is None:
            return False
        if (series := self._table.series_of(key)) not in self._last_keys:
            last = self._reader.scan(self._table.name, series, "", 1, open_only=False, descending=True)
            self._last_keys[series] = last[0][0] if last else ""
        return key > self._last_keys[series]
