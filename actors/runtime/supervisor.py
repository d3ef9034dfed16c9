"""Runs one actor, and keeps the market going when a handler raises."""

from collections.abc import Callable
from contextlib import suppress

import structlog
import trio

from actors.market.reference import Market
from actors.runtime.actor import Actor, Context, Refusal, Rehearsal
from actors.runtime.envelope import API, CLOCK, FIX_LINK, ISO_LINK, Answer, Envelope, Refused
from actors.runtime.parking import Parking
from actors.runtime.post_office import PostOffice
from actors.runtime.slices import JOBS
from actors.runtime.store import RETRY_SECONDS, StoreError

log = structlog.get_logger()


class Supervisor:
    def __init__(
        self,
        name: str,
        build: Callable[[Context], Actor],
        market: Market,
        office: PostOffice,
        parking: Parking,
    ) -> None:
        self.name = name
        self._build = build
        self._office = office
        self._parking = parking
        self._mailbox = office.mailboxes[name]
        self._jobs = office.journal.records(JOBS)
        self._context = Context(name, market, office.journal)
        self._actor = self._restore()

    async def run(self) -> None:
        while True:
            await self._mailbox.ready()
            if self.name in self._jobs.open:
                await self._office.room_for_slice(self.name)
            try:
                self.drain()
            except StoreError as error:
                await self._wait_for_store(error)

    def drain(self) -> None:
        mailbox = self._mailbox
        for ticket, envelope in mailbox.turn():
            if self._actor.defers(envelope.message):
                mailbox.deferred.append((ticket, envelope))
                continue
            try:
                self._handle(envelope)
            except StoreError:
                self._office.journal.roll_back()
                mailbox.waiting.appendleft((ticket, envelope))
                raise
            self.post_outgoing()
            self._office.done(ticket, envelope)
            if mailbox.deferred and self.name not in self._jobs.open:
                mailbox.resume_deferred()
        self._office.journal.request_commit()

    def rebuild(self, market: Market) -> None:
        self._context.abandon()
        self._context.market = market
        self._actor = self._restore()

    def handle_at_once(self, envelope: Envelope) -> None:
        """The caller undoes what raises, and posts what does not."""
        self._context.begin(envelope)
        if handler := self._actor.handlers.get(type(envelope.message)):
            handler(envelope.message)
            self._actor.after_each()

    def post_outgoing(self) -> None:
        for outgoing in self._context.outgoing:
            self._office.post(outgoing)
        self._context.outgoing.clear()

    async def _wait_for_store(self, error: StoreError) -> None:
        """A read that failed is not the message's fault, so the message is handled again."""
        log.error("cannot read the store; retrying", actor=self.name, cause=str(error))
        self._office.journal.request_commit()
        while True:
            await trio.sleep(RETRY_SECONDS)
            with suppress(StoreError):
                return self.rebuild(self._context.market)

    def _restore(self) -> Actor:
        """An actor derives its state under a rulebook, so there is none until the first day opens."""
        return self._build(self._context) if self._context.rules else Actor()

    def _handle(self, envelope: Envelope) -> None:
        self._office.journal.mark()
        try:
            if self._context.begin(envelope):
                self._actor = self._restore()
            handler = self._actor.handlers.get(type(envelope.message))
            if handler is not None:
                result = handler(envelope.message)
                self._actor.after_each()
                # A command that goes on in slices is answered by the last.
                if envelope.sender == API and self._jobs.open.get(self.name) is not envelope:
                    self._context.reply(Answer.of(result))
            elif envelope.sender != CLOCK:
                raise Refusal(f"{type(envelope.message).__name__} is not accepted here", "unsupported")
        except Rehearsal as rehearsal:
            self._office.journal.roll_back()
            self._context.abandon()
            self._actor = self._restore()
            self._context.reply(Answer.of(rehearsal.answer))
        except StoreError:
            raise
        except Exception as error:
            self._recover(envelope, error)

    def _recover(self, envelope: Envelope, error: Exception) -> None:
        """Undoes the message alone. One from outside is then refused, and an internal one parked."""
        changed = self._office.journal.roll_back()
        self._context.abandon()
        name = type(envelope.message).__name__
        if isinstance(error, Refusal):
            refused = Refused(error.kind, str(error), name)
        else:
            log.error("handler failed", actor=envelope.receiver, message=name, exc_info=error)
            refused = Refused("failed", "the gateway failed on this message, which had no effect", name)
        if changed or refused.kind == "failed":
            self._actor = self._restore()
        if envelope.sender in (FIX_LINK, ISO_LINK, API) and envelope.peer is not None:
            self._context.reply(refused)
        else:
            self._parking.park(envelope, error)
