"""The operator's commands that no actor handles. Each is carried out by the process that it concerns."""

import msgspec
import trio
from msgspec.structs import replace

from actors.market.calendar import YEARS, to_market, to_utc
from actors.market.events import Internal
from actors.market.timetable import ACTORS
from actors.runtime.actor import Refusal
from actors.runtime.envelope import API, CLOCK, Answer, Envelope, Message, Refused
from actors.runtime.parking import PARKED
from actors.runtime.placement import home_of, steward_of
from actors.runtime.post_office import Ticket
from actors.runtime.runtime import Runtime
from gateway.api.actions import ChangeRulebook, MoveClock, Reload, RetryParked
from gateway.api.views import ClockView
from gateway.reloading import Reloader
from gateway.settings.rulebooks import bundled_rulebooks, load_rulebook


def clock_view(runtime: Runtime) -> ClockView:
    clock = runtime.clock
    now, step, business_date = clock.now(), clock.next_step(), clock.state.business_date
    name = type(step.event).__name__
    return ClockView(
        clock.mode,
        to_market(now),
        business_date,
        clock.rules_on(business_date).name,
        name,
        to_market(step.at),
    )


class RuntimeCommands:
    def __init__(self, runtime: Runtime, reloader: Reloader) -> None:
        self._runtime = runtime
        self._reloader = reloader

    async def perform(self, command: Internal, entity: str) -> str:
        """Returns the answer as JSON."""
        runtime, home = self._runtime, self._home_of(command)
        if isinstance(command, MoveClock):
            await runtime.require_running(*ACTORS)
        if runtime.placement.has(home):
            answer = await self._perform_here(command)
        else:
            answer = await runtime.ask(steward_of(home), command, entity)
        await runtime.catch_breath()
        return answer

    async def run(self) -> None:
        """Serves the commands that other processes pass on."""
        async with trio.open_nursery() as nursery:
            for actor in self._runtime.placement.actors:
                nursery.start_soon(self._serve, steward_of(actor), nursery)

    async def _serve(self, steward: str, nursery: trio.Nursery) -> None:
        mailbox = self._runtime.office.mailboxes[steward]
        while True:
            await mailbox.ready()
            nursery.start_soon(self._answer, *mailbox.waiting.popleft())

    async def _answer(self, ticket: Ticket, envelope: Envelope) -> None:
        office = self._runtime.office
        try:
            answer: Message = Answer(await self._perform_here(envelope.message))
        except Refusal as refusal:
            answer = Refused(refusal.kind, str(refusal), type(envelope.message).__name__)
        office.post(replace(envelope, sender=envelope.receiver, receiver=API, message=answer))
        office.done(ticket, envelope)

    def _home_of(self, command: Internal) -> str:
        if isinstance(command, MoveClock | ChangeRulebook):
            return home_of(CLOCK)
        if isinstance(command, RetryParked) and (
            parked := PARKED.get(self._runtime.journal.store.reader, command.id)
        ):
            return home_of(parked.receiver)
        return self._runtime.placement.name

    async def _perform_here(self, command: Message) -> str:
        runtime = self._runtime
        answer: object = {}
        match command:
            case MoveClock(to=to):
                if to.year not in YEARS:
                    raise Refusal(f"the year must be from {YEARS[0]} to {YEARS[-1]}")
                await runtime.clock.move_to(to_utc(to))
                answer = clock_view(runtime)
            case Reload():
                answer = await self._reloader.reload()
            case ChangeRulebook(rulebook=name, from_date=from_date):
                if name not in (bundled := bundled_rulebooks()) or from_date.year not in YEARS:
                    raise Refusal(f"give one of {', '.join(bundled)}, and a date before {YEARS.stop}")
                runtime.clock.change_rules(load_rulebook(bundled[name]), from_date)
            case RetryParked(id=parked_id):
                await self._retry(parked_id)
        await runtime.journal.committed()
        return msgspec.json.encode(answer).decode()

    async def _retry(self, parked_id: str) -> None:
        parking = self._runtime.parking
        before = parking.envelopes()
        if not parking.retry(parked_id):
            raise Refusal(f"no message is parked as {parked_id}", "unknown")
        await self._runtime.catch_breath()
        # What fails again may be a later slice of the same job.
        first = before[parked_id]
        for name, each in parking.envelopes().items():
            if name not in before and (each.receiver, each.cause) == (first.receiver, first.cause):
                error = self._runtime.journal.records(PARKED)[name].error
                await self._runtime.journal.committed()
                raise Refusal(f"it failed again, and is parked as {name}: {error}", "conflict")
