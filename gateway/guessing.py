"""Slows the guessing of a secret, without locking its owner out."""

from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import trio

FREE_GUESSES = 5
FIRST_DELAY_SECONDS, MAX_DELAY_SECONDS = 0.25, 4
FORGET_SECONDS = 300
MAX_TRACKED = 10_000
_REMEMBERED = 16


@dataclass
class _Guesses:
    digests: deque[bytes] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))
    last_at: float = 0
    turn: trio.Lock = field(default_factory=trio.Lock)

    @property
    def next_allowed(self) -> float:
        beyond = len(self.digests) - FREE_GUESSES
        return 0 if beyond < 0 else self.last_at + min(FIRST_DELAY_SECONDS * 2.0**beyond, MAX_DELAY_SECONDS)

    def add(self, digest: bytes) -> None:
        """The same wrong secret again is a client with an old one, not a guess."""
        now = trio.current_time()
        if now - self.last_at > FORGET_SECONDS:
            self.digests.clear()
        if digest not in self.digests:
            self.digests.append(digest)
            self.last_at = now


class GuessingBrake:
    def __init__(self) -> None:
        self._guesses: dict[tuple[str, str], _Guesses] = {}

    @asynccontextmanager
    async def attempt(self, address: str, code: str) -> AsyncIterator[Callable[[bytes], None]]:
        """Gives what to call with a wrong secret's digest. A right one waits too, or the wait would tell."""
        key = address, code
        guesses = self._guesses[key] = self._guesses.pop(key, _Guesses())
        if len(self._guesses) > MAX_TRACKED:
            del self._guesses[next(iter(self._guesses))]
        async with guesses.turn:
            await trio.sleep_until(guesses.next_allowed)
            yield guesses.add
