"""What clearers send about collateral, and markets without sockets for the variants."""

import itertools
from contextlib import asynccontextmanager
from datetime import datetime
from decimal import Decimal

from actors.ccp.collateral.records import CALLS, POTS
from actors.csd.records import CASH
from actors.market.calendar import at
from actors.market.events import Prices
from actors.market.timetable import VENUE
from actors.runtime.envelope import FIX_LINK
from fix.messages.trades import TradeCaptureReport, TradeSide
from tests.support.in_process import in_process
from tests.support.market import SENT_AT, UNO
from tests.support.trading import joined

_ids = itertools.count(1)


def assign(client, fields, *, action=0, reason=0, name=None):
    """Sends an AY, and returns its AZ."""
    name = name or f"AY-{next(_ids)}"
    client.send(joined(f"35=AY|902={name}|895={reason}|903={action}|{SENT_AT}", fields))
    return client.receive(f"35=AZ|902={name}")


def inquire(client, fields=""):
    """Sends a BB, and returns its BAs by account."""
    name = f"BB-{next(_ids)}"
    client.send(joined(f"35=BB|909={name}", fields))
    count = int(client.receive(f"35=BG|909={name}")[911])
    reports = [client.receive(f"35=BA|909={name}") for _ in range(count)]
    return {each[1]: each for each in reports}


def cash_entries(client, purpose):
    """The new camt.054 of one purpose, as signed amounts. Other new messages are dropped."""
    return [
        Decimal(each["Ntry/Amt"]) * (1 if each["Ntry/CdtDbtInd"] == "CRDT" else -1)
        for each in client.take("camt.054")
        if each["BkTxCd/Prtry/Cd"] == purpose
    ]


class Desk:
    """Short ways to drive and read a market in process. Amounts are in euros."""

    def __init__(self, running):
        self.running, self.reader, self.ask = running, running.reader, running.ask

    async def trade(self, buyer, seller, quantity, price, isin=UNO):
        report = TradeCaptureReport(
            report_id=f"T{next(_ids)}",
            symbol=self.running.market.securities[isin].symbol,
            quantity=Decimal(quantity),
            price=Decimal(price),
            sides=(TradeSide(side="1", account=buyer), TradeSide(side="2", account=seller)),
        )
        await self.running.send(FIX_LINK, VENUE, report, "XMTF")
        assert (
            next(
                each for each in reversed(self.sent()) if hasattr(each, "trade_id") and each.TYPE == "AR"
            ).status
            == 0
        )

    async def price(self, price, isin=UNO):
        await self.ask(Prices({isin: Decimal(price)}))

    async def clock(self, to):
        """Takes "03-03T08:00" in 2027."""
        moment = datetime.fromisoformat(f"2027-{to}")
        await self.running.runtime.clock.move_to(at(moment.date(), moment.time()))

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
