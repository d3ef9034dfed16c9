"""A table in a file on this machine, which is read whole or not at all."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from gateway.tables.layout import MAX_BYTES, Column, Dialect, TableError
from gateway.tables.reader import Table, read_table

MAX_FAULTS_SHOWN = 50
_LONG_LOAD_BYTES = 100_000


def place_in(path: Path, line: int, column: str | None = None) -> str:
    return f"{path}: line {line}" + (f", column {column}" if column else "")


def opened(path: Path, dialect: Dialect) -> tuple[bytes, Dialect]:
    """The bytes of a file, whose name may end in #SHEET. Raises TableError."""
    name, mark, sheet = path.name.rpartition("#")
    try:
        if mark and name.lower().endswith((".xlsx", ".xlsm")):
            path, dialect = path.with_name(name), msgspec.structs.replace(dialect, sheet=sheet)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise TableError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise TableError(f"{path}: a file has at most {MAX_BYTES:,} bytes")
    return data, dialect


def read_file(path: Path, columns: Mapping[str, Column], dialect: Dialect) -> Table:
    """Raises TableError, with a line for each fault."""
    data, dialect = opened(path, dialect)
    try:
        with progress(f"Reading {path.name}", len(data) > _LONG_LOAD_BYTES) as track:
            table = read_table(data, columns, dialect, track=track)
    except TableError as error:
        raise TableError(f"{path}: {error}") from None
    faults = [
        f"{place_in(path, row.line, name)}: {cause}" for row in table.rows for name, cause in row.faults
    ]
    if len(faults) > MAX_FAULTS_SHOWN:
        faults[MAX_FAULTS_SHOWN:] = [f"{path}: and {len(faults) - MAX_FAULTS_SHOWN:,} more"]
    if faults:
        raise TableError("\n".join(faults))
    return table


def note_ignored_columns(path: Path, table: Table) -> None:
    if table.ignored_columns:
        print(f"{path}: ignored columns: {', '.join(map(repr, table.ignored_columns))}", file=sys.stderr)


@contextmanager
def progress(title: str, is_long: bool) -> Iterator[Callable[[Sequence[Any]], Iterable[Any]]]:
    """A bar on a terminal. It pulses until what this gives is used to go through a sequence."""
    if not is_long or not sys.stderr.isatty():
        yield iter
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(title), total=None)
        yield lambda items: bar.track(items, task_id=task)
