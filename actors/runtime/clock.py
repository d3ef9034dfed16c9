"""Market time. The clock issues the timetable's steps one at a time, each once, in order."""

import time
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import Literal

import trio
from msgspec.structs import replace

from actors.market.calendar import add_business_days, is_business_day, to_market
from actors.market.events import Alarm, DayOpens, Started
from actors.market.rulebook import Rulebook
from actors.market.timetable import ACTORS, Day, Step, business_date_at
from actors.runtime.actor import Refusal
from actors.runtime.envelope import CLOCK, Envelope, WakeMe
from actors.runtime.parking import Parking
from actors.runtime.post_office import PostOffice
from actors.runtime.tables import Record, Table, key_of

Mode = Literal["wall", "manual", "fast"]
MAX_ADVANCE = timedelta(days=1000)
POLL_SECONDS = 0.05


class ClockState(Record):
    now: datetime
    business_date: date
    steps_done: int


class Wake(Record):
    at: datetime
    actor: str


STATE = Table("clock.state", ClockState)
WAKES = Table("clock.wakes", Wake)
# Keyed by the business date from which each applies.
RULEBOOKS = Table("clock.rulebooks", Rulebook)


class ClockStopped(Exception):
    pass


class Clock:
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
        self.mode = mode
        self._office = office
        self._parking = parking
        self._states = office.journal.records(STATE)
        self._wakes = office.journal.records(WAKES)
        self._rulebooks = office.journal.records(RULEBOOKS)
        self._moving = trio.Lock()
        if not self._states.open:
            self._begin(start, rules)
        self._plan_day()
        self._source = _time_source(mode, self.state.now, speed)
        for actor in ACTORS:
            self._issue(Step(self.state.now, actor, Started()))

    @property
    def state(self) -> ClockState:
        return self._states.open[CLOCK]

    def now(self) -> datetime:
        """Never passes a step that has not been issued, and never goes back."""
        if self._source is not None:
            self._set_time(min(self._source(), self.next_step().at))
        return self.state.now

    def rules_on(self, business_date: date) -> Rulebook:
        return self._rulebooks.open[max(key for key in self._rulebooks.open if key <= str(business_date))]

    def change_rules(self, rules: Rulebook, from_date: date) -> None:
        if from_date <= self.state.business_date:
            raise Refusal(f"the change must start after the business date, {self.state.business_date}")
        if not is_business_day(from_date):
            raise Refusal(f"{from_date} is not a business day")
        self._rulebooks.put(str(from_date), rules)

    def next_step(self) -> Step:
        step = self._steps[self.state.steps_done]
        wake = self._next_wake()
        return Step(wake.at, wake.actor, Alarm()) if wake and wake.at <= step.at else step

    async def advance(self, to: datetime) -> None:
        """Runs every step up to and including `to`. Each waits for all that the last one caused."""
        async with self._moving:
            while True:
                await self._office.handled(CLOCK)
                if parked := self._parking.caused_by(CLOCK):
                    raise ClockStopped(f"the clock is stopped until {parked.id} is retried: {parked.error}")
                if self.next_step().at > to:
                    break
                self._take_step()
                await self._office.room_for(CLOCK)
            if self._source is None:
                self._set_time(to)

    async def move_to(self, to: datetime) -> None:
        """An operator's move of the manual clock."""
        if self._source is not None:
            raise Refusal(f"the clock is in {self.mode} mode; only a manual clock can be moved", "conflict")
        if to < self.state.now:
            shown = to_market(self.state.now).isoformat()
            raise Refusal(f"the clock never goes back, and it is {shown}", "conflict")
        if to - self.state.now > MAX_ADVANCE:
            raise Refusal(f"the clock moves at most {MAX_ADVANCE.days} days at a time")
        await self.advance(to)
        await self._office.journal.committed()

    async def catch_up(self) -> None:
        """Runs what is due, which after downtime is all that was missed."""
        try:
            await self.advance(self._source() if self._source else self.state.now)
        except ClockStopped:
            return

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._office.serve, CLOCK, self._note_wake)
            while self._source is not None:
                await self.catch_up()
                await trio.sleep(POLL_SECONDS)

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

    def _plan_day(self) -> None:
        self._steps = Day(self.state.business_date, self.rules_on(self.state.business_date)).steps()
        # The day ends with a step of the clock's own, once all that end of day caused is handled.
        self._steps.append(Step(self._steps[-1].at, CLOCK, Started()))

    def _take_step(self) -> None:
        step = self.next_step()
        self._set_time(step.at)
        if step.actor == CLOCK:
            next_date = add_business_days(self.state.business_date, 1)
            self._open_day(replace(self.state, business_date=next_date, steps_done=0))
            self._plan_day()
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

    def _next_wake(self) -> Wake | None:
        return min(self._wakes.open.values(), key=lambda wake: (wake.at, wake.actor), default=None)

    def _note_wake(self, envelope: Envelope) -> None:
        if isinstance(envelope.message, WakeMe):
            wake = Wake(at=envelope.message.at, actor=envelope.sender)
            self._wakes.put(key_of(wake.at, wake.actor), wake)


def _time_source(mode: Mode, resumed_at: datetime, speed: float) -> Callable[[], datetime] | None:
    if mode == "wall":
        return lambda: datetime.now(UTC)
    if mode == "fast":
        origin = time.monotonic()
        return lambda: resumed_at + timedelta(seconds=(time.monotonic() - origin) * speed)
    return None
