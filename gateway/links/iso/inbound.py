"""A participant's file, from its bytes to the actors' mailboxes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

import structlog
import trio

from actors.market.reference import full_bic
from actors.market.timetable import CSD
from actors.runtime.envelope import ISO_LINK, Peer
from actors.runtime.runtime import Runtime, new_cause
from gateway.links.iso.outbox import Outbox
from iso20022.declaration import IsoMessage
from iso20022.envelope import Found, find_messages
from iso20022.errors import Unreadable
from iso20022.messages.head import ReceiptAcknowledgement
from iso20022.schemas import BadSchema, Schemas

log = structlog.get_logger()

FILES_READ_AT_ONCE = 2
_SUBMITTED_AT_ONCE = 250
_FAULTS_REPORTED = 3


class WrongSender(Unreadable):
    pass


class Received(NamedTuple):
    reference: str | None
    content: IsoMessage | Unreadable


@dataclass
class ReceivedFile:
    messages: list[Received] = field(default_factory=list)
    is_batch: bool = False
    warnings: dict[str, None] = field(default_factory=dict)

    @property
    def faults(self) -> list[Received]:
        return [each for each in self.messages if isinstance(each.content, Unreadable)]


class Inbound:
    def __init__(self, runtime: Runtime, outbox: Outbox, schemas: Path | None) -> None:
        self._runtime = runtime
        self._outbox = outbox
        self._schemas = Schemas(schemas) if schemas else None
        self._reading = trio.CapacityLimiter(FILES_READ_AT_ONCE)
        self._warned: set[str] = set()

    async def read(self, entity: str, source: IO[bytes]) -> ReceivedFile:
        """Reads the whole file before any of it takes effect. Raises Unreadable if it cannot be read."""
        file = await trio.to_thread.run_sync(self._read, entity, source, limiter=self._reading)
        for warning in file.warnings.keys() - self._warned:
            log.warning(warning)
            self._warned.add(warning)
        return file

    async def submit(self, entity: str, file: ReceivedFile) -> None:
        """Returns when every message is processed and on disk. A bad one is rejected alone, in the outbox."""
        runtime, cause = self._runtime, new_cause()
        for start in range(0, len(file.messages), _SUBMITTED_AT_ONCE):
            await runtime.office.room_for(CSD)
            for reference, content in file.messages[start : start + _SUBMITTED_AT_ONCE]:
                if isinstance(content, Unreadable):
                    self._outbox.add(entity, ReceiptAcknowledgement.rejecting(reference, str(content)))
                else:
                    runtime.submit(ISO_LINK, CSD, content, Peer(entity, reference=reference), cause)
            self._outbox.announce()
            await trio.lowlevel.checkpoint()
        await runtime.finished(cause)

    def _read(self, entity: str, source: IO[bytes]) -> ReceivedFile:
        file = ReceivedFile(is_batch=True)
        for found in find_messages(source):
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
            # The traceback would keep the message's elements in memory.
            return Received(reference, error.with_traceback(None))

    def _validate(self, found: Found, file: ReceivedFile) -> None:
        if self._schemas is None:
            return
        try:
            if not self._schemas.has(found.identifier):
                raise BadSchema(f"there is no schema for {found.identifier}")
            faults = self._schemas.faults(found.document, _FAULTS_REPORTED)
        except BadSchema as error:
            file.warnings[f"{error}; only the reader's own checks were applied"] = None
            return
        if faults:
            raise Unreadable("; ".join(map(str, faults)))
