"""The real actors on a real store, without sockets, for tests of many thousands of steps."""

import json
from contextlib import asynccontextmanager, closing

import structlog
import trio

from actors.runtime.envelope import FIX_LINK, ISO_LINK, Peer
from actors.runtime.runtime import new_cause
from actors.runtime.sqlite_store import SqliteStore
from gateway.api.actions import ACTIONS
from gateway.api.audit import audit
from gateway.assembly import build_runtime
from gateway.settings.load import load_settings

structlog.configure(
    processors=[structlog.processors.format_exc_info, structlog.processors.KeyValueRenderer()]
)
_ACTORS = {action.command: action.actor for action in ACTIONS}


class InProcess:
    def __init__(self, runtime):
        self.runtime = runtime
        self.market = runtime.market
        self.reader = runtime.journal.store.reader
        # All that was sent to members.
        self.sent = []

    async def send(self, link, actor, message, entity):
        cause = new_cause()
        self.runtime.submit(link, actor, message, Peer(entity, entity, reference="1"), cause)
        await self.runtime.finished(cause)

    async def ask(self, command, entity="OPS"):
        return json.loads(await self.runtime.ask(_ACTORS[type(command)], command, entity))

    def faults(self):
        return [fault for check in audit(self.reader, self.market).checks for fault in check.faults]


@asynccontextmanager
async def in_process(config_path):
    settings = load_settings(config_path)
    with closing(SqliteStore(settings.store)) as store:
        running = InProcess(build_runtime(settings, store))
        async with trio.open_nursery() as nursery:
            nursery.start_soon(running.runtime.run)
            for link in (FIX_LINK, ISO_LINK):
                nursery.start_soon(running.runtime.office.serve, link, running.sent.append)
            await running.runtime.office.drained()
            yield running
            nursery.cancel_scope.cancel()
