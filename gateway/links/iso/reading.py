"""A participant's file as messages. It needs no runtime, so a large file is read in a process of its own."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple, cast

from actors.market.reference import full_bic
from actors.runtime.envelope import StoredMessage
from iso20022.envelope import Found, find_messages
from iso20022.errors import Incomplete, Unreadable
from iso20022.messages.head import ReceiptAcknowledgement
from iso20022.schemas import BadSchema, Schemas

MAX_WARNINGS = 100
_FAULTS_REPORTED = 3
_MESSAGES_EXPLAINED = 100


class WrongSender(Unreadable):
    pass


class Received(NamedTuple):
    reference: str | None
    # As it is stored, which takes little memory and passes quickly between processes.
    content: StoredMessage | Unreadable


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


class Sender(NamedTuple):
    entity: str
    bic: str


class InheritedFile(NamedTuple):
    """What a child process needs to read a file that its parent has open."""

    descriptor: int
    sender: Sender
    schemas: Path | None


def refused_whole(fault: Unreadable) -> ReceivedFile:
    """A fault of the file is its one message."""
    return ReceivedFile([Received(None, _copy_of(fault))], unreadable=1)


def read_file(
    source: IO[bytes], sender: Sender, schemas: Schemas | None, check_cancelled: Callable[[], None]
) -> ReceivedFile:
    file = ReceivedFile(is_batch=True)
    try:
        for found in find_messages(source):
            check_cancelled()
            file.is_batch = found.in_batch or bool(file.messages)
            file.messages.append(_read_one(found, sender, schemas, file))
    except Unreadable as fault:
        return refused_whole(fault)
    return file


def read_inherited(file: InheritedFile) -> ReceivedFile:
    # The gateway is still handling earlier files, and trading.
    os.nice(10)
    source = cast(IO[bytes], _OwnPosition(file.descriptor))
    return read_file(source, file.sender, Schemas(file.schemas) if file.schemas else None, lambda: None)


class _OwnPosition:
    """Reads a file without moving the position, which the parent shares."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._position = 0

    def read(self, size: int) -> bytes:
        data = os.pread(self._descriptor, size, self._position)
        self._position += len(data)
        return data


def _read_one(found: Found, sender: Sender, schemas: Schemas | None, file: ReceivedFile) -> Received:
    reference = None
    try:
        if header := found.read_header():
            reference = header.id
            if header.sender is not None and full_bic(header.sender) != sender.bic:
                raise WrongSender(f"the header is from {header.sender}, but {sender.entity} is {sender.bic}")
        found.check_supported()
        if schemas is not None:
            _validate(found, schemas, file)
        return Received(reference, StoredMessage.of(found.read_message()))
    except Unreadable as fault:
        file.unreadable += 1
        return Received(reference or found.own_id(), _copy_of(fault))


def _validate(found: Found, schemas: Schemas, file: ReceivedFile) -> None:
    try:
        faults = schemas.faults(found.element, _FAULTS_REPORTED, file.unreadable < _MESSAGES_EXPLAINED)
    except BadSchema as error:
        if len(file.warnings) < MAX_WARNINGS:
            file.warnings[f"{error}; only the reader's own checks were applied"] = None
        return
    if faults:
        raise Unreadable("; ".join(map(str, faults)))


def _copy_of(fault: Unreadable) -> Unreadable:
    """Only its kind and text. Its traceback and fields would keep the message's elements in memory."""
    return (Incomplete if isinstance(fault, Incomplete) else type(fault))(str(fault))
