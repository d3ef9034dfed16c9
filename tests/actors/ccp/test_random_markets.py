"""Random multi-day markets with holds, shortages, loans, buy-ins, repos and a default.

After every step the audit must hold and the running risk totals must equal a naive recomputation."""

import os
import random
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from math import floor

import pytest

from actors.ccp import commands
from actors.ccp.collateral.records import POTS
from actors.ccp.fails.records import BUY_INS, HELD_SALES
from actors.ccp.legs import LEGS
from actors.ccp.records import APPOINTED, MARKS, OBLIGATIONS, RISKS
from actors.csd.commands import RegisterOperation, TransferCash
from actors.csd.records import CASH
from actors.market.calendar import add_business_days
from actors.market.events import Prices
from actors.market.timetable import CCP, VENUE
from actors.runtime.actor import Refusal
from actors.runtime.envelope import FIX_LINK
from fix.messages.allocations import AllocatedExecution, Allocation, AllocationInstruction
from fix.messages.trades import TradeCaptureReport, TradeSide
from tests.support.in_process import in_process
from tests.support.market import DOS, UNO, LiveMarket, item

BOND = "ES0TEST00036"
ACCOUNTS = [
    "ALFA-OWN",
    "ALFA-OMNI",
    "ALFA-NET",
    "ALFA-DAILY",
    "BETA-OWN",
    "BETA-OMNI",
    "BETA-DAILY",
    "GAMA-OWN",
]
HOLDERS = {
    "ALFA-P": "ALFA",
    "ALFA-T": "ALFA",
    "ALFA-G": "ALFA",
    "BETA-P": "BETA",
    "BETA-T": "BETA",
    "CUST-P": "CUST",
}
SEEDS = range(int(os.environ.get("POSTTRADE_SEEDS", "4")))


def write_market(folder, seed):
    market = LiveMarket(folder)
    config = market.config
    config["market"]["rulebook"] = ["standard", "standard", "reform-2015", "t1-2027"][seed % 4]
    config["clock"]["start"] += timedelta(days=21)
    config["security"].append(
        {"isin": BOND, "symbol": "BONO", "kind": "bond", "price": "99.5", "margin_rate": "0.02"}
    )
    item(config["security"], UNO)["extraordinary_move"] = "0.1"
    config["securities_account"].append({"id": "BETA-T", "participant": "BETA", "type": "omnibus"})
    config["position_account"] += [
        {"id": "ALFA-NET", "member": "ALFA", "type": "omnibus", "settles_in": "ALFA-T"},
        {"id": "BETA-OMNI", "member": "BETA", "type": "omnibus", "settles_in": "BETA-T"},
    ]
    for account in config["securities_account"]:
        account["holdings"] = {UNO: 300, DOS: 300, BOND: 300}
    item(config["entity"], "BETA")["cash"] = "9000"
    if seed % 3 == 0:
        config["market"]["liquidator"] = "GAMA-OWN"
    return market.write_config()


def naive_risks(running):
    market, reader, positions = running.market, running.reader, defaultdict(list)
    prices = {isin: each.price for isin, each in market.securities.items()}
    prices |= {isin: mark.current for isin, mark in MARKS.scan(reader)}
    unit = {isin: Fraction(price) * (1 if isin == BOND else 100) for isin, price in prices.items()}
    for leg in LEGS.values(reader, open_only=True):
        positions[leg.account, leg.isin].append((leg.quantity, leg.cash))
    for each in OBLIGATIONS.values(reader, open_only=True):
        positions[each.account, each.isin].append((each.open_quantity, each.open_cash))

    def cents(value):
        return floor(value + Fraction(1, 2))

    risks, appointed = Counter(), dict(APPOINTED.scan(reader))
    for account in market.position_accounts.values():
        margin = 0
        for isin, security in market.securities.items():
            quantities = [quantity for quantity, _ in positions[account.id, isin]]
            units = abs(sum(quantities)) if account.basis == "net" else sum(map(abs, quantities))
            gain = sum(quantities) * unit[isin] + sum(cash for _, cash in positions[account.id, isin])
            margin += Fraction(security.margin_rate) * unit[isin] * units - gain
        held = 0
        if pot := POTS.get(reader, f"{account.id}\x1fposition"):
            kept = {isin: Fraction(95 if isin == BOND else 75, 100) for isin in unit}
            held = pot.cash + sum(
                cents(cents(lot.units * unit[lot.isin]) * kept[lot.isin]) for lot in pot.lots
            )
        clearer = appointed.get(account.member) or market.entities[account.member].clearer or account.member
        risks[clearer] += max(0, cents(margin) - held)
    return +risks


