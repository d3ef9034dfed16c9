"""Copies a participant's outbox to a folder, each message once."""

import os
from pathlib import Path

import structlog
import trio

from actors.runtime.actor import required
from actors.runtime.journal import Journal
from actors.runtime.tables import Record, Table, ordinal
from gateway.links.iso.files import move_durably, write_durably
from gateway.links.iso.outbox import Outbox

log = structlog.get_logger()

MESSAGES_PER_FILE = 1000
RETRY_SECONDS = 1


class Written(Record):
    """The numbers of the messages in the latest file."""

    first: int
    last: int


WRITTEN = Table("iso20022.outbox_folders", Written)


class OutboxFolder:
    """A file is written under a hidden name, recorded, and only then given its name. After a crash the
    hidden file shows whether that last step is still due, even if the participant deletes what it reads."""

    def __init__(self, entity: str, folder: Path, journal: Journal, outbox: Outbox) -> None:
        self._entity = entity
        self._folder = folder
        self._journal = journal
        self._outbox = outbox
        self._written = journal.records(WRITTEN)

    async def run(self) -> None:
        failure = None
        while True:
            try:
                await self._write_next()
                failure = None
            except OSError as error:
                if failure != str(error):
                    log.error(
                        "cannot write to an outbox folder; retrying", entity=self._entity, cause=str(error)
                    )
                failure = str(error)
                await trio.sleep(RETRY_SECONDS)

    async def _write_next(self) -> None:
        latest = self._written.open.get(self._entity, Written(0, 0))
        await trio.to_thread.run_sync(self._reveal, latest)
        await self._outbox.wait_beyond(self._entity, latest.last)
        file = required(await self._outbox.read(self._entity, latest.last, MESSAGES_PER_FILE))
        written = Written(latest.last + 1, file.last)
        await trio.to_thread.run_sync(write_durably, self._hidden(written), file.xml)
        self._written.put(self._entity, written)
        await self._journal.committed()

    def _reveal(self, written: Written) -> None:
        # Fails if the folder is away, which must not pass for a file that has been collected.
        self._folder.stat()
        if os.path.lexists(self._hidden(written)):
            name = f"{ordinal(written.first)}-{ordinal(written.last)}.xml"
            move_durably(self._hidden(written), self._folder / name)

    def _hidden(self, written: Written) -> Path:
        return self._folder / f".{ordinal(written.first)}.tmp"
