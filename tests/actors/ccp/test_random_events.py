"""Random trades, fails, holds, loans and collateral through a run of events. The books must always add up."""

import io
import random
from decimal import Decimal

import pytest

from actors.ccp.commands import HoldSale, MoveCollateral, OfferLoan, ReleaseSale
from actors.ccp.fails.records import HELD_SALES
from actors.ccp.legs import LEGS
from actors.csd.commands import ReversePayment
from actors.csd.corporate.records import ACTIONS
from actors.market.timetable import CSD
from actors.runtime.actor import ALERTS
from actors.runtime.envelope import ISO_LINK
from actors.runtime.parking import PARKED
from iso20022.envelope import find_messages
from tests.support.corporate import (
    AGENT,
    add_agent,
    announcement,
    bonus,
    cash,
    credit,
    debit,
    dividend,
    price,
)
from tests.support.desk import desk_of
from tests.support.iso_requests import add_securities_account
from tests.support.market import DOS, UNO, item

DAYS = [f"03-{day:02d}" for day in (1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 15, 16)]
ACCOUNTS = ("ALFA-OWN", "ALFA-OMNI", "BETA-OWN", "GAMA-OWN")


def events(chance):
    """One on most days, and last one that ends the security."""

    def ratio():
        return chance.randint(1, 5), chance.randint(1, 5)

    for index in range(1, 9):
        dates = {"record": DAYS[index], "paid": DAYS[index + 1]}
        in_lieu = chance.choice([None, "3.33"])
        yield chance.choice(
            [
                dividend(f"E{index}", "0.037", **dates),
                announcement(f"E{index}", "BONU", ("SECU", bonus(1, 7, in_lieu=in_lieu)), **dates),
                announcement(f"E{index}", "SOFF", ("SECU", bonus(*ratio(), DOS)), **dates),
                announcement(
                    f"E{index}", "SPLF", ("SECU", debit(), credit(*ratio(), in_lieu=in_lieu)), **dates
                ),
            ]
        )
    last = chance.choice([("CASH", debit(), cash(price("9"))), ("SECU", debit(), credit(*ratio(), DOS))])
    yield announcement("E9", "MRGR", last, record=DAYS[9], paid=DAYS[10])


async def do_business(desk, chance):
    for _ in range(3):
        await desk.trade(*chance.sample(ACCOUNTS, 2), chance.randint(1, 1500), chance.randint(9, 11))
    units = Decimal(chance.randint(1, 300))
    await desk.ask(OfferLoan(account="ALFA-P", isin=UNO, quantity=units))
    await desk.ask(MoveCollateral("ALFA", isin=UNO, quantity=units, pledge=chance.random() < 0.5))
    for held in list(HELD_SALES.values(desk.reader, open_only=True)):
        if held.units and chance.random() < 0.4:
            await desk.ask(ReleaseSale(held.id, Decimal(chance.randint(1, held.units))))
    for leg in list(LEGS.values(desk.reader, open_only=True)):
        if leg.account == "ALFA-OMNI" and leg.quantity < 0 and not leg.held:
            await desk.ask(HoldSale(leg.id))


@pytest.mark.parametrize(("seed", "rulebook"), [(1, "standard"), (2, "reform-2015")])
async def test_the_ccp_stays_flat_through_any_run_of_events(market, seed, rulebook):
    chance = random.Random(seed)
    add_agent(market, cash="100000000000")
    add_securities_account(market, "CUST-G", **{UNO: 500})
    item(market.config["position_account"], "GAMA-OWN")["settles_in"] = "CUST-G"
    market.config["market"]["rulebook"] = rulebook
    async with desk_of(market) as desk:
        for message in events(chance):
            [found] = [each.read_message() for each in find_messages(io.BytesIO(message.encode()))]
            await desk.running.send(ISO_LINK, CSD, found, AGENT)
        for index, day in enumerate(DAYS):
            await desk.clock(f"{day}T10:00")
            if index < 10:
                await do_business(desk, chance)
            paid = ACTIONS.get(desk.reader, f"E{index - 1}")
            if paid and paid.terms.type == "DVCA" and paid.status == "paid" and desk.cash("CUST") > 10**4:
                await desk.ask(ReversePayment(paid.terms.id))
            await desk.clock(f"{day}T18:00")
            assert (day, desk.running.faults(), list(PARKED.values(desk.reader))) == (day, [], [])
        assert {each.status for each in ACTIONS.values(desk.reader)} <= {"paid", "reversed"}
        assert ACTIONS.get(desk.reader, "E9").status == "paid"
        assert [
            each.text
            for each in ALERTS.values(desk.reader)
            if "EVENT" in each.text or "rejected" in each.text
        ] == []
