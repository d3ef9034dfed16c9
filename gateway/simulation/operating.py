"""What the operator does through the API, for itself and for members."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from itertools import count

import trio

from actors.ccp.commands import OfferInBuyIn, OfferLoan
from actors.ccp.fails.records import BUY_INS
from actors.csd.commands import TransferCash
from actors.market.events import Internal, Prices
from actors.market.money import from_cents
from actors.market.reference import Market
from actors.runtime.actor import Refusal
from actors.runtime.clock import ClockStopped
from actors.runtime.parking import PARKED
from gateway.api.actions import ACTIONS
from gateway.simulation.host import Crashed, Gateway, Host
from gateway.simulation.trial import Trial

OPERATOR = "OPS"
RETRIES = "retries of parked messages"
_ACTORS = {action.command: action.actor for action in ACTIONS}
_LOOK_SECONDS = 0.1


class Operating:
    def __init__(self, host: Host, market: Market, trial: Trial) -> None:
        self.prices = {isin: security.price for isin, security in market.securities.items()}
        # By its cents, which are unique: whether a transfer was done, or None if there was no answer.
        self.transfers: dict[int, bool | None] = {}
        self._host = host
        self._trial = trial
        self._chance = trial.chance
        self._amounts = count(100_001)
        self.weights: dict[Callable[[], Awaitable[None]], float] = {
            self.move_a_price: 0.6,
            self.transfer_cash: 0.5,
            self.offer_a_loan: 0.3,
        }

    async def move_the_clock(self, to: datetime) -> None:
        while True:
            with suppress(ClockStopped):
                return await self._host.insist(lambda gateway: gateway.runtime.clock.move_to(to))
            await trio.sleep(_LOOK_SECONDS)

    async def move_a_price(self) -> None:
        isin = self._chance.choice(list(self.prices))
        price = round(self.prices[isin] * self._chance.randint(97, 103) / 100, 2)
        if await self._ask(Prices({isin: price})):
            self.prices[isin] = price

    async def transfer_cash(self) -> None:
        cents, participant = next(self._amounts), self._chance.choice(("ALFA", "BETA", "CUST"))
        amount = from_cents(cents) * self._chance.choice((1, -1))
        self.transfers[cents] = await self._ask(TransferCash(participant, amount))

    async def offer_a_loan(self) -> None:
        isin, units = self._chance.choice(list(self.prices)), self._chance.randint(100, 2000)
        await self._ask(OfferLoan("ALFA-P", isin, Decimal(units)), "ALFA")

    async def offer_in_buy_ins(self) -> None:
        gateway = await self._host.ready()
        for buy_in in list(BUY_INS.values(gateway.reader, open_only=True)):
            if buy_in.status == "announced" and self._chance.random() < 0.7:
                units = Decimal(self._chance.choice((buy_in.units, self._chance.randint(1, buy_in.units))))
                await self._ask(OfferInBuyIn(buy_in.id, "ALFA-P", units, self.prices[buy_in.isin]), "ALFA")

    async def retry_what_is_parked(self) -> None:
        """The market goes on meanwhile, so later messages overtake a parked one."""
        while True:
            await trio.sleep(self._chance.uniform(0, self._chance.choice((2, 2, 10)) * _LOOK_SECONDS))
            await self._host.insist(self._retry)

    async def _retry(self, gateway: Gateway) -> None:
        for parked in list(PARKED.values(gateway.reader, open_only=True)):
            self._trial.counts[RETRIES] += gateway.runtime.parking.retry(parked.id)
            await gateway.runtime.catch_breath()

    async def _ask(self, command: Internal, entity: str = OPERATOR) -> bool | None:
        actor = _ACTORS[type(command)]
        try:
            await self._host.request(lambda gateway: gateway.runtime.ask(actor, command, entity))
        except Refusal:
            return False
        except Crashed:
            return None
        return True
