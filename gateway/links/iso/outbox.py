"""Each participant's numbered outbox. Reading removes nothing."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cached_property
from itertools import islice
from typing import NamedTuple, cast

import trio

from actors.runtime.actor import required
from actors.runtime.envelope import ISO_LINK, Envelope, Refused, StoredMessage
from actors.runtime.runtime import Runtime
from actors.runtime.tables import Record, Records, Table, key_of, last_part, ordinal, prefix_of
from gateway.links.archive import Archive
from gateway.links.sent_index import OUTBOXES, SentIndex
from gateway.monitoring import counters
from gateway.settings.schema import IsoSection
from iso20022.declaration import IsoMessage
from iso20022.messages.head import ReceiptAcknowledgement, SentHeader
from iso20022.messages.instructions import Confirmation, GenerationNotification, StatusAdvice
from iso20022.writer import exchange_of, write_payload

# A file ends early once its messages, as stored, pass this size.
MAX_STORED_BYTES = 8 * 2**20


class Outgoing(Record):
    created: datetime
    # The version that it was sent in, so that it reads the same after a change of release.
    definition: str
    message: StoredMessage


MESSAGES = Table("iso20022.outbox", Outgoing)
LAST_NUMBERS = Table("iso20022.last_numbers", int)


def outbox_key(entity: str, number: int) -> str:
    return key_of(entity, ordinal(number))


def _subject_of(message: IsoMessage) -> str | None:
    """Our id of the instruction."""
    if isinstance(message, StatusAdvice):
        return message.market_id
    return message.ids.market_id if isinstance(message, (Confirmation, GenerationNotification)) else None


class OutboxFile(NamedTuple):
    xml: bytes
    last: int


class Outbox:
    def __init__(self, config: IsoSection, runtime: Runtime) -> None:
        self._runtime = runtime
        self._sent_index = SentIndex(runtime.journal, Archive(runtime))
        # Of the batch in hand: the last number of each outbox that it has added to, and its time.
        self._numbered: dict[str, int] = {}
        self._created = datetime.now(UTC)
        self._messages = runtime.journal.records(MESSAGES)
        self.configure(config)
        self._committed = dict(runtime.office.view_of(LAST_NUMBERS, ISO_LINK).open)
        self._grew: defaultdict[str, trio.Event] = defaultdict(trio.Event)
        runtime.journal.watch(LAST_NUMBERS, self._publish)

    def configure(self, config: IsoSection) -> None:
        self._on_previous_release = {link.entity for link in config.link if link.release == "previous"}

    async def run(self) -> None:
        await self._runtime.office.serve(ISO_LINK, self._take, self._end_batch)

    def last(self, entity: str) -> int:
        """The number of the last message that is on disk."""
        return self._committed.get(entity, 0)

    async def wait_beyond(self, entity: str, after: int) -> None:
        while self.last(entity) <= after:
            await self._grew[entity].wait()

    async def read(self, entity: str, after: int, limit: int) -> OutboxFile | None:
        """Up to `limit` messages after number `after`, as a head.002 file."""
        if self.last(entity) <= after:
            return None
        return await trio.to_thread.run_sync(self._render, entity, after, limit)

    @cached_property
    def _last_numbers(self) -> Records[int]:
        """Only the process that has the link may ask for them. The others follow the table."""
        return self._runtime.journal.records(LAST_NUMBERS)

    def _take(self, envelope: Envelope) -> None:
        peer, message = required(envelope.peer), envelope.message
        if isinstance(message, Refused):
            counters.ISO_REFUSED.inc()
            message = ReceiptAcknowledgement.rejecting(peer.reference, message.text)
        elif isinstance(message, StatusAdvice) and message.rejected:
            counters.ISO_INSTRUCTION_REJECTS.inc()
        if not isinstance(message, IsoMessage):
            raise TypeError(f"{type(message).__name__} is not an ISO 20022 message")
        self._add(peer.entity, message)

    def _add(self, entity: str, message: IsoMessage) -> None:
        if not self._numbered:
            self._created = datetime.now(UTC)
        last = self._numbered.get(entity) or self._last_numbers.open.get(entity, 0)
        self._numbered[entity] = number = last + 1
        definition = message.DEFINITION.identifier(entity in self._on_previous_release)
        outgoing = Outgoing(self._created, definition, StoredMessage.of(message))
        self._messages.append(outbox_key(entity, number), outgoing)
        if about := _subject_of(message):
            self._sent_index.note(OUTBOXES, about, number)

    def _end_batch(self) -> None:
        added = 0
        while self._numbered:
            entity, number = self._numbered.popitem()
            added += number - self._last_numbers.open.get(entity, 0)
            self._last_numbers.put(entity, number)
        counters.ISO_OUT.inc(added)
        self._sent_index.store(OUTBOXES, OUTBOXES)

    def _publish(self, numbers: Mapping[str, int | None]) -> None:
        for entity, number in numbers.items():
            self._committed[entity] = required(number)
            if entity in self._grew:
                self._grew.pop(entity).set()

    def _render(self, entity: str, after: int, limit: int) -> OutboxFile:
        market, payloads, size, last = self._runtime.market, [], 0, after
        with self._runtime.journal.store.snapshot() as reader:
            for key, stored in islice(
                MESSAGES.scan(reader, prefix_of(entity), after=outbox_key(entity, after)), limit
            ):
                last, size = int(last_part(key)), size + len(stored.message.fields)
                header = SentHeader(
                    sender=market.csd_bic,
                    receiver=market.bics[entity],
                    id=f"{market.bics[entity]}-{last}",
                    definition=stored.definition,
                    created=stored.created,
                )
                payloads.append(write_payload(header, cast(IsoMessage, stored.message.load())))
                if size > MAX_STORED_BYTES:
                    break
        return OutboxFile(exchange_of(f"{after + 1}-{last}", header.created, payloads), last)
