"""Telling market time from the clock's records, which is all that a process without the clock does."""

import time
from datetime import UTC, date, datetime, timedelta
from typing import Literal

import trio

from actors.market.events import Alarm, Started
from actors.market.rulebook import Rulebook
from actors.market.timetable import ACTORS, Day, Step
from actors.runtime.actor import Refusal
from actors.runtime.envelope import CLOCK
from actors.runtime.parking import PARKED
from actors.runtime.post_office import PostOffice
from actors.runtime.tables import Followed, Record, Records, Table

Mode = Literal["wall", "manual", "fast"]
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


class ClockFace:
    def __init__(self, office: PostOffice, mode: Mode, speed: float) -> None:
        self.mode = mode
        self._office = office
        self._speed = speed
        self._states: Records[ClockState] | Followed[ClockState] = office.view_of(STATE, CLOCK)
        self._wakes: Records[Wake] | Followed[Wake] = office.view_of(WAKES, CLOCK)
        self._rulebooks: Records[Rulebook] | Followed[Rulebook] = office.view_of(RULEBOOKS, CLOCK)
        self._plan: tuple[date, list[Step]] | None = None
        # A fast clock runs on from this market time, seen at this moment.
        self._anchor: tuple[datetime, float] | None = None
        self._shown = datetime.min.replace(tzinfo=UTC)

    @property
    def state(self) -> ClockState:
        return self._states.open[CLOCK]

    def now(self) -> datetime:
        """Never passes a step that has not been issued, and never goes back."""
        if self._anchor and self._anchor[0] != self.state.now:
            # The clock's own process sets the pace.
            self._anchor = None
        self._shown = max(self._shown, self.state.now, self._reached())
        return self._shown

    def rules_on(self, business_date: date) -> Rulebook:
        return self._rulebooks.open[max(key for key in self._rulebooks.open if key <= str(business_date))]

    def next_step(self) -> Step:
        step = self._steps_of(self.state.business_date)[self.state.steps_done]
        wake = min(self._wakes.open.values(), key=lambda wake: (wake.at, wake.actor), default=None)
        return Step(wake.at, wake.actor, Alarm()) if wake and wake.at <= step.at else step

    def change_rules(self, rules: Rulebook, from_date: date) -> None:
        raise Refusal("the clock runs in another process", "conflict")

    async def move_to(self, to: datetime) -> None:
        raise Refusal("the clock runs in another process", "conflict")

    async def catch_up(self) -> None:
        """Waits for the steps that were missed during downtime, unless the clock is stopped."""
        while self.mode == "wall" and self.next_step().at <= self._target() and not self._is_stopped():
            await trio.sleep(POLL_SECONDS)
            await self._office.refresh()

    async def run(self) -> None:
        """Only the clock's own process has anything to do."""

    def _is_stopped(self) -> bool:
        parked = self._office.journal.follow(PARKED).open.values()
        return len(self._office.running) < len(ACTORS) or any(each.stops_clock for each in parked)

    def _reached(self) -> datetime:
        return self.state.now if self.mode == "manual" else min(self._target(), self.next_step().at)

    def _target(self) -> datetime:
        """What the time would be if every step took none."""
        if self.mode != "fast":
            return datetime.now(UTC) if self.mode == "wall" else self.state.now
        resumed_at, origin = self._anchor = self._anchor or (self.state.now, time.monotonic())
        return resumed_at + timedelta(seconds=(time.monotonic() - origin) * self._speed)

    def _steps_of(self, business_date: date) -> list[Step]:
        if self._plan is None or self._plan[0] != business_date:
            steps = Day(business_date, self.rules_on(business_date)).steps()
            # The day ends with a step of the clock's own, once all that end of day caused is handled.
            self._plan = business_date, [*steps, Step(steps[-1].at, CLOCK, Started())]
        return self._plan[1]
