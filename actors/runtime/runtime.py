"""The running market: the journal, the mailboxes, the clock and the supervised actors."""

import uuid
from collections.abc import Callable, Mapping
from typing import Any, cast

import trio

from actors.market.events import Started
from actors.market.reference import Market
from actors.runtime.actor import Actor, Context, Refusal
from actors.runtime.clock_face import ClockFace
from actors.runtime.envelope import API, CLOCK, Answer, Envelope, Message, Peer, Refused
from actors.runtime.journal import Journal
from actors.runtime.parking import Parking
from actors.runtime.placement import WHOLE, Placement, home_of
from actors.runtime.post_office import PostOffice
from actors.runtime.shared_post_office import SharedPostOffice
from actors.runtime.store import SharedStore
from actors.runtime.supervisor import Supervisor
from actors.runtime.worker import run_worker

# With the actors in one process, and apart.
CATCH_BREATH_SECONDS, CATCH_BREATH_APART_SECONDS = 0.25, 1


def new_cause() -> str:
    return uuid.uuid4().hex


class Runtime:
    def __init__(
        self,
        journal: Journal,
        market: Market,
        actors: Mapping[str, Callable[[Context], Actor]],
        workers: Mapping[str, Callable[[Any], Message]],
        make_clock: Callable[[PostOffice, Parking], ClockFace],
        placement: Placement = WHOLE,
    ) -> None:
        self.market = market
        self.journal = journal
        self.placement = placement
        self.office = (
            PostOffice(journal)
            if placement.is_whole
            else SharedPostOffice(journal, cast(SharedStore, journal.store), placement)
        )
        self.parking = Parking(self.office)
        self.clock = make_clock(self.office, self.parking)
        self._workers = {name: work for name, work in workers.items() if placement.has(name)}
        self._supervisors = [
            Supervisor(name, build, market, self.office, self.parking)
            for name, build in actors.items()
            if placement.has(name)
        ]
        self._answers: dict[str, Message | None] = {}

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.journal.run, self.office.is_busy)
            nursery.start_soon(self.office.run)
            nursery.start_soon(self.clock.run)
            nursery.start_soon(self.office.serve, API, self._take_answer)
            for supervisor in self._supervisors:
                nursery.start_soon(supervisor.run)
            for name, work in self._workers.items():
                nursery.start_soon(run_worker, name, work, self.office, self.parking)

    def change_market(self, market: Market, cause: str) -> None:
        """Rebuilds the actors on new reference data. If one raises, all stay as they were.

        They get `Started` ahead of their mailboxes, so no message finds an account that is not yet open."""
        now = self.clock.now()
        self.journal.mark()
        try:
            for supervisor in self._supervisors:
                supervisor.rebuild(market)
                supervisor.handle_at_once(Envelope(CLOCK, supervisor.name, now, Started(), cause=cause))
        except Exception:
            self.journal.roll_back()
            for supervisor in self._supervisors:
                supervisor.rebuild(self.market)
            raise
        self.market = market
        for supervisor in self._supervisors:
            supervisor.post_outgoing()
        self.journal.request_commit()

    def submit(
        self, link: str, receiver: str, message: Message, peer: Peer | None, cause: str | None = None
    ) -> None:
        """Takes in a message from a link, stamped with the market time."""
        self.office.post(Envelope(link, receiver, self.clock.now(), message, peer, cause))

    async def finished(self, cause: str) -> None:
        """Waits until the running actors have handled all that has this cause, and it is on disk."""
        await self.office.handled(cause)
        await self.journal.committed()

    async def catch_breath(self) -> None:
        """Lets what is under way reach the disk, so that a read shows all that a member's last message
        caused. A busy market is not waited for."""
        seconds = CATCH_BREATH_SECONDS if self.placement.is_whole else CATCH_BREATH_APART_SECONDS
        with trio.move_on_after(seconds):
            await self.office.drained()

    async def require_running(self, *receivers: str) -> None:
        await self.office.refresh()
        if down := {home_of(each) for each in receivers} - self.office.running - self.placement.actors:
            raise Refusal(f"not running: {', '.join(sorted(down))}; nothing was done", "unavailable")

    async def ask(self, receiver: str, command: Message, entity: str) -> str:
        """Runs a command and returns its answer as JSON, or raises the actor's Refusal."""
        await self.require_running(receiver)
        await self.office.room_for(receiver)
        cause = new_cause()
        self._answers[cause] = None
        try:
            self.submit(API, receiver, command, Peer(entity, process=self.placement.name), cause)
            await self.finished(cause)
        finally:
            answer = self._answers.pop(cause)
        if isinstance(answer, Answer):
            return answer.json
        if isinstance(answer, Refused):
            raise Refusal(answer.text, answer.kind)
        if (home := home_of(receiver)) not in self.office.running:
            raise Refusal(f"{home} has stopped; it will carry out the command when it is back", "unavailable")
        raise Refusal("the command was not answered", "failed")

    def _take_answer(self, envelope: Envelope) -> None:
        if envelope.cause in self._answers:
            self._answers[envelope.cause] = envelope.message
