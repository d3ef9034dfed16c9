"""A participant's file, from its bytes to the actors' mailboxes."""

import os
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import IO

import structlog
import trio

from actors.market.timetable import CSD, PTI
from actors.runtime.child_process import ChildFailed, call_in_child
from actors.runtime.envelope import ISO_LINK, Message, Peer, StoredMessage
from actors.runtime.runtime import Runtime, new_cause
from gateway.links.archive import Archive
from gateway.links.iso.batches import Batches
from gateway.links.iso.reading import (
    InheritedFile,
    ReceivedFile,
    Sender,
    read_file,
    read_inherited,
    refused_whole,
)
from gateway.monitoring import counters
from iso20022.envelope import MAX_FILE_BYTES
from iso20022.errors import TooLarge, Unreadable
from iso20022.messages.shareholders import DisclosureRequest, DisclosureResponse
from iso20022.schemas import Schemas

log = structlog.get_logger()

LARGE_FILE_BYTES = 2**20
# Small files have a limit of their own, so that they never wait behind a batch.
LARGE_FILES_READ_AT_ONCE, SMALL_FILES_READ_AT_ONCE = 2, 4
# A larger file goes to a child process, which takes a moment to start but has its own interpreter lock.
READ_APART_BYTES = 16 * 2**20
_SUBMITTED_AT_ONCE = 100


def actor_for(message: Message) -> str:
    return PTI if isinstance(message, DisclosureRequest | DisclosureResponse) else CSD


class Inbound:
    def __init__(self, runtime: Runtime, schemas: Path | None) -> None:
        self._runtime = runtime
        self._archive = Archive(runtime)
        self.batches = Batches(runtime.journal)
        self._schema_folder = schemas
        self._schemas = Schemas(schemas) if schemas else None
        self._reading_large = trio.CapacityLimiter(LARGE_FILES_READ_AT_ONCE)
        self._reading_small = trio.CapacityLimiter(SMALL_FILES_READ_AT_ONCE)
        self._warned: set[str] = set()

    async def read(self, entity: str, source: IO[bytes]) -> ReceivedFile:
        """Reads the whole file before any of it takes effect. A fault of the file is its one message."""
        size = source.seek(0, os.SEEK_END)
        source.seek(0)
        if size > MAX_FILE_BYTES:
            return refused_whole(TooLarge(f"a file has at most {MAX_FILE_BYTES:,} bytes"))
        async with self._reading_large if size > LARGE_FILE_BYTES else self._reading_small:
            file = await self._read(source, size, Sender(entity, self._runtime.market.bics[entity]))
        for warning in file.warnings.keys() - self._warned:
            log.warning(warning)
            self._warned.add(warning)
        return file

    async def submit(
        self, entity: str, file: ReceivedFile, first: int = 0, note: Callable[[int], None] = lambda _: None
    ) -> None:
        """Returns when every message is processed and on disk. A bad one is rejected alone, in the outbox.

        `note` is told how many have been taken in, and what it stores is committed with them."""
        runtime, cause = self._runtime, new_cause()
        await runtime.require_running(CSD)
        uncommitted: deque[trio.Event] = deque()
        for start in range(first, len(file.messages), _SUBMITTED_AT_ONCE):
            run = range(start, min(start + _SUBMITTED_AT_ONCE, len(file.messages)))
            await self._submit_run(entity, file, run, cause)
            note(run.stop)
            await trio.lowlevel.checkpoint()
            await runtime.office.room_for_slice(ISO_LINK)
            uncommitted.append(trio.Event())
            runtime.journal.after_commit(uncommitted[-1].set)
            # One run is handled while the last is written. More would lengthen what orders wait for.
            if len(uncommitted) > 1:
                await uncommitted.popleft().wait()
        await runtime.finished(cause)

    async def _submit_run(self, entity: str, file: ReceivedFile, run: range, cause: str) -> None:
        """It does not wait once it has submitted the first."""
        runtime = self._runtime
        messages = {
            index: content.load()
            for index in run
            if isinstance(content := file.messages[index].content, StoredMessage)
        }
        for actor in set(map(actor_for, messages.values())):
            await runtime.office.room_for(actor)
        for index in run:
            reference, content = file.messages[index]
            if isinstance(content, Unreadable):
                counters.ISO_UNREADABLE.inc()
                runtime.submit(ISO_LINK, ISO_LINK, file.rejection(index), Peer(entity), cause)
            else:
                message = messages[index]
                self._archive.iso_received(entity, message, content)
                runtime.submit(
                    ISO_LINK, actor_for(message), message, Peer(entity, reference=reference), cause
                )
        counters.ISO_IN.inc(len(run))

    async def _read(self, source: IO[bytes], size: int, sender: Sender) -> ReceivedFile:
        if size > READ_APART_BYTES:
            inherited = InheritedFile(source.fileno(), sender, self._schema_folder)
            try:
                return await call_in_child(read_inherited, inherited, [inherited.descriptor])
            except (ChildFailed, OSError) as error:
                log.warning("cannot read a file in a child process; reading it here", cause=str(error))
        return await trio.to_thread.run_sync(
            read_file, source, sender, self._schemas, trio.from_thread.check_cancelled
        )
