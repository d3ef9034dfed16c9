"""A session machine joined to the store: its numbers and messages commit with the books."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial

import structlog
import trio
from msgspec.structs import replace

from actors.runtime.journal import Journal
from fix.frames import Frame
from fix.identity import SessionId
from fix.messages.general import BusinessMessageReject
from fix.session import Close, Confirmed, Delivery, Outbound, Policy, Replay, Reset, Session
from fix.standard import REJECT
from fix.validation import Validator
from gateway.links.fix.history import batches, renumbered, runs_of
from gateway.links.fix.output import Item, Output
from gateway.links.fix.records import SENT, SESSIONS, Run, SessionState, sent_key
from gateway.monitoring import counters
from gateway.settings.schema import FixSection, SessionConfig

log = structlog.get_logger()

# Fewer rows make a commit cheaper. This many usual messages still fit in a page of the store.
_MESSAGES_A_ROW = 5
_REJECTS = {REJECT: counters.FIX_SESSION_REJECTS, BusinessMessageReject.TYPE: counters.FIX_BUSINESS_REJECTS}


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
        self._to_carry: list[Run] = []
        # Counts the changes of its terms, so that a Logon checked under the old ones is not let in.
        self.revision = 0
        self.configure(config, fix, validator)

    def configure(self, config: SessionConfig, fix: FixSection, validator: Validator) -> None:
        """Only while nothing is connected. The sequence numbers go on."""
        self.config = config
        identity = SessionId(config.version, config.gateway_comp_id or fix.comp_id, config.comp_id)
        policy = Policy(
            allow_reset=config.allow_reset,
            authenticated=config.entity is not None,
            max_queued_messages=fix.limits.queued_messages,
            max_queued_bytes=fix.limits.queued_bytes,
        )
        self.machine = Session(identity, policy, validator, self.state.next_in, self.state.next_out)

    def evict(self, cause: str) -> bool:
        """Ends the connection with a Logout. Returns whether there was one."""
        self.revision += 1
        if self.output is None:
            return False
        self.machine.abort(cause, wall_time(), explain=self.machine.is_active)
        self.flush()
        return True

    def attach(self, output: Output, logon: Frame) -> None:
        now, self.output, self.vacated = wall_time(), output, trio.Event()
        must_reset = self.config.reset_on_logon or self.state.reset_is_due or self._daily_reset_is_due(now)
        self.machine.log_on(logon, now, must_reset)
        self._has_logged_on = self.machine.is_active
        if self._has_logged_on:
            counters.FIX_LOGONS.inc()
            self._journal.after_commit(partial(log.info, "logon", session=self.name))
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

    def receive(self, frame: Frame, now: datetime) -> None:
        """Call `flush` before the next `await`."""
        self.machine.receive(frame, now)
        self._act_on_events()

    def flush(self) -> None:
        """Acts on the machine's events. Call it before the next `await`, so that they commit whole."""
        self._act_on_events()
        machine = self.machine
        self._save(next_in=machine.next_in, next_out=machine.next_out, is_logged_on=machine.is_active)

    def _act_on_events(self) -> None:
        events = self.machine.events
        outbound: list[Outbound] = []
        # Acting on an event may add more.
        while events:
            event = events.popleft()
            if isinstance(event, Outbound):
                outbound.append(event)
            elif isinstance(event, Delivery):
                self._deliver(self, event.frame)
            else:
                self._send(outbound)
                outbound = []
                self._act(event)
        self._send(outbound)
        if self._to_carry:
            self._send_carried()

    def _act(self, event: Replay | Confirmed | Reset | Close) -> None:
        if isinstance(event, Replay):
            self._replay(event.first, event.last, is_resend=True)
        elif isinstance(event, Confirmed):
            self._mark_delivered(self.state.epoch, event.last)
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
        event = "session ended" if self._has_logged_on else "logon refused"
        self._journal.after_commit(partial(log.info, event, session=self.name, cause=cause))
        if self._has_logged_on:
            self._ended(self)
        else:
            counters.FIX_LOGONS_REFUSED.inc()
        self.output, self._has_logged_on = None, False
        self.vacated.set()

    def _send(self, messages: list[Outbound]) -> None:
        if not messages:
            return
        counters.FIX_OUT.inc(len(messages))
        kept = [each for each in messages if each.keep]
        self._keep(kept)
        for each in kept:
            if each.type in _REJECTS:
                _REJECTS[each.type].inc()
            if not each.transmit:
                self._mark_undelivered(self.state.epoch, each.number, each.number)
        if data := b"".join([each.data for each in messages if each.transmit]):
            numbers = [each.number for each in kept if each.transmit]
            lost = (
                partial(self._mark_undelivered, self.state.epoch, numbers[0], numbers[-1])
                if numbers
                else None
            )
            self._queue(Item(data, abandoned=lost))

    def _keep(self, messages: list[Outbound]) -> None:
        for start in range(0, len(messages), _MESSAGES_A_ROW):
            row = messages[start : start + _MESSAGES_A_ROW]
            key = sent_key(self.name, self.state.epoch, row[-1].number)
            self._sent.append(key, b"".join([each.data for each in row]))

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
            self._to_carry = runs_of(self.state, *self.state.undelivered)
        self.state = SessionState(epoch=self.state.epoch + 1, reset_at=wall_time())

    def _send_carried(self) -> None:
        first = self.machine.next_out
        carried, self._to_carry = renumbered(self._to_carry, first), []
        last = carried[-1].last
        self.machine.next_out = last + 1
        self.state = replace(self.state, carried=carried, undelivered=(first, last))
        self._replay(first, last, is_resend=False)

    def _replay(self, first: int, last: int, is_resend: bool) -> None:
        # A peer asks from the first message that it lacks, so it then has all up to the last.
        written = partial(self._mark_delivered, self.state.epoch, last)
        self._queue(Item(self._from_store(self.state, first, last, is_resend), written))

    def _from_store(self, state: SessionState, first: int, last: int, is_resend: bool) -> Iterator[bytes]:
        for batch in batches(self._journal.store.reader, self.name, state.epoch, runs_of(state, first, last)):
            yield self.machine.id.replay(batch, first, batch[-1].number, wall_time(), is_resend)
            first = batch[-1].number + 1
        yield self.machine.id.replay([], first, last, wall_time(), is_resend)

    def _daily_reset_is_due(self, now: datetime) -> bool:
        if self.config.reset_daily_at is None:
            return False
        due = datetime.combine(now.date(), self.config.reset_daily_at, UTC)
        due -= timedelta(days=due > now)
        return self.state.reset_at is None or self.state.reset_at < due
