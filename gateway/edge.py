"""Joins a runtime to its links and its API, and runs them until they are told to stop."""

from collections.abc import AsyncIterator, Callable
from functools import partial

import structlog
import trio

from actors.runtime.actor import Refusal
from actors.runtime.envelope import FIX_LINK, ISO_LINK
from actors.runtime.runtime import Runtime
from gateway.api.app import build_app
from gateway.api.http_server import HttpServer
from gateway.api.requests import Access
from gateway.api.runtime_commands import RuntimeCommands
from gateway.credentials import Credentials
from gateway.links.fix.link import FixLink
from gateway.links.fix.listener import FixListener
from gateway.links.iso.folders import Folders
from gateway.links.iso.http import IsoRoutes
from gateway.links.iso.inbound import Inbound
from gateway.links.iso.outbox import Outbox
from gateway.listening import tls_context
from gateway.ports import Port
from gateway.reloading import Reloader
from gateway.settings.load import Settings

log = structlog.get_logger()

SHUTDOWN_SECONDS = 5
LEASE_CHECK_SECONDS = 0.5


class Edge:
    """FIX and the ISO 20022 folders go with their actors. HTTP is served by every process."""

    def __init__(
        self, load: Callable[[], Settings], settings: Settings, runtime: Runtime, ports: dict[str, Port]
    ) -> None:
        config, self._settings, self._runtime, self._ports = settings.config, settings, runtime, ports
        credentials = Credentials(config.entity)
        self._outbox = outbox = Outbox(config.iso20022, runtime)
        inbound = Inbound(runtime, settings.schemas)
        self._folders = Folders(runtime, inbound, outbox)
        self._folders.start(self._folders.prepare(settings))
        self._fix_link = link = FixLink(config.fix, settings.folder, runtime)
        self._listener = FixListener(
            link, runtime.office, credentials, config.fix.limits, tls_context(config.fix.tls, settings.folder)
        )
        self._reloader = Reloader(load, settings, ports, runtime, credentials, link, outbox, self._folders)
        self._commands = RuntimeCommands(runtime, self._reloader)
        access = Access(credentials, runtime)
        app = build_app(runtime, access, link, IsoRoutes(access, inbound, outbox), self._commands)
        self._http = HttpServer(app, tls_context(config.http.tls, settings.folder))

    async def run(self, stops: AsyncIterator[int], hang_ups: AsyncIterator[int]) -> None:
        runtime = self._runtime
        async with trio.open_nursery() as nursery:
            for task in (runtime.run, self._commands.run, self._watch_lease, partial(self._open, hang_ups)):
                nursery.start_soon(task)
            for mailbox, task in ((FIX_LINK, self._fix_link.run), (ISO_LINK, self._outbox.run)):
                if runtime.placement.has(mailbox):
                    nursery.start_soon(task)
            await anext(stops)
            log.info("stopping")
            with trio.move_on_after(SHUTDOWN_SECONDS):
                await runtime.catch_breath()
                await self._listener.log_out_all()
                await runtime.office.drained_here()
            nursery.cancel_scope.cancel()

    async def _open(self, hang_ups: AsyncIterator[int]) -> None:
        # Members wait in the listen queue until the events missed while down have run.
        await self._runtime.clock.catch_up()
        await self._runtime.office.drained_here()
        async with trio.open_nursery() as links:
            self._folders.open(links)
            links.start_soon(self._reload_on, hang_ups)
            for name, port in self._ports.items():
                links.start_soon(port.serve, self._http.serve if name == "http" else self._listener.serve)
            log.info(
                "ready",
                **{name: port.address for name, port in self._ports.items() if port.address},
                actors=sorted(self._runtime.placement.actors),
                xsd_validation=self._settings.schemas is not None,
            )

    async def _watch_lease(self) -> None:
        """An idle gateway would not otherwise learn that it was replaced, or that the database is away."""
        while True:
            await trio.sleep(LEASE_CHECK_SECONDS)
            if not self._runtime.journal.store.is_held():
                self._runtime.journal.request_commit()

    async def _reload_on(self, signals: AsyncIterator[int]) -> None:
        async for _ in signals:
            try:
                await self._reloader.reload()
            except Refusal:
                # The log has the reasons.
                continue
            except Exception as error:
                log.error("reload failed", exc_info=error)
