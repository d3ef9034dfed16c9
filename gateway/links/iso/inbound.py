"""A participant's file, from its bytes to the actors' mailboxes."""

import os
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

import structlog
import trio

from actors.market.reference import full_bic
from actors.market.timetable import CSD, PTI
from actors.runtime.envelope import ISO_LINK, Peer
from actors.runtime.runtime import Runtime, new_cause
from gateway.links.archive import Archive
from gateway.links.iso.batches import Batches
from gateway.monitoring import counters
from iso20022.declaration import IsoMessage
from iso20022.envelope import MAX_FILE_BYTES, Found, find_messages
from iso20022.errors import TooLarge, Unreadable
from iso20022.messages.head import ReceiptAcknowledgement
from iso20022.messages.shareholders import DisclosureRequest, DisclosureResponse
from iso20022.schemas import BadSchema, Schemas

log = structlog.get_logger()

LARGE_FILE_BYTES = 2**20
# Small files have a limit of their own, so that they never wait behind a batch.
LARGE_FILES_READ_AT_ONCE, SMALL_FILES_READ_AT_ONCE = 2, 4
MAX_WARNINGS = 100
_SUBMITTED_AT_ONCE = 100
_FAULTS_REPORTED = 3
_MESSAGES_EXPLAINED = 100


def actor_for(message: IsoMessage) -> str:
    return PTI if isinstance(message, DisclosureRequest | DisclosureResponse) else CSD


class WrongSender(Unreadable):
    pass


class Received(NamedTuple):
    reference: str | None
    content: IsoMessage | Unreadable


@dataclass
class ReceivedFile:
    messages: list[Received] = field(default_factory=list)
    is_batch: bool = False
    unreadable: int = 0
    warnings: dict[str, None] = field(default_factory=dict)
    # Set for a file from an inbox, so that a rejection can name it.
    name: str = ""

    @property
    def fault(self) -> Unreadable | None:
        """Why a file of one message is refused."""
        content = None if self.is_batch else self.messages[0].content
        return content if isinstance(content, Unreadable) else None

    def rejection(self, index: int) -> ReceiptAcknowledgement:
        reference, fault = self.messages[index]
        parts = (self.name, f"message {index + 1}" if self.is_batch else "", str(fault))
        return ReceiptAcknowledgement.rejecting(reference, ": ".join(filter(None, parts)))


class Inbound:
    def __init__(self, runtime: Runtime, schemas: Path | None) -> None:
        self._runtime = runtime
        self._archive = Archive(runtime)
        self.batches = Batches(runtime.journal)
        self._schemas = Schemas(schemas) if schemas else None
        self._reading_large = trio.CapacityLimiter(LARGE_FILES_READ_AT_ONCE)
        self._reading_small = trio.CapacityLimiter(SMALL_FILES_READ_AT_ONCE)
        self._warned: set[str] = set()

    async def read(self, entity: str, source: IO[bytes]) -> ReceivedFile:
        """Reads the whole file before any of it takes effect. A fault of the file is its one message."""
        size = source.seek(0, os.SEEK_END)
        source.seek(0)
        limiter = self._reading_large if size > LARGE_FILE_BYTES else self._reading_small
        try:
            if size > MAX_FILE_BYTES:
                raise TooLarge(f"a file has at most {MAX_FILE_BYTES:,} bytes")
            file = await trio.to_thread.run_sync(self._read, entity, source, limiter=limiter)
        except Unreadable as error:
            return ReceivedFile([Received(None, error.with_traceback(None))], unreadable=1)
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
            some = file.messages[start : start + _SUBMITTED_AT_ONCE]
            for actor in {actor_for(each) for _, each in some if isinstance(each, IsoMessage)}:
                await runtime.office.room_for(actor)
            for index, (reference, content) in enumerate(some, start):
                if isinstance(content, Unreadable):
                    counters.ISO_UNREADABLE.inc()
                    runtime.submit(ISO_LINK, ISO_LINK, file.rejection(index), Peer(entity), cause)
                else:
                    self._archive.iso_received(entity, content)
                    runtime.submit(
                        ISO_LINK, actor_for(content), content, Peer(entity, reference=reference), cause
                    )
            counters.ISO_IN.inc(len(some))
            note(start + len(some))
            await trio.lowlevel.checkpoint()
            await runtime.office.room_for_slice(ISO_LINK)
            uncommitted.append(trio.Event())
            runtime.journal.after_commit(uncommitted[-1].set)
            # One run is handled while the last is written. More would lengthen what orders wait for.
            if len(uncommitted) > 1:
                await uncommitted.popleft().wait()
        await runtime.finished(cause)

    def _read(self, entity: str, source: IO[bytes]) -> ReceivedFile:
        file = ReceivedFile(is_batch=True)
        for found in find_messages(source):
            trio.from_thread.check_cancelled()
            file.is_batch = found.in_batch or bool(file.messages)
            file.messages.append(self._read_one(entity, found, file))
        return file

    def _read_one(self, entity: str, found: Found, file: ReceivedFile) -> Received:
        reference, bic = None, self._runtime.market.bics[entity]
        try:
            if header := found.read_header():
                reference = header.id
                if header.sender is not None and full_bic(header.sender) != bic:
                    raise WrongSender(f"the header is from {header.sender}, but {entity} is {bic}")
            found.check_supported()
            self._validate(found, file)
            return Received(reference, found.read_message())
        except Unreadable as error:
            file.unreadable += 1
            # A copy, since the error's traceback and context would keep the message's elements in memory.
            return Received(reference or found.own_id(), type(error)(str(error)))

    def _validate(self, found: Found, file: ReceivedFile) -> None:
        if self._schemas is None:
            return
        try:
            faults = self._schemas.faults(
                found.element, _FAULTS_REPORTED, file.unreadable < _MESSAGES_EXPLAINED
            )
        except BadSchema as error:
            if len(file.warnings) < MAX_WARNINGS:
                file.warnings[f"{error}; only the reader's own checks were applied"] = None
            return
        if faults:
            raise Unreadable("; ".join(map(str, faults)))
