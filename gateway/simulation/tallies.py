"""Adding up by key, and comparing two such sums."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

K = TypeVar("K", bound=Hashable)


def tally(entries: Iterable[tuple[K, int]]) -> Counter[K]:
    sums: Counter[K] = Counter()
    for key, amount in entries:
        sums[key] += amount
    return sums


def differences(what: str, found: Mapping[Any, int], expected: Mapping[Any, int]) -> Iterator[str]:
    """A missing key counts as zero."""
    for key in {**found, **expected}:
        if found.get(key, 0) != expected.get(key, 0):
            yield f"{key}: {what} is {found.get(key, 0)} and should be {expected.get(key, 0)}"
