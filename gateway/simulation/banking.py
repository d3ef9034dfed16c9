"""What the sample market's participants do over ISO 20022."""

from collections.abc import Awaitable, Callable, Mapping
from datetime import date
from decimal import Decimal
from itertools import count
from random import Random

from actors.market.calendar import add_business_days
from actors.market.reference import Market
from gateway.simulation.bank import Bank, Sent
from gateway.simulation.trading import DOS, UNO

_ACCOUNTS = ("ALFA-P", "BETA-P", "CUST-P")
Side = tuple[Bank, Sent]


class Banking:
    def __init__(self, banks: Mapping[str, Bank], market: Market, today: date, chance: Random) -> None:
        self.today = today
        self._banks = banks
        self._market = market
        self._chance = chance
        self._ids = (f"B{number}" for number in count(1))
        self.weights: dict[Callable[[], Awaitable[None]], float] = {
            self.matched_pair: 1.5,
            self.unmatched: 0.3,
            self.held_pair: 0.4,
            self.cancelled_pair: 0.4,
            self.send_again: 0.6,
            self.fund: 0.6,
        }

    async def matched_pair(self) -> None:
        await self._send(*self._pair())

    async def unmatched(self) -> None:
        await self._send(self._chance.choice(self._pair()))

    async def held_pair(self) -> None:
        delivery, receipt = self._pair(hold="true")
        await self._send(delivery, receipt)
        if self._chance.random() < 0.7:
            await delivery[0].send(self._message("amend", id=delivery[1].values["id"], hold="false"))

    async def cancelled_pair(self) -> None:
        sides = self._pair()
        await self._send(*sides)
        for (bank, sent), movement in zip(sides, ("DELI", "RECE"), strict=True):
            payment = "APMT" if "amount" in sent.values else "FREE"
            await bank.send(self._message("cancel", id=sent.values["id"], movement=movement, payment=payment))

    async def send_again(self) -> None:
        bank = self._chance.choice(list(self._banks.values()))
        if bank.acknowledged:
            await bank.send(self._chance.choice(bank.acknowledged))

    async def fund(self) -> None:
        bank = self._chance.choice(list(self._banks.values()))
        amount = str(Decimal(self._chance.randint(1, 2_000_000)).scaleb(-2))
        await bank.send(self._message("fund", account=bank.code, amount=amount))

    async def announce_a_dividend(self) -> None:
        record_date = add_business_days(self.today, self._chance.randint(2, 4))
        dates = {"record_date": str(record_date), "payment_date": str(add_business_days(record_date, 1))}
        rate = str(Decimal(self._chance.randint(1, 999)).scaleb(-3))
        await self._banks["ALFA"].send(self._message("dividend", rate=rate, **dates))

    def _pair(self, **of_the_delivery: str) -> tuple[Side, Side]:
        """Against payment or free. The smaller accounts often lack the securities or the cash."""
        chance, bics = self._chance, self._market.bics
        source, target = chance.sample(_ACCOUNTS, 2)
        giver, taker = (self._market.securities_accounts[each].participant for each in (source, target))
        units = chance.randint(1, 2500)
        terms = {
            "isin": chance.choice((UNO, UNO, DOS)),
            "quantity": str(units),
            "trade_date": str(self.today),
            "date": str(add_business_days(self.today, 1) if chance.random() < 0.4 else self.today),
        }
        if chance.random() < 0.7:
            terms["amount"] = str(Decimal(units * 1000 + chance.randint(0, 99)).scaleb(-2))
        delivery = self._message("deliver", account=source, to=bics[taker], **terms, **of_the_delivery)
        receipt = self._message("receive", account=target, **{"from": bics[giver]}, **terms)
        return (self._banks[giver], delivery), (self._banks[taker], receipt)

    def _message(self, template: str, **values: str) -> Sent:
        reference = next(self._ids)
        return Sent(reference, template, {"id": reference} | values)

    async def _send(self, *sides: Side) -> None:
        for bank, message in self._chance.sample(sides, len(sides)):
            await bank.send(message)
