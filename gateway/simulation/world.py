"""The gateway and all who use it, through several days of business and then to rest."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from math import inf

import trio

from actors.market.calendar import add_business_days, at, to_utc
from actors.runtime.actor import required
from gateway.settings.load import Settings
from gateway.simulation.bank import Bank
from gateway.simulation.banking import Banking
from gateway.simulation.determinism import pause
from gateway.simulation.engine import Engine
from gateway.simulation.host import Host
from gateway.simulation.operating import RETRIES, Operating
from gateway.simulation.trading import Trading
from gateway.simulation.trial import Trial

# In simulated seconds. A step that takes longer is taken to be stuck.
PATIENCE = 60
_BUSY_MOMENTS_A_DAY = 3
_MOST_ACTIONS_AT_ONCE = 7
_EVENING = time(18, 30)


class Stopped(Exception):
    """Something has been found, so the rest of the run would only show what follows from it."""


class World:
    def __init__(self, settings: Settings, trial: Trial) -> None:
        config, market = settings.config, settings.market
        self.settings = settings
        self.start = self.now = to_utc(required(config.clock.start))
        self._trial = trial
        self._chance = trial.chance
        self._host = host = Host(settings, trial)
        self.engines = {each.comp_id: Engine(each, config, host, trial) for each in config.fix.session}
        self.banks = {each.code: Bank(each.code, host, trial) for each in config.entity if each.bic}
        self.operating = Operating(host, market, trial)
        self._trading = Trading(self.engines, self.operating.prices, trial.chance)
        self._banking = Banking(self.banks, market, self.start.date(), trial.chance)

    async def run(self, days: int) -> None:
        async with trio.open_nursery() as background:
            background.start_soon(self._host.run)
            background.start_soon(self.operating.retry_what_is_parked)
            for party in self._parties():
                background.start_soon(party.run)
            try:
                with self._step("the last requests", seconds=inf) as waiting:
                    async with trio.open_nursery() as business:
                        await self._play(days, business)
                        waiting.relative_deadline = PATIENCE
                await self._finish()
            except* Stopped:
                pass
            background.cancel_scope.cancel()

    def _parties(self) -> list[Engine | Bank]:
        return [*self.engines.values(), *self.banks.values()]

    async def _play(self, days: int, business: trio.Nursery) -> None:
        business.start_soon(self._banking.announce_a_dividend)
        today = self.start.date()
        for _ in range(days):
            self._banking.today = today
            for moment in self._moments(today):
                with self._step(f"the clock's move to {moment.isoformat()}"):
                    await self.operating.move_the_clock(moment)
                self.now = moment
                for _ in range(self._chance.randint(1, _MOST_ACTIONS_AT_ONCE)):
                    self._act(business)
                    self._disturb(business)
                    await pause(self._chance)
                # Otherwise the clock moves on while the members' messages are still on their way.
                if self._chance.random() < 0.7:
                    await trio.sleep(self._chance.uniform(0, 0.1))
            business.start_soon(self.operating.offer_in_buy_ins)
            today = add_business_days(today, 1)

    def _moments(self, day: date) -> list[datetime]:
        minutes = sorted(self._chance.sample(range(9 * 60, 17 * 60 + 30, 5), _BUSY_MOMENTS_A_DAY))
        return [*(at(day, time(*divmod(each, 60))) for each in minutes), at(day, _EVENING)]

    def _act(self, business: trio.Nursery) -> None:
        over_fix, over_http = self._trading.weights, self._banking.weights | self.operating.weights
        if self._chance.random() < 0.7:
            self._chance.choices(list(over_fix), list(over_fix.values()))[0]()
        else:
            business.start_soon(self._chance.choices(list(over_http), list(over_http.values()))[0])

    def _disturb(self, business: trio.Nursery) -> None:
        engine, strikes = self._chance.choice(list(self.engines.values())), self._trial.strikes
        if strikes("crashes between commits"):
            self._host.crash()
        elif strikes("dropped connections"):
            engine.drop()
        elif strikes("half-open connections"):
            business.start_soon(engine.abandon)
        elif strikes("duplicate connections"):
            business.start_soon(engine.dial_twice)

    async def _finish(self) -> None:
        """After one more crash, so that all that the members read again comes from the disk."""
        self._trial.end_faults()
        self._host.crash()
        with self._step("the return to rest"):
            await self._come_to_rest()
        with self._step("the second reading"):
            async with trio.open_nursery() as readers:
                for party in self._parties():
                    readers.start_soon(party.read_all_again)

    async def _come_to_rest(self) -> None:
        """A member answers some messages, so this goes on until a round brings nothing new."""
        before = None
        while before != (before := self._progress()) or await self._is_busy():
            async with trio.open_nursery() as engines:
                for engine in self.engines.values():
                    engines.start_soon(engine.catch_up)

    def _progress(self) -> int:
        return self._trial.counts[RETRIES] + sum(len(each.received) for each in self._parties())

    async def _is_busy(self) -> bool:
        runtime = (await self._host.ready()).runtime
        return len(runtime.parking) > 0 or runtime.office.is_busy()

    @contextmanager
    def _step(self, name: str, seconds: float = PATIENCE) -> Iterator[trio.CancelScope]:
        with trio.move_on_after(seconds) as waiting:
            yield waiting
        if waiting.cancelled_caught:
            self._trial.find("progress", f"{name} did not finish in {PATIENCE} simulated seconds")
        if self._trial.findings:
            raise Stopped
