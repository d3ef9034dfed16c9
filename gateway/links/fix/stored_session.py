"""A session machine joined to the store: its numbers and messages commit with the books."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice, takewhile

import structlog
import trio
from msgspec.structs import replace

from actors.runtime.journal import Journal
from actors.runtime.tables import last_part, prefix_of
from fix import standard
from fix.frames import Frame
from fix.identity import SessionId, split_sent
from fix.session import Close, Confirmed, Delivery, Outbound, Policy, Replay, Reset, Session
from fix.validation import Validator
from gateway.links.fix.output import Item, Output
from gateway.links.fix.records import SENT, SESSIONS, SessionState, sent_key
from gateway.settings.schema import FixSection, SessionConfig

log = structlog.get_logger()

RESEND_BATCH = 200
_POSSIBLE_RESEND = "97=Y\x01"


def wall_time() -> datetime:
    return datetime.now(UTC)


class StoredSession:
    def __init__(
        self,
        config: SessionConfig,
        fix: FixSection,
        validator: Validator,
        journal: Journal,
        deliver: Callable[["StoredSession", Frame], None],
        ended: Callable[["StoredSession"], None],
    ) -> None:
        self.config = config
        self.name = config.comp_id
        self.output: Output | None = None
        self.vacated = trio.Event()
        self._journal = journal
        self._deliver = deliver
        self._ended = ended
        self._states = journal.records(SESSIONS)
        self._sent = journal.records(SENT)
        self.state = self._states.open.get(self.name) or SessionState()
        self._has_logged_on = False
        self._carried: list[bytes] = []
        identity = SessionId(config.version, config.gateway_comp_id or fix.comp_id, config.comp_id)
        policy = Policy(
            allow_reset=config.allow_reset,
            authenticated=config.entity is not None,
            max_queued_messages=fix.limits.queued_messages,
            max_queued_bytes=fix.limits.queued_bytes,
        )
        self.machine = Session(identity, policy, validator, self.state.next_in, self.state.next_out)

    def attach(self, output: Output, logon: Frame) -> None:
        now, self.output, self.vacated = wall_time(), output, trio.Event()
        must_reset = self.config.reset_on_logon or self.state.reset_is_due or self._daily_reset_is_due(now)
        self.machine.log_on(logon, now, must_reset)
        self._has_logged_on = self.machine.is_active
        if self._has_logged_on:
            log.info("logon", session=self.name)
        self.flush()

    def detach(self, output: Output, cause: str) -> None:
        """The connection is gone."""
        if output is self.output:
            self.machine.disconnected()
            self._end(cause)
        output.abandon()
        self.flush()

    def tick(self) -> None:
        now = wall_time()
        if self.machine.is_active and self._daily_reset_is_due(now):
            self.machine.log_out("the daily reset of sequence numbers is due", now)
        self.machine.tick(now)
        if self.machine.events:
            self.flush()

    def flush(self) -> None:
        """Acts on the machine's events. Call it before the next `await`, so that they commit whole."""
        written: list[Outbound] = []
        # Acting on an event may add more.
        while self.machine.events:
            event = self.machine.events.popleft()
            if isinstance(event, Outbound):
                self._keep(event)
                written += [event] if event.transmit else []
            elif isinstance(event, Delivery):
                self._deliver(self, event.frame)
            else:
                self._write(written)
                self._act(event)
        self._write(written)
        if self._carried:
            self._send_carried()
        self._save(next_in=self.machine.next_in, next_out=self.machine.next_out)

    def _act(self, event: Replay | Confirmed | Reset | Close) -> None:
        epoch = self.state.epoch
        if isinstance(event, Replay):
            # A peer asks from the first message that it lacks, so it then has all up to the last.
            self._queue(Item(self._resent(epoch, event), partial(self._mark_delivered, epoch, event.last)))
        elif isinstance(event, Confirmed):
            self._mark_delivered(epoch, event.last)
        elif isinstance(event, Reset):
            self._reset()
        else:
            if self.output is not None:
                self._journal.after_commit(self.output.end())
            self.state = replace(
                self.state,
                reset_is_due=self.state.reset_is_due or (event.logged_out and self.config.reset_on_logout),
            )
            self._end(event.cause)

    def _end(self, cause: str) -> None:
        log.info("session ended" if self._has_logged_on else "logon refused", session=self.name, cause=cause)
        if self._has_logged_on:
            self._ended(self)
        self.output, self._has_logged_on = None, False
        self.vacated.set()

    def _keep(self, message: Outbound) -> None:
        if message.keep:
            self._sent.archive(sent_key(self.name, self.state.epoch, message.number), message.data)
            if not message.transmit:
                self._mark_undelivered(self.state.epoch, message.number, message.number)

    def _write(self, messages: list[Outbound]) -> None:
        if messages:
            kept = [each.number for each in messages if each.keep]
            abandoned = partial(self._mark_undelivered, self.state.epoch, kept[0], kept[-1]) if kept else None
            self._queue(Item(b"".join([each.data for each in messages]), abandoned=abandoned))
            messages.clear()

    def _queue(self, item: Item) -> None:
        if self.output is not None:
            self._journal.after_commit(self.output.add(item))

    def _save(self, **changes: object) -> None:
        self.state = replace(self.state, **changes)
        if self.state != self._states.open.get(self.name, SessionState()):
            self._states.put(self.name, self.state)
            self._journal.request_commit()

    def _mark_undelivered(self, epoch: int, first: int, last: int) -> None:
        if epoch == self.state.epoch and self.config.service != "echo":
            lowest, highest = self.state.undelivered or (first, last)
            self.state = replace(self.state, undelivered=(min(lowest, first), max(highest, last)))

    def _mark_delivered(self, epoch: int, up_to: int) -> None:
        if self.state.undelivered and epoch == self.state.epoch:
            first, last = max(self.state.undelivered[0], up_to + 1), self.state.undelivered[1]
            self._save(undelivered=(first, last) if first <= last else None)

    def _reset(self) -> None:
        """What the peer never got would be lost with the old numbers, so it is sent again under new ones."""
        if self.state.undelivered:
            first, last = self.state.undelivered
            keys = (sent_key(self.name, self.state.epoch, number) for number in range(first, last + 1))
            self._carried = [data for key in keys if (data := self._sent.get(key))]
        self.state = SessionState(epoch=self.state.epoch + 1, reset_at=wall_time())

    def _send_carried(self) -> None:
        first, now = self.machine.next_out, wall_time()
        for message_type, _, fields in map(split_sent, self._carried):
            if message_type != standard.REJECT:
                self.machine.send_fields(
                    message_type, _POSSIBLE_RESEND + fields.removeprefix(_POSSIBLE_RESEND), now
                )
        for event in self.machine.events:
            if isinstance(event, Outbound):
                self._keep(event)
        self.machine.events.clear()
        self._carried, last = [], self.machine.next_out - 1
        if first <= last:
            batches = self._stored(self.state.epoch, first, last)
            abandoned = partial(self._mark_undelivered, self.state.epoch, first, last)
            self._queue(Item((b"".join(data for _, data in batch) for batch in batches), abandoned=abandoned))

    def _stored(self, epoch: int, first: int, last: int) -> Iterator[list[tuple[int, bytes]]]:
        rows = SENT.scan(
            self._journal.store.reader,
            prefix_of(self.name, epoch),
            after=sent_key(self.name, epoch, first - 1),
        )
        messages = takewhile(
            lambda message: message[0] <= last, ((int(last_part(key)), data) for key, data in rows)
        )
        while batch := list(islice(messages, RESEND_BATCH)):
            yield batch

    def _resent(self, epoch: int, replay: Replay) -> Iterator[bytes]:
        first = replay.first
        for batch in self._stored(epoch, replay.first, replay.last):
            yield self.machine.id.resend(batch, first, batch[-1][0], wall_time())
            first = batch[-1][0] + 1
        yield self.machine.id.resend([], first, replay.last, wall_time())

    def _daily_reset_is_due(self, now: datetime) -> bool:
        if self.config.reset_daily_at is None:
            return False
        due = datetime.combine(now.date(), self.config.reset_daily_at, UTC)
        due -= timedelta(days=due > now)
        return self.state.reset_at is None or self.state.reset_at < due
