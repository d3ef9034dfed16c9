"""A message on its way between two parts of the gateway, and how it is stored."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import Literal

import msgspec
from msgspec import Raw, Struct
from msgspec.structs import replace

from actors.market.events import Internal
from actors.runtime.store import Value
from actors.runtime.tables import Table
from fix.declaration import FixMessage
from iso20022.declaration import IsoMessage

# The senders and receivers besides the four actors.
FIX_LINK, ISO_LINK, API, CLOCK, SOLVER = "fix", "iso20022", "api", "clock", "solver"

Message = FixMessage | IsoMessage | Internal
RefusalKind = Literal["invalid", "forbidden", "unknown", "conflict", "unsupported", "unavailable", "failed"]


class Peer(Struct, frozen=True, omit_defaults=True, gc=False):
    """The outside party that a message comes from or goes to."""

    entity: str
    session: str | None = None
    # With no session, a FIX message goes to all of the entity's sessions of this service.
    service: str | None = None
    # The MsgSeqNum or BizMsgIdr of an inbound message.
    reference: str | None = None
    possible_resend: bool = False
    # The process that waits for the answer to a command.
    process: str | None = None


class Envelope(Struct, frozen=True, gc=False):
    sender: str
    receiver: str
    at: datetime
    message: Message
    peer: Peer | None = None
    # Passed on to everything that the message causes, so that its sender can wait for all of it.
    cause: str | None = None


class Answer(Internal):
    """The result of an API command, as JSON."""

    json: str

    @classmethod
    def of(cls, result: object) -> "Answer":
        return cls(msgspec.json.encode(result).decode())


class Refused(Internal):
    """Tells a link that a message from outside had no effect, and why."""

    kind: RefusalKind
    text: str
    message_name: str


class WakeMe(Internal):
    at: datetime


class StoredMessage(Struct, frozen=True, gc=False):
    kind: str
    fields: Raw

    @classmethod
    def of(cls, message: Message) -> "StoredMessage":
        return cls(type(message).__name__, Raw(msgspec.json.encode(message)))

    def load(self) -> Message:
        return _decoder_of(self.kind).decode(self.fields)


def _descendants(base: type[Message]) -> Iterator[type[Message]]:
    for subclass in base.__subclasses__():
        yield subclass
        yield from _descendants(subclass)


@cache
def _decoder_of(name: str) -> "msgspec.json.Decoder[Message]":
    bases = (FixMessage, IsoMessage, Internal)
    [found] = {each for base in bases for each in _descendants(base) if each.__name__ == name}
    return msgspec.json.Decoder(found)


class _StoredEnvelope(Struct, frozen=True, gc=False):
    sender: str
    receiver: str
    at: datetime
    message: StoredMessage
    peer: Peer | None
    cause: str | None


def _decode(value: bytes) -> Envelope:
    stored = msgspec.json.decode(value, type=_StoredEnvelope)
    return Envelope(
        stored.sender, stored.receiver, stored.at, stored.message.load(), stored.peer, stored.cause
    )


class EnvelopeTable(Table[Envelope]):
    def __init__(self, name: str) -> None:
        self.name, self.decode = name, _decode

    def encode_all(self, records: Iterable[Envelope]) -> Sequence[Value]:
        return super().encode_all([replace(each, message=StoredMessage.of(each.message)) for each in records])


# Keyed by destination, origin and number. A message is deleted in the commit that holds its effects.
QUEUE = EnvelopeTable("runtime.queue")
