"""For tests of fails and defaults: more clearers, readers of what members are told, and a socketless desk."""

import itertools
from contextlib import asynccontextmanager
from datetime import datetime
from decimal import Decimal

from actors.ccp.collateral.records import DUES
from actors.csd.commands import RegisterOperation
from actors.csd.records import CASH, HOLDINGS
from actors.market.calendar import to_utc
from actors.market.events import Prices
from actors.market.money import from_cents
from actors.market.timetable import VENUE
from actors.runtime.envelope import FIX_LINK
from actors.runtime.tables import key_of
from fix.messages.trades import TradeCaptureReport, TradeSide
from tests.support.in_process import in_process
from tests.support.market import UNO, item
from tests.support.trading import add_member, unread


def add_clearer(market, code="DELT", **holdings):
    """A general clearer and participant, with the accounts <code>-OWN and <code>-OMNI."""
    add_member(
        market,
        code,
        "general-clearing-member",
        "participant",
        settles_in=f"{code}-P",
        bic=f"{code}ESMMXXX",
        own_funds="2000000000",
        individual_guarantee="1000000",
        default_fund="1000000",
        cash="100000000",
    )
    market.config["securities_account"] += [
        {"id": f"{code}-P", "participant": code, "type": "own", "holdings": holdings},
        {"id": f"{code}-T", "participant": code, "type": "omnibus"},
    ]
    add_account(market, f"{code}-OMNI", f"{code}-T")


def add_account(market, name, settles_in, kind="omnibus", **more):
    market.config["position_account"].append(
        {"id": name, "member": name.partition("-")[0], "type": kind, "settles_in": settles_in, **more}
    )


def set_holding(market, account, units, isin=UNO):
    item(market.config["securities_account"], account).setdefault("holdings", {})[isin] = units


def issue(market, account, units, isin=UNO):
    market.ops.post("/api/register/operations", operation="issue", account=account, isin=isin, quantity=units)


def gains(market, *participants):
    """What each one's cash has changed by since the market opened."""
    return {
        each: str(market.cash(each) - Decimal(item(market.config["entity"], each)["cash"]))
        for each in participants
    }


def terms(notice):
    """Of a sese.032: its type, its movement, its quantity, and what the member collects."""
    sign = "-" if notice.get("CdtDbtInd") == "DBIT" else ""
    quantity = int(notice.get("Unit") or notice["FaceAmt"])
    return notice["SctiesTxTp/Cd"], notice["SctiesMvmntTp"], quantity, sign + (notice.get("Amt") or "0")


def instructed(market, participant):
    return [terms(each) for each in market[participant].take("sese.032")]


def headlines(market, member):
    return [each[148] for each in unread(market.fix[f"{member}-CLR"], "35=B")]


def steps(market, entity, fill):
    return [each["kind"] for each in market[entity].get(f"/api/trace/{fill[17]}")["events"]]


class Desk:
    """Drives the real actors as the operator and the trade feed."""

    def __init__(self, running):
        self.running, self.ask, self._reports = running, running.ask, itertools.count(1)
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

    async def clock(self, to):
        await self.running.runtime.clock.move_to(to_utc(datetime.fromisoformat(f"2027-{to}")))

    async def price(self, price, isin=UNO):
        await self.ask(Prices({isin: Decimal(price)}))

    async def issue(self, account, units, isin=UNO):
        await self.ask(RegisterOperation("issue", account, isin, Decimal(units)))

    def open(self, table):
        return list(table.values(self.running.reader, open_only=True))

    def holding(self, account, isin=UNO):
        found = HOLDINGS.get(self.running.reader, key_of(account, isin))
        return found.available if found else 0

    def gains(self, *participants):
        return {
            each: str(from_cents(CASH.get(self.running.reader, each).balance - self._opening.get(each, 0)))
            for each in participants
        }

    def dues(self):
        return [(each.member, each.purpose, str(from_cents(each.amount))) for each in self.open(DUES)]


@asynccontextmanager
async def desk_of(market):
    async with in_process(market.write_config()) as running:
        yield Desk(running)
        assert running.faults() == []
