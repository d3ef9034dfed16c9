"""What waits to be written to one connection. Nothing is written before its commit."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import trio

from gateway.settings.schema import FixLimits

# What a run of stored messages counts for against the limit, so that requests for them are limited too.
STORED_RUN_BYTES = 64 * 1024
_WRITE_BYTES = 64 * 1024


@dataclass(slots=True)
class Item:
    # Bytes, or batches of them read from the store when their turn comes.
    content: bytes | Iterator[bytes]
    # The first and last number of the messages in it that are kept for a resend.
    numbers: tuple[int, int] | None = None
    written: Callable[[], None] | None = None

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else STORED_RUN_BYTES


class Output:
    def __init__(self, limits: FixLimits, drop: Callable[[str], None]) -> None:
        self.items: deque[Item] = deque()
        self.is_ending = False
        self._limits = limits
        self._drop = drop
        self._bytes = 0
        self._committed = 0
        self._may_end = False
        self._changed = trio.Event()

    def add(self, item: Item) -> Callable[[], None]:
        """Returns what to call once the item's commit is on disk."""
        self.items.append(item)
        self._bytes += item.size
        if self._bytes > self._limits.unsent_bytes:
            self._drop(f"more than {self._limits.unsent_bytes:,} bytes of output are unsent")
        return self._release

    def end(self) -> Callable[[], None]:
        self.is_ending = True
        return self._allow_end

    async def write_to(self, stream: trio.abc.Stream) -> None:
        """Returns when the output has ended and all of it is written."""
        while self._committed or not self._may_end:
            if not self._committed:
                self._changed = trio.Event()
                await self._changed.wait()
                continue
            item = self.items[0]
            for data in [item.content] if isinstance(item.content, bytes) else item.content:
                await self._write(stream, data)
            self.items.popleft()
            self._committed -= 1
            self._bytes -= item.size
            if item.written:
                item.written()

    async def _write(self, stream: trio.abc.Stream, data: bytes) -> None:
        for start in range(0, len(data), _WRITE_BYTES):
            with trio.move_on_after(self._limits.stalled_seconds) as waiting:
                await stream.send_all(data[start : start + _WRITE_BYTES])
            if waiting.cancelled_caught:
                self._drop(f"the peer has read nothing for {self._limits.stalled_seconds:g} seconds")
                await trio.sleep_forever()

    def _release(self) -> None:
        self._committed += 1
        self._changed.set()

    def _allow_end(self) -> None:
        self._may_end = True
        self._changed.set()
