"""What waits to be written to one connection. Nothing is written before its commit."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import trio

from gateway.settings.schema import FixLimits

# A run of stored messages is not in memory. It counts for this part of the limit, so that a peer can always
# recover, but cannot pile up requests.
MAX_WAITING_RESENDS = 256
_WRITE_BYTES = 64 * 1024


@dataclass(slots=True)
class Item:
    # Bytes, or batches of them read from the store when their turn comes.
    content: bytes | Iterator[bytes]
    # One of these is called: when all of it is written, or when the connection ends before that.
    written: Callable[[], None] | None = None
    abandoned: Callable[[], None] | None = None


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
        self._bytes += self._size_of(item)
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
            self._bytes -= self._size_of(item)
            if item.written:
                item.written()

    def abandon(self) -> None:
        while self.items:
            if abandoned := self.items.popleft().abandoned:
                abandoned()

    def _size_of(self, item: Item) -> int:
        if isinstance(item.content, bytes):
            return len(item.content)
        return max(1, self._limits.unsent_bytes // MAX_WAITING_RESENDS)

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
