"""The market goes on while a message is parked, so later ones overtake it."""

import time
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal

import pytest

from actors.ccp.commands import HoldSale, ReleaseSale
from actors.ccp.instructing import Instructing
from actors.csd.intake import Intake
from actors.csd.records import INSTRUCTIONS
from actors.market.events import Cycle
from actors.market.reference import CCP_ACCOUNT
from actors.market.settlement_terms import already_matched
from actors.market.timetable import CCP, CSD, VENUE
from actors.pti import records as pti
from actors.pti.efficiency import TOTALS
from actors.pti.index import Index
from actors.pti.owners.balances import net_movements
from actors.pti.owners.ledger import Ledger
from actors.pti.trade_recorder import TradeRecorder
from actors.pti.trades import TRADES
from actors.runtime.actor import Refusal
from actors.runtime.clock import ClockStopped
from actors.runtime.envelope import CLOCK
from actors.runtime.parking import PARKED
from actors.runtime.sqlite_store import SqliteStore
from gateway.api.actions import RetryParked
from gateway.api.runtime_commands import RuntimeCommands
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


def netted(desk):
    """By member, the trades that were netted and their value."""
    return {each.member: (each.trades, each.trades_value) for each in TOTALS.values(desk.reader)}


async def test_the_end_of_a_netting_waits_for_a_trade_that_is_parked_at_the_pti(market, monkeypatch):
    async with desk_of(market) as desk:
        with monkeypatch.context() as patches:
            patches.setattr(TradeRecorder, "_trade", lambda *_: 1 / 0)
            await park_a_netting(desk)
        assert [each.message for each in desk.open(PARKED)] == [*["TradeCaptureReport"] * 3, "NettingOver"]
        assert "retry that first" in desk.open(PARKED)[-1].error
        await retry_all(desk)
        assert [each.status for each in TRADES.values(desk.reader)] == ["instructed"] * 2
        assert netted(desk) == {"ALFA": (1, 1000), "BETA": (1, 1000)}


@pytest.mark.parametrize("is_overtaken", [False, True])
async def test_a_sale_that_is_held_in_part_counts_once_as_netted(market, monkeypatch, is_overtaken):
    async with desk_of(market) as desk:
        await desk.trade("BETA-OWN", "ALFA-OMNI", 100, "10")
        [sale] = (each for each in TRADES.values(desk.reader) if each.side == "sell")
        await desk.ask(HoldSale(sale.id, Decimal(40)))
        with monkeypatch.context() as patches, suppress(ClockStopped):
            if is_overtaken:
                patches.setattr(Index, "link_netted", lambda *_: 1 / 0)
            await desk.clock("03-03T08:00")
        await desk.running.runtime.office.drained()
        assert [each.message for each in desk.open(PARKED)] == ["NettingOver"] * is_overtaken
        await desk.ask(ReleaseSale(sale.id))
        desk.running.runtime.submit(CLOCK, CCP, Cycle(), None)
        await desk.running.runtime.office.drained()
        assert sum(sale.id in each for each in pti.SOURCES.values(desk.reader)) == 2
        await retry_all(desk)
        assert netted(desk) == {"ALFA": (1, 1000), "BETA": (1, 1000)}


async def test_it_counts_once_too_if_its_release_overtakes_the_whole_netting(market, monkeypatch):
    monkeypatch.setattr("actors.runtime.runtime.CATCH_BREATH_SECONDS", 60)
    async with desk_of(market) as desk:
        await desk.trade("BETA-OWN", "ALFA-OMNI", 100, "10")
        [sale] = (each for each in TRADES.values(desk.reader) if each.side == "sell")
        await desk.ask(HoldSale(sale.id, Decimal(40)))
        with monkeypatch.context() as patches, pytest.raises(ClockStopped):
            for name in ("settlement_recorder._standing", "netting_recorder.follow_parked"):
                patches.setattr(f"actors.pti.{name}", lambda *_: 1 / 0)
            await desk.clock("03-03T08:00")
        await desk.ask(ReleaseSale(sale.id))
        desk.running.runtime.submit(CLOCK, CCP, Cycle(), None)
        await desk.running.runtime.office.drained()
        for each in desk.open(PARKED):
            await RuntimeCommands(desk.running.runtime, None).perform(RetryParked(each.id), "OPS")
        assert netted(desk) == {"ALFA": (1, 1000), "BETA": (1, 1000)}


async def test_a_notice_that_is_parked_until_after_settlement_undoes_nothing(market, monkeypatch):
    async with desk_of(market) as desk:
        today = date(2027, 3, 1)
        instruction = already_matched(
            desk.running.market,
            "VEN-0000000001",
            account="BETA-P",
            counterparty_account="ALFA-P",
            isin=UNO,
            quantity=-1500,
            cash=100,
            trade_date=today,
            settlement_date=today,
            options=Terms(transaction_type="TRAD"),
        )
        with monkeypatch.context() as patches:
            patches.setattr("actors.pti.settlement_recorder._standing", lambda *_: 1 / 0)
            desk.running.runtime.submit(VENUE, CSD, instruction, None)
            await desk.running.runtime.office.drained()
        assert [each.message for each in desk.open(PARKED)] == ["GenerationNotification"] * 2
        await desk.clock("03-01T19:00")
        await desk.issue("BETA-P", 500)
        await desk.clock("03-02T13:00")
        await retry_all(desk)
        traced = [(each.status, each.settled_quantity) for each in pti.INSTRUCTIONS.values(desk.reader)]
        assert traced == [("settled", 1500)] * 2


async def test_a_retry_says_so_when_a_later_slice_of_its_job_fails_again(market, monkeypatch):
    monkeypatch.setattr("actors.runtime.slices.SLICE_EFFORT", 1)
    monkeypatch.setattr("actors.runtime.runtime.CATCH_BREATH_SECONDS", 60)
    async with desk_of(market) as desk:
        with monkeypatch.context() as patches:
            patches.setattr(Instructing, "_instruct", lambda *_: 1 / 0)
            await park_a_netting(desk)
            [parked] = desk.open(PARKED)
            assert parked.message == "NextSlice"
            with pytest.raises(Refusal, match="parked as PARKED-CCP0000000002: ZeroDivisionError"):
                await RuntimeCommands(desk.running.runtime, None).perform(RetryParked(parked.id), "OPS")
        await retry_all(desk)


async def test_a_movement_that_is_parked_past_the_end_of_its_day_is_still_added_up(market, monkeypatch):
    async with desk_of(market) as desk:
        with monkeypatch.context() as patches:
            patches.setattr(Ledger, "move", lambda *_: 1 / 0)
            await desk.issue("CUST-P", 30)
        await desk.issue("CUST-P", 4)
        await desk.clock("03-02T10:00")
        await retry_all(desk)
        await desk.clock("03-03T10:00")
        assert sorted(each.units for each in net_movements(desk.reader, "CUST-P")[UNO]) == [4, 30]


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
