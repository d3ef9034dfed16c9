"""The market goes on while a message is parked, so later ones overtake it."""

import time
from datetime import date, timedelta

import pytest

from actors.csd.intake import Intake
from actors.csd.records import INSTRUCTIONS
from actors.market.reference import CCP_ACCOUNT
from actors.market.settlement_terms import already_matched
from actors.market.timetable import CCP, CSD
from actors.pti.trades import TRADES
from actors.runtime.clock import ClockStopped
from actors.runtime.parking import PARKED
from actors.runtime.sqlite_store import SqliteStore
from iso20022.messages.instructions import Terms
from iso20022.messages.upkeep import CancellationRequest, SettlementReference
from tests.support.desk import desk_of
from tests.support.market import UNO


@pytest.fixture
def broken(monkeypatch):
    """While it has an item, the CSD fails on already matched instructions."""
    switch, generate = [True], Intake.generate

    def planted(*arguments):
        if switch:
            raise ZeroDivisionError
        return generate(*arguments)

    monkeypatch.setattr(Intake, "generate", planted)
    return switch


async def park_a_netting(desk):
    await desk.trade("ALFA-OWN", "BETA-OWN", 100, "10")
    with pytest.raises(ClockStopped):
        await desk.clock("03-03T12:00")
    await desk.running.runtime.office.drained()


async def retry_all(desk):
    for each in desk.open(PARKED):
        desk.running.runtime.parking.retry(each.id)
    await desk.running.runtime.office.drained()
    assert desk.open(PARKED) == []


async def test_trades_lead_to_instructions_that_were_parked_past_the_end_of_their_netting(market, broken):
    async with desk_of(market) as desk:
        await park_a_netting(desk)
        broken.clear()
        await retry_all(desk)
        assert [each.status for each in TRADES.values(desk.reader)] == ["instructed"] * 2


async def test_a_cancellation_follows_its_parked_instruction(market, broken):
    async with desk_of(market) as desk:
        runtime, today = desk.running.runtime, date(2027, 3, 1)
        instruction = already_matched(
            runtime.market,
            "CCP-0000000001",
            account=CCP_ACCOUNT,
            counterparty_account="BETA-P",
            isin=UNO,
            quantity=-100,
            cash=1000_00,
            trade_date=today,
            settlement_date=today + timedelta(days=2),
            options=Terms(transaction_type="TRAD"),
        )
        reference = SettlementReference(tx_id=instruction.tx_id, movement="DELI", payment="APMT")
        for message in (instruction, CancellationRequest(instruction=reference)):
            runtime.submit(CCP, CSD, message, None)
        await runtime.office.drained()
        assert [each.message for each in desk.open(PARKED)] == [
            "SettlementInstruction",
            "CancellationRequest",
        ]
        broken.clear()
        await retry_all(desk)
        assert [each.status for each in INSTRUCTIONS.values(desk.reader)] == ["cancelled"] * 2


async def test_once_the_mailboxes_are_drained_all_that_they_held_is_on_disk(market, broken, monkeypatch):
    # The commit then begins before the retried messages are handled, and ends after.
    monkeypatch.setattr("actors.runtime.journal.GATHER_TURNS", 0)
    commit = SqliteStore.commit
    async with desk_of(market) as desk:
        await park_a_netting(desk)
        broken.clear()
        monkeypatch.setattr(SqliteStore, "commit", lambda *changes: (time.sleep(0.05), commit(*changes)))
        await retry_all(desk)
        assert [each.status for each in TRADES.values(desk.running.reader)] == ["instructed"] * 2
