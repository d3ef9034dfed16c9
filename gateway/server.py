"""`posttrade serve`: starts everything, and stops it cleanly on a signal."""

import gc
import logging
import signal
import socket
import ssl
import sys
from contextlib import closing, suppress

import hypercorn
import hypercorn.trio
import structlog
import trio
from starlette.applications import Starlette

from actors.runtime.sqlite_store import SqliteStore
from actors.runtime.store import Store
from gateway.api.app import build_app
from gateway.api.requests import Access
from gateway.assembly import build_runtime
from gateway.credentials import Credentials
from gateway.links.fix.link import FixLink
from gateway.links.fix.listener import FixListener
from gateway.links.iso.http import IsoRoutes
from gateway.links.iso.inbound import Inbound
from gateway.links.iso.outbox import Outbox
from gateway.listening import BACKLOG, bind, bound_address, tls_context
from gateway.settings.load import Settings

log = structlog.get_logger()

SHUTDOWN_SECONDS = 5


def serve(settings: Settings) -> None:
    """Raises ConfigError, StoreError or CannotListen if it cannot start."""
    _configure_logs()
    # The committing thread waits this long for the interpreter after each statement; the default is 5 ms.
    sys.setswitchinterval(0.0005)
    gc.set_threshold(20_000, 20, 100)
    config = settings.config
    with (
        closing(SqliteStore(settings.store)) as store,
        bind(config.fix.listen) as fix,
        bind(config.http.listen) as http,
    ):
        trio.run(_run, settings, store, fix, http)


async def _run(
    settings: Settings, store: Store, fix_socket: socket.socket, http_socket: socket.socket
) -> None:
    config, runtime = settings.config, build_runtime(settings, store)
    credentials = Credentials(config.entity)
    access, outbox = Access(credentials, settings.market), Outbox(config.iso20022, runtime)
    inbound = Inbound(runtime, outbox, settings.schemas)
    fix_link = FixLink(config.fix, settings.folder, runtime)
    listener = FixListener(
        fix_link, runtime.office, credentials, config.fix.limits, tls_context(config.fix.tls, settings.folder)
    )
    app = build_app(runtime, access, fix_link, IsoRoutes(access, inbound, outbox))
    addresses = {"fix": bound_address(fix_socket), "http": bound_address(http_socket)}

    async def open_links() -> None:
        # Members wait in the listen queue until the events missed while down have run.
        await runtime.clock.catch_up()
        await runtime.office.drained()
        async with trio.open_nursery() as links:
            links.start_soon(listener.serve, fix_socket)
            await links.start(_serve_http, app, http_socket, tls_context(config.http.tls, settings.folder))
            log.info("ready", **addresses, xsd_validation=settings.schemas is not None)

    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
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


class _HttpConfig(hypercorn.Config):
    """Serves a socket that is already bound, with our own TLS settings."""

    def __init__(self, listening: socket.socket, tls: ssl.SSLContext | None) -> None:
        super().__init__()
        self._listening, self._tls = listening, tls
        self.errorlog = logging.getLogger("http")
        self.include_server_header = False
        self.keep_alive_timeout = 75
        self.graceful_timeout = 0
        self.backlog = BACKLOG

    @property
    def ssl_enabled(self) -> bool:
        return self._tls is not None

    def create_ssl_context(self) -> ssl.SSLContext | None:
        return self._tls

    def create_sockets(self) -> hypercorn.config.Sockets:
        secure, plain = ([self._listening], []) if self._tls else ([], [self._listening])
        return hypercorn.config.Sockets(secure, plain, [])


async def _serve_http(
    app: Starlette, listening: socket.socket, tls: ssl.SSLContext | None, task_status: trio.TaskStatus[None]
) -> None:
    await hypercorn.trio.serve(app, _HttpConfig(listening, tls), task_status=task_status)  # type: ignore[arg-type]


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
