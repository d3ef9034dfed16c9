"""The machine that the gateway runs on: it starts the gateway, and again after each crash."""

from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from typing import TypeVar, cast

import trio

from actors.runtime.actor import Refusal, required
from actors.runtime.clock import ClockStopped
from actors.runtime.placement import WHOLE
from actors.runtime.store import Store
from gateway.assembly import build_runtime
from gateway.credentials import Credentials
from gateway.links.fix.connection import Connection, Stream
from gateway.links.fix.link import FixLink
from gateway.links.iso.inbound import Inbound
from gateway.links.iso.outbox import Outbox
from gateway.settings.load import Settings
from gateway.simulation.faulty_store import FaultyStore
from gateway.simulation.line import Line
from gateway.simulation.trial import Trial
from gateway.stores import open_store

T = TypeVar("T")


class Crashed(Exception):
    """The request got no answer. It may or may not have taken effect."""


class Gateway:
    """One life of the gateway: what `serve` puts together, without the sockets and HTTP."""

    def __init__(self, settings: Settings, store: Store, tasks: trio.Nursery) -> None:
        self.tasks = tasks
        self.runtime = build_runtime(settings, store)
        self.reader = store.reader
        self.outbox = Outbox(settings.config.iso20022, self.runtime)
        self.inbound = Inbound(self.runtime, None)
        self._link = FixLink(settings.config.fix, settings.folder, self.runtime)
        self._credentials = Credentials(settings.config.entity)
        self._limits = settings.config.fix.limits

    async def start(self) -> None:
        for task in (self.runtime.run, self._link.run, self.outbox.run):
            self.tasks.start_soon(task)
        await self.runtime.clock.catch_up()
        await self.runtime.office.drained_here()

    async def serve(self, line: Line) -> None:
        stream, office = cast(Stream, line), self.runtime.office
        async with line:
            await Connection(stream, "member:0", self._link, office, self._credentials, self._limits).run()


class Host:
    def __init__(self, settings: Settings, trial: Trial) -> None:
        self._settings = settings
        self._trial = trial
        self._gateway: Gateway | None = None
        self._ready = trio.Event()
        self._tasks: trio.Nursery | None = None
        self._lines: list[Line] = []
        self._waiting: list[trio.Event] = []

    async def run(self) -> None:
        while True:
            store = FaultyStore(await open_store(self._settings, WHOLE), self._trial, self._crash_within)
            with closing(store):
                async with trio.open_nursery() as tasks:
                    self._tasks = tasks
                    gateway = Gateway(self._settings, store, tasks)
                    await gateway.start()
                    await trio.lowlevel.checkpoint()
                    self._gateway = gateway
                    self._ready.set()
            await trio.sleep(self._trial.chance.uniform(0, 0.1))

    def crash(self) -> None:
        """All in memory is lost. What the tasks do as they unwind reaches no member and no store."""
        required(self._tasks).cancel_scope.cancel()
        self._gateway = None
        while self._lines:
            self._lines.pop().cut()
        while self._waiting:
            self._waiting.pop().set()

    def _crash_within(self, seconds: float) -> None:
        async def later() -> None:
            await trio.sleep(self._trial.chance.uniform(0, seconds))
            self.crash()

        if seconds:
            required(self._tasks).start_soon(later)
        else:
            self.crash()

    async def ready(self) -> Gateway:
        while self._gateway is None:
            if self._ready.is_set():
                self._ready = trio.Event()
            await self._ready.wait()
        return self._gateway

    async def connect(self) -> Line:
        gateway, line = await self.ready(), Line(self._trial.chance)
        self._lines.append(line)
        gateway.tasks.start_soon(gateway.serve, line)
        return line

    async def request(self, work: Callable[[Gateway], Awaitable[T]]) -> T:
        """As over HTTP: the work is a task of the gateway, and dies with it."""
        gateway, over = await self.ready(), trio.Event()
        results: list[T] = []
        error: Exception = Crashed()

        async def answer() -> None:
            nonlocal error
            try:
                results.append(await work(gateway))
            except (Refusal, ClockStopped) as refusal:
                error = refusal
            over.set()

        self._waiting.append(over)
        gateway.tasks.start_soon(answer)
        await over.wait()
        if not results:
            raise error
        return results[0]

    async def insist(self, work: Callable[[Gateway], Awaitable[T]]) -> T:
        """Asks again until there is an answer."""
        while True:
            with suppress(Crashed):
                return await self.request(work)
