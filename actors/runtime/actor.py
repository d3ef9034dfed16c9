"""What an actor is, and all that its handlers can reach."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, TypeVar

from actors.market.events import DayOpens
from actors.market.reference import CCP_FUNDS, Entity, Market
from actors.market.rulebook import Rulebook
from actors.market.timetable import Day
from actors.runtime.envelope import CLOCK, FIX_LINK, ISO_LINK, Envelope, Message, Peer, RefusalKind, WakeMe
from actors.runtime.journal import Journal
from actors.runtime.tables import Record, Records, Table, key_of
from fix.declaration import FixMessage
from iso20022.declaration import IsoMessage

R = TypeVar("R")
Handlers = Mapping[type, Callable[[Any], object]]


class Refusal(Exception):
    """Raised by a handler to turn down a message from outside. The message then changes nothing."""

    def __init__(self, text: str, kind: RefusalKind = "invalid") -> None:
        super().__init__(text)
        self.kind = kind


class Rehearsal(Exception):
    """Raised by a handler that has done all the work of a command, to answer with it and undo it."""

    def __init__(self, answer: object) -> None:
        self.answer = answer


def required(value: R | None) -> R:
    """For a field that the standard makes optional but that another actor always sets."""
    if value is None:
        raise ValueError("a message between actors lacks a field")
    return value


class Created(Record):
    """The answer to a command that made something."""

    id: str


class Alert(Record):
    at: datetime
    actor: str
    text: str


ALERTS = Table("runtime.alerts", Alert)
COUNTERS = Table("runtime.counters", int)
DAYS = Table("runtime.days", DayOpens)


class Context:
    """An actor's tables, the time and origin of the message in hand, and its outgoing messages."""

    def __init__(self, name: str, market: Market, journal: Journal) -> None:
        self.name = name
        self.market = market
        self.outgoing: list[Envelope] = []
        self.now = datetime.min.replace(tzinfo=UTC)
        self._journal = journal
        self._counters = journal.records(COUNTERS)
        self._days = journal.records(DAYS)

    @cached_property
    def day(self) -> Day:
        opened = self._days.open[self.name]
        return Day(opened.business_date, opened.rules)

    @property
    def peer(self) -> Peer:
        if self.envelope.peer is None:
            raise LookupError(f"{type(self.envelope.message).__name__} has no outside party")
        return self.envelope.peer

    @property
    def caller(self) -> Entity:
        return self.market.entities[self.peer.entity]

    @property
    def rules(self) -> Rulebook | None:
        opened = self._days.open.get(self.name)
        return opened.rules if opened else None

    def begin(self, envelope: Envelope) -> bool:
        """Returns whether the message brings in another rulebook."""
        self.envelope = envelope
        if envelope.at is not self.now and envelope.at > self.now:
            self.now = envelope.at
        if type(envelope.message) is not DayOpens:
            return False
        before = self.rules
        self._forget_day()
        self._days.put(self.name, envelope.message)
        return self.rules != before

    def require(self, *entities: str | None) -> None:
        """Refuses a command unless it is the operator's or one of these entities'."""
        if self.peer.entity not in entities and not self.caller.has("operator"):
            raise Refusal(f"{self.peer.entity} has no right to do this", "forbidden")

    def abandon(self) -> None:
        self.outgoing.clear()
        self._forget_day()

    def records(self, table: Table[R]) -> Records[R]:
        return self._journal.records(table)

    def next_id(self, prefix: str) -> str:
        """Unique for the life of the store, and in sort order."""
        key = key_of(self.name, prefix)
        number = self._counters.open.get(key, 0) + 1
        self._counters.put(key, number)
        return prefix + str(number).zfill(10)

    def send(self, receiver: str, message: Message, peer: Peer | None = None) -> None:
        self.outgoing.append(Envelope(self.name, receiver, self.now, message, peer, self.envelope.cause))

    def reply(self, message: Message) -> None:
        self.send(self.envelope.sender, message, self.envelope.peer)

    def send_fix(self, entity: str, service: str, message: FixMessage) -> None:
        if entity in self.market.subscribers[service]:
            self.send(FIX_LINK, message, Peer(entity, service=service))

    def send_iso(self, entity: str, message: IsoMessage) -> None:
        # Nobody can log in as the CCP's own account to read an outbox.
        if entity != CCP_FUNDS:
            self.send(ISO_LINK, message, Peer(entity))

    def wake_at(self, moment: datetime) -> None:
        self.send(CLOCK, WakeMe(moment))

    def alert(self, text: str) -> None:
        key = key_of(self.now.isoformat(), self.name, self.next_id("ALERT"))
        self.records(ALERTS).archive(key, Alert(at=self.now, actor=self.name, text=text))

    def _forget_day(self) -> None:
        vars(self).pop("day", None)


class Actor:
    """Handlers are synchronous and use no clock, randomness or I/O. All that must last is in tables;
    anything else is derived from them in `__init__`, which runs at start and after a failure.

    A handler's return value is the answer to an API command."""

    handlers: Handlers = {}

    def defers(self, message: Message) -> bool:
        """Whether the message must stay in the mailbox for now."""
        return False

    def after_each(self) -> None:
        """Runs after each handler, as part of it."""