class Players:
    def __init__(self, running, rng):
        self.running, self.rng, self.reports = running, rng, []

    def pick(self, table):
        found = list(table.values(self.running.reader, open_only=True))
        if not found:
            raise Refusal("there is none")
        return self.rng.choice(found)

    def price(self, isin):
        return (
            Decimal(self.rng.randint(*{UNO: (8000, 12000), DOS: (4000, 5000), BOND: (90000, 110000)}[isin]))
            / 1000
        )

    def units(self):
        return Decimal(self.rng.randint(1, 400))

    def isin(self):
        return self.rng.choice([UNO, UNO, DOS, BOND])

    async def trade(self):
        rng, isin, today = self.rng, self.isin(), self.running.runtime.clock.state.business_date
        is_repo = isin == BOND and rng.random() < 0.4
        sides = (
            TradeSide(
                side=side, account=rng.choice(ACCOUNTS), end_cash=Decimal("250.01") if is_repo else None
            )
            for side in "12"
        )
        self.reports.append(f"R{rng.random()}")
        report = TradeCaptureReport(
            report_id=self.reports[-1],
            symbol=self.running.market.securities[isin].symbol,
            quantity=self.units(),
            price=self.price(isin),
            sides=tuple(sides),
            settlement_date=add_business_days(today, rng.randint(0, 2)) if is_repo else None,
            end_date=add_business_days(today, rng.randint(3, 5)) if is_repo else None,
        )
        await self.running.send(FIX_LINK, VENUE, report, "XMTF")

    async def cancel(self):
        earlier = self.rng.choice(self.reports[-8:] or ["none"])
        report = TradeCaptureReport(report_id=f"C{self.rng.random()}", action=1, previous_report_id=earlier)
        await self.running.send(FIX_LINK, VENUE, report, "XMTF")

    async def transfer(self):
        leg = self.pick(LEGS)
        units, target = (
            Decimal(self.rng.randint(1, abs(leg.quantity))),
            self.rng.choice([each for each in ACCOUNTS if leg.member in each]),
        )
        request = AllocationInstruction(
            alloc_id=f"A{self.rng.random()}",
            action="0",
            alloc_type=1,
            executions=(AllocatedExecution(quantity=units, exec_id=leg.exec_id),),
            side="1" if leg.quantity > 0 else "2",
            symbol=self.running.market.securities[leg.isin].symbol,
            quantity=units,
            trade_date=leg.trade_date,
            allocations=(Allocation(account=target),),
        )
        await self.running.send(FIX_LINK, CCP, request, leg.member)

    async def command(self):
        rng, isin, account = self.rng, self.isin(), self.rng.choice(list(HOLDERS))
        member, purpose = rng.choice(["ALFA", "BETA"]), rng.choice(["individual", "position", "default-fund"])
        pot = {
            "member": member,
            "purpose": purpose,
            "account": f"{member}-OWN" if purpose == "position" else None,
        }
        makers = [
            *[lambda: commands.HoldSale(self.pick(LEGS).id, rng.choice([None, self.units()]))] * 6,
            *[
                lambda: commands.ReleaseSale(
                    self.pick(HELD_SALES).id, rng.choice([None, Decimal(rng.randint(1, 40))])
                )
            ]
            * 2,
            *[lambda: commands.OfferLoan(account, isin, self.units())] * 2,
            *[
                lambda: commands.OfferInBuyIn(
                    (each := self.pick(BUY_INS)).id, account, self.units(), self.price(each.isin)
                )
            ]
            * 5,
            lambda: commands.SettleInCash(self.pick(OBLIGATIONS).id, self.price(isin)),
            lambda: commands.MoveCollateral(**pot, amount=self.units(), withdraw=rng.random() < 0.4),
            lambda: commands.MoveCollateral(
                **pot, isin=isin, quantity=self.units(), pledge=rng.random() < 0.5
            ),
            lambda: (
                commands.CloseOutClient(rng.choice(["ALFA-NET", "BETA-OMNI"]))
                if rng.random() < 0.2
                else Prices({})
            ),
            lambda: Prices({isin: self.price(isin)}),
            lambda: RegisterOperation("issue", account, isin, self.units()),
            lambda: TransferCash("BETA", Decimal(rng.randint(-6000, 4000))),
        ]
        await self.running.ask(rng.choice(makers)())

    async def wait(self):
        clock = self.running.runtime.clock
        await clock.move_to(clock.now() + timedelta(minutes=self.rng.randint(30, 900)))

    async def default(self):
        member, ask = self.rng.choice(["BETA", "BETA", "ALFA", "GAMA"]), self.running.ask
        await ask(commands.DeclareDefault(member))
        with suppress(Refusal):
            await ask(commands.ConsentToPort("BETA-OMNI", "ALFA-NET"), "ALFA")
            await ask(commands.Port("BETA-OMNI"))
        await self.wait()
        terms = {
            "prices": {BOND: self.price(BOND)},
            "costs": Decimal(self.rng.choice([0, 900_000, 9_000_000])),
        }
        terms["tear_up"] = (BOND,) if member != "GAMA" else ()
        preview = await ask(commands.CloseOut(member, preview=True, **terms))
        assert await ask(commands.CloseOut(member, **terms)) == preview
        assert sum(Decimal(each["amount"]) for each in preview["borne"]) == Decimal(preview["loss"])


def check(running):
    assert running.faults() == []
    assert +Counter({each.member: each.risk for each in RISKS.values(running.reader)}) == naive_risks(running)


@pytest.mark.parametrize("seed", SEEDS)
async def test_the_invariants_hold_after_every_step(tmp_path, seed):
    config, rng = write_market(tmp_path, seed), random.Random(seed)
    for has_default in (False, True, False):
        # Each part starts from the store alone.
        async with in_process(config) as running:
            players = Players(running, rng)
            for step in range(70):
                moves = [players.trade, players.command, players.wait, players.transfer, players.cancel]
                if has_default and step == 40:
                    await players.default()
                try:
                    await rng.choices(moves, [6, 8, 4, 1, 0.5])[0]()
                except Refusal as refusal:
                    if refusal.kind == "failed":
                        raise
                await running.runtime.office.drained()
                check(running)

    async with in_process(config) as running:
        for participant in ("ALFA", "BETA", "CUST"):
            await running.ask(TransferCash(participant, Decimal(20_000_000)))
        clock = running.runtime.clock
        await clock.move_to(clock.now() + timedelta(days=25))
        check(running)
        # By the clock alone, every fail has come to its end.
        assert list(OBLIGATIONS.values(running.reader, open_only=True)) == []
        assert CASH.get(running.reader, "CCP").balance == 0
