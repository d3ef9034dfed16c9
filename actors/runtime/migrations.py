"""The store's format, and the steps that bring an older store up to it."""

from collections.abc import Callable, Sequence

from actors.runtime.store import Deletion, Reader, Row, StoreError

Migration = Callable[[Reader], tuple[Sequence[Row], Sequence[Deletion]]]

# The first step turns format 1 into 2, and so on. A step reads and writes plain JSON, not today's record
# types, and is never changed once released. A new field with a default needs no step.
MIGRATIONS: list[Migration] = []


def current_format() -> int:
    return len(MIGRATIONS) + 1


def check_format(found: int, store: str) -> None:
    if found > current_format():
        raise StoreError(
            f"{store} has store format {found}, from a newer release; this one reads up to {current_format()}"
        )
    if found < 1:
        raise StoreError(f"{store} is damaged: it has no store format")


def migrate(
    found: int, reader: Reader, commit: Callable[[Sequence[Row], Sequence[Deletion], int], None]
) -> None:
    """`commit` stores a step's changes and the new format together, so a crash leaves a whole format."""
    for version, step in enumerate(MIGRATIONS[found - 1 :], found + 1):
        commit(*step(reader), version)
