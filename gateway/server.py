"""`posttrade serve`: starts everything, and stops it cleanly on a signal."""

import logging
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import closing, suppress

import structlog
import trio

from actors.runtime.actor import Refusal
from actors.runtime.sqlite_store import SqliteStore
from actors.runtime.store import Store
from gateway.api.app import build_app
from gateway.api.http_server import HttpServer
from gateway.api.requests import Access
from gateway.assembly import build_runtime
from gateway.credentials import Credentials
from gateway.links.fix.link import FixLink
from gateway.links.fix.listener import FixListener
from gateway.links.iso.folders import Folders
from gateway.links.iso.http import IsoRoutes
from gateway.links.iso.inbound import Inbound
from gateway.links.iso.outbox import Outbox
from gateway.listening import bind, bound_address, tls_context
from gateway.reloading import Reloader
from gateway.settings.load import Settings

log = structlog.get_logger()

SHUTDOWN_SECONDS = 5


def serve(load: Callable[[], Settings]) -> None:
    """Raises ConfigError, StoreError or CannotListen if it cannot start."""
    settings = load()
    _configure_logs()
    # The committing thread waits this long for the interpreter after each statement; the default is 5 ms.
    sys.setswitchinterval(0.0005)
    config = settings.config
    with (
        closing(SqliteStore(settings.store)) as store,
        bind(config.fix.listen) as fix,
        bind(config.http.listen) as http,
    ):
        trio.run(_run, load, settings, store, fix, http)


async def _run(
    load: Callable[[], Settings],
    settings: Settings,
    store: Store,
    fix_socket: socket.socket,
    http_socket: socket.socket,
) -> None:
    config, runtime = settings.config, build_runtime(settings, store)
    credentials = Credentials(config.entity)
    access, outbox = Access(credentials, runtime), Outbox(config.iso20022, runtime)
    inbound = Inbound(runtime, outbox, settings.schemas)
    folders = Folders(runtime.journal, inbound, outbox)
    folders.start(folders.prepare(settings))
    fix_link = FixLink(config.fix, settings.folder, runtime)
    listener = FixListener(
        fix_link, runtime.office, credentials, config.fix.limits, tls_context(config.fix.tls, settings.folder)
    )
    addresses = {"fix": bound_address(fix_socket), "http": bound_address(http_socket)}
    reloader = Reloader(load, settings, addresses, runtime, credentials, fix_link, outbox, folders)
    app = build_app(runtime, access, fix_link, IsoRoutes(access, inbound, outbox), reloader)

    async def open_links() -> None:
        # Members wait in the listen queue until the events missed while down have run.
        await runtime.clock.catch_up()
        await runtime.office.drained()
        async with trio.open_nursery() as links:
            links.start_soon(listener.serve, fix_socket)
            folders.open(links)
            links.start_soon(_reload_on, hang_ups, reloader)
            links.start_soon(
                HttpServer(app, tls_context(config.http.tls, settings.folder)).serve, http_socket
            )
            log.info("ready", **addresses, xsd_validation=settings.schemas is not None)

    with (
        trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals,
        trio.open_signal_receiver(signal.SIGHUP) as hang_ups,
    ):
        async with trio.open_nursery() as nursery:
            for task in (runtime.run, fix_link.run, outbox.run, open_links):
                nursery.start_soon(task)
            await anext(signals)
            log.info("stopping")
            with trio.move_on_after(SHUTDOWN_SECONDS):
                await runtime.catch_breath()
                await listener.log_out_all()
                await runtime.office.drained()
            nursery.cancel_scope.cancel()


async def _reload_on(signals: AsyncIterator[int], reloader: Reloader) -> None:
    async for _ in signals:
        try:
            await reloader.reload()
        except Refusal:
            # The log has the reasons.
            continue
        except Exception as error:
            log.error("reload failed", exc_info=error)


def _configure_logs() -> None:
    logging.basicConfig(level=logging.WARNING, stream=sys.stderr)
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            # JSON, so that nothing a member sends can start a line of its own.
            structlog.processors.JSONRenderer(),
        ],
        logger_factory=lambda: _QuietLogger(sys.stderr),
    )


class _QuietLogger(structlog.WriteLogger):
    """A log that cannot be written, as on a full disk, must not stop the market."""

    def msg(self, message: str) -> None:
        with suppress(OSError):
            super().msg(message)

    info = warning = error = msg
