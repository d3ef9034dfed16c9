"""Short ways to drive and read a market without sockets, as the operator and the trade feed."""

import itertools
from contextlib import asynccontextmanager
from datetime import datetime
from decimal import Decimal

from actors.ccp.collateral.records import CALLS, DUES, POTS
from actors.csd.commands import RegisterOperation
from actors.csd.holdings import HOLDINGS
from actors.csd.records import CASH
from actors.market.calendar import to_utc
from actors.market.events import Prices
from actors.market.money import from_cents
from actors.market.timetable import VENUE
from actors.runtime.envelope import FIX_LINK
from actors.runtime.tables import key_of
from fix.messages.trades import TradeCaptureReport, TradeCaptureReportAck, TradeSide
from tests.support.in_process import in_process
from tests.support.market import UNO


class Desk:
    """Amounts are in euros."""

    def __init__(self, running):
        self.running, self.reader, self.ask = running, running.reader, running.ask
        self._reports = itertools.count(1)
        self._opening = {each.participant: each.balance for each in CASH.values(running.reader)}

    async def trade(self, buyer, seller, quantity, price, isin=UNO):
        report = TradeCaptureReport(
            report_id=f"R{next(self._reports)}",
            symbol=self.running.market.securities[isin].symbol,
            quantity=Decimal(quantity),
            price=Decimal(price),
            sides=(TradeSide(side="1", account=buyer), TradeSide(side="2", account=seller)),
        )
        await self.running.send(FIX_LINK, VENUE, report, "XMTF")
        ack = next(each for each in reversed(self.sent()) if isinstance(each, TradeCaptureReportAck))
        assert ack.status == 0, ack.text

    async def clock(self, to):
        """Takes "03-03T08:00" in 2027."""
        await self.running.runtime.clock.move_to(to_utc(datetime.fromisoformat(f"2027-{to}")))

    async def price(self, price, isin=UNO):
        await self.ask(Prices({isin: Decimal(price)}))

    async def issue(self, account, units, isin=UNO):
        await self.ask(RegisterOperation("issue", account, isin, Decimal(units)))

    def open(self, table):
        return list(table.values(self.reader, open_only=True))

    def holding(self, account, isin=UNO):
        found = HOLDINGS.get(self.reader, key_of(account, isin))
        return found.available if found else 0

    def gains(self, *participants):
        return {
            each: str(from_cents(CASH.get(self.reader, each).balance - self._opening.get(each, 0)))
            for each in participants
        }

    def dues(self):
        return [(each.member, each.purpose, str(from_cents(each.amount))) for each in self.open(DUES)]

    def sent(self):
        return [each.message for each in self.running.sent]

    def required(self, purpose):
        """By owner."""
        pots = (each for each in POTS.values(self.reader) if each.purpose == purpose and each.required)
        return {each.owner: Decimal(each.required) / 100 for each in pots}

    def calls(self, member):
        """By purpose."""
        calls = (each for each in CALLS.values(self.reader) if each.member == member)
        return {each.purpose: Decimal(each.amount) / 100 for each in calls}

    def cash(self, participant):
        return Decimal(CASH.get(self.reader, participant).balance) / 100


@asynccontextmanager
async def desk_of(market):
    async with in_process(market.write_config()) as running:
        yield Desk(running)
        assert running.faults() == []
