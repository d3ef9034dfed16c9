"""Splitting a report into pages."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


def pages(lines: Sequence[T], size: int) -> Iterator[tuple[int, bool, tuple[T, ...]]]:
    """The number of each page, whether it is the last, and its lines. No lines make one empty page."""
    for number, start in enumerate(range(0, len(lines) or 1, size), 1):
        yield number, start + size >= len(lines), tuple(lines[start : start + size])
