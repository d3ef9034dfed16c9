"""`posttrade serve`: runs the market while it has the store, and stands by while another process has."""

import signal
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, closing
from pathlib import Path

import structlog
import trio

from actors.runtime.envelope import FIX_LINK
from actors.runtime.placement import WHOLE, Placement
from actors.runtime.store import Fenced, InUse, Store, StoreError, Unreachable
from gateway.assembly import build_runtime
from gateway.edge import Edge
from gateway.monitoring.logs import configure_logs
from gateway.ports import Port
from gateway.settings.load import Settings
from gateway.settings.toml_file import ConfigError
from gateway.stores import open_store

log = structlog.get_logger()

STANDBY_POLL_SECONDS = 0.3


def serve(load: Callable[[], Settings], placement: Placement = WHOLE) -> None:
    """Raises ConfigError, StoreError or CannotListen if it cannot start."""
    settings = load()
    configure_logs()
    # The committing thread waits this long for the interpreter after each statement; the default is 5 ms.
    sys.setswitchinterval(0.0005)
    trio.run(_Server(load, settings, placement).run)


class _Server:
    def __init__(self, load: Callable[[], Settings], settings: Settings, placement: Placement) -> None:
        self._load = load
        self._settings = settings
        self._placement = placement
        self._standing_by_for: str | None = None

    async def run(self) -> None:
        with (
            trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as stops,
            trio.open_signal_receiver(signal.SIGHUP) as hang_ups,
        ):
            while not await self._take_a_turn(stops, hang_ups):
                with trio.move_on_after(STANDBY_POLL_SECONDS):
                    await anext(stops)
                    return

    async def _take_a_turn(self, stops: AsyncIterator[int], hang_ups: AsyncIterator[int]) -> bool:
        """Returns whether it ran until it was told to stop."""
        try:
            with closing(await open_store(self._settings, self._placement)) as store:
                if self._standing_by_for and self._has_reloaded():
                    return False
                await self._run_on(store, stops, hang_ups)
        except (InUse, Fenced, Unreachable) as error:
            is_a_mistake = isinstance(error, Unreachable) and not self._standing_by_for
            if is_a_mistake or isinstance(self._settings.store, Path):
                raise
            if str(error) != self._standing_by_for:
                (log.info if isinstance(error, InUse) else log.error)("standing by", cause=str(error))
            self._standing_by_for = str(error)
            return False
        return True

    async def _run_on(self, store: Store, stops: AsyncIterator[int], hang_ups: AsyncIterator[int]) -> None:
        config, placement = self._settings.config, self._placement
        # A former leader on this machine may still have the ports. Processes of one config share HTTP's.
        took_over = self._standing_by_for is not None
        with ExitStack() as stack:
            ports = {}
            if placement.has(FIX_LINK):
                ports["fix"] = stack.enter_context(closing(Port(config.fix.listen, may_wait=took_over)))
            http = Port(config.http.listen, may_wait=took_over or not placement.is_whole)
            ports["http"] = stack.enter_context(closing(http))
            edge = Edge(self._load, self._settings, build_runtime(self._settings, store, placement), ports)
            try:
                await edge.run(stops, hang_ups)
            except* StoreError as errors:
                raise _first_of(errors) from None

    def _has_reloaded(self) -> bool:
        """The config may have been edited, and applied by the leader, since this process read it."""
        try:
            before, self._settings = self._settings, self._load()
        except ConfigError as error:
            log.error("the config has become invalid; using it as last read", reasons=error.errors)
            return False
        return (before.config, before.rules) != (self._settings.config, self._settings.rules)


def _first_of(error: BaseException) -> BaseException:
    return _first_of(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
