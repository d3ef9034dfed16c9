"""A connection in memory. It delays and splits what it carries, and loses it when it is cut."""

from random import Random

import trio

from gateway.simulation.determinism import pause


class Pipe:
    def __init__(self, chance: Random) -> None:
        self._chance = chance
        self._data = b""
        self._has_ended = False
        self._changed = trio.Event()

    def put(self, data: bytes) -> None:
        if not self._has_ended:
            self._data += data
            self._changed.set()

    def end(self) -> None:
        self._has_ended = True
        self._changed.set()

    def cut(self) -> None:
        self._data = b""
        self.end()

    async def take(self, limit: int | None = None) -> bytes:
        """Gives nothing only at the end."""
        while not self._data and not self._has_ended:
            self._changed = trio.Event()
            await self._changed.wait()
        await pause(self._chance)
        size = self._chance.randint(1, 200) if self._chance.random() < 0.1 else limit or len(self._data)
        data, self._data = self._data[:size], self._data[size:]
        return data


class Line(trio.abc.HalfCloseableStream):
    """As a stream, it is the gateway's end."""

    def __init__(self, chance: Random) -> None:
        self.to_gateway = Pipe(chance)
        self.to_member = Pipe(chance)
        self._is_cut = False

    def cut(self) -> None:
        self._is_cut = True
        self.to_gateway.cut()
        self.to_member.cut()

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        return await self.to_gateway.take(max_bytes)

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        await trio.lowlevel.checkpoint()
        if self._is_cut:
            raise trio.BrokenResourceError("the line is cut")
        self.to_member.put(bytes(data))

    async def wait_send_all_might_not_block(self) -> None:
        await trio.lowlevel.checkpoint()

    async def send_eof(self) -> None:
        self.to_member.end()
        await trio.lowlevel.checkpoint()

    async def aclose(self) -> None:
        await self.send_eof()
