"""Market time. The clock issues the timetable's steps one at a time, each once, in order."""

from contextlib import suppress
from datetime import date, datetime, timedelta

import trio
from msgspec.structs import replace

from actors.market.calendar import add_business_days, is_business_day, to_market
from actors.market.events import Alarm, DayOpens, Started, TimeMoved
from actors.market.rulebook import Rulebook
from actors.market.timetable import ACTORS, Day, Step, business_date_at
from actors.runtime.actor import Refusal
from actors.runtime.clock_face import POLL_SECONDS, RULEBOOKS, STATE, WAKES, ClockFace, ClockState, Mode, Wake
from actors.runtime.envelope import CLOCK, Envelope, WakeMe
from actors.runtime.parking import Parking
from actors.runtime.post_office import PostOffice
from actors.runtime.tables import Records, key_of

MAX_ADVANCE = timedelta(days=1000)
LOOK_FOR_PARKED_SECONDS = 1


class ClockStopped(Refusal):
    def __init__(self, until: str) -> None:
        super().__init__(f"the clock is stopped until {until}", "unavailable")


class Clock(ClockFace):
    def __init__(
        self,
        office: PostOffice,
        parking: Parking,
        rules: Rulebook,
        *,
        mode: Mode,
        start: datetime,
        speed: float = 1,
    ) -> None:
        """`rules` and `start` are used only when the store is new."""
        super().__init__(office, mode, speed)
        self._parking = parking
        self._states: Records[ClockState] = office.journal.records(STATE)
        self._wakes: Records[Wake] = office.journal.records(WAKES)
        self._rulebooks: Records[Rulebook] = office.journal.records(RULEBOOKS)
        self._moving = trio.Lock()
        if not self._states.open:
            self._begin(start, rules)
        for actor in ACTORS:
            self._issue(Step(self.state.now, actor, Started()))

    def now(self) -> datetime:
        self._set_time(self._reached())
        return self.state.now

    def change_rules(self, rules: Rulebook, from_date: date) -> None:
        if from_date <= self.state.business_date:
            raise Refusal(f"the change must start after the business date, {self.state.business_date}")
        if not is_business_day(from_date):
            raise Refusal(f"{from_date} is not a business day")
        self._rulebooks.put(str(from_date), rules)

    async def advance(self, to: datetime) -> None:
        """Runs every step up to and including `to`. Each waits for all that the last one caused."""
        async with self._moving:
            await self._finish_step()
            while self.next_step().at <= to:
                self._take_step()
                await self._finish_step()
                await self._office.room_for(CLOCK)
            if self.mode == "manual":
                self._set_time(to)

    async def move_to(self, to: datetime) -> None:
        """An operator's move of the manual clock."""
        if self.mode != "manual":
            raise Refusal(f"the clock is in {self.mode} mode; only a manual clock can be moved", "conflict")
        if to < self.state.now:
            shown = to_market(self.state.now).isoformat()
            raise Refusal(f"the clock never goes back, and it is {shown}", "conflict")
        if to - self.state.now > MAX_ADVANCE:
            raise Refusal(f"the clock moves at most {MAX_ADVANCE.days} days at a time")
        await self.advance(to)
        # Whatever a member sends next must get the new time, in whichever process.
        for actor in self._office.placement.elsewhere:
            self._issue(Step(self.state.now, actor, TimeMoved()))
        await self._office.handled(CLOCK)
        await self._office.journal.committed()

    async def catch_up(self) -> None:
        """Runs what is due, which after downtime is all that was missed."""
        with suppress(ClockStopped):
            await self.advance(self._target())

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._office.serve, CLOCK, self._note_wake)
            while self.mode != "manual":
                await self.catch_up()
                await trio.sleep(POLL_SECONDS)

    async def _finish_step(self) -> None:
        """A step whose cycle is parked never ends, because the CSD defers the rest of it."""
        is_finished = False
        while not is_finished:
            with trio.move_on_after(LOOK_FOR_PARKED_SECONDS):
                if down := await self._office.handled(CLOCK):
                    raise ClockStopped(f"these run again: {', '.join(sorted(down))}")
                is_finished = True
            if parked := self._parking.stopping_clock():
                raise ClockStopped(f"{parked.id} is retried: {parked.error}")

    def _begin(self, start: datetime, rules: Rulebook) -> None:
        business_date = business_date_at(start, rules)
        self._rulebooks.put(str(business_date), rules)
        passed = sum(step.at <= start for step in Day(business_date, rules).steps())
        self._open_day(ClockState(now=start, business_date=business_date, steps_done=passed))

    def _open_day(self, state: ClockState) -> None:
        self._states.put(CLOCK, state)
        opening = DayOpens(state.business_date, self.rules_on(state.business_date))
        for actor in ACTORS:
            self._issue(Step(state.now, actor, opening))

    def _take_step(self) -> None:
        step = self.next_step()
        self._set_time(step.at)
        if step.actor == CLOCK:
            next_date = add_business_days(self.state.business_date, 1)
            self._open_day(replace(self.state, business_date=next_date, steps_done=0))
            return
        if isinstance(step.event, Alarm):
            self._wakes.delete(key_of(step.at, step.actor))
        else:
            self._states.put(CLOCK, replace(self.state, steps_done=self.state.steps_done + 1))
        self._issue(step)

    def _issue(self, step: Step) -> None:
        self._office.post(Envelope(CLOCK, step.actor, self.state.now, step.event, cause=CLOCK))

    def _set_time(self, moment: datetime) -> None:
        if moment > self.state.now:
            self._states.put(CLOCK, replace(self.state, now=moment))

    def _note_wake(self, envelope: Envelope) -> None:
        if isinstance(envelope.message, WakeMe):
            wake = Wake(at=envelope.message.at, actor=envelope.sender)
            self._wakes.put(key_of(wake.at, wake.actor), wake)
