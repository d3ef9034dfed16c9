"""Work in slices: the same books and messages as in one go, whenever the actor is interrupted."""

import random
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
import trio
from msgspec.structs import replace

from actors.ccp.legs import LEGS
from actors.ccp.netting import SETS_IN_HAND, legs_not_netted
from actors.ccp.records import OBLIGATIONS, RISKS
from actors.csd import cycles, records
from actors.csd.holdings import HOLDINGS
from actors.csd.outcomes import Outcomes
from actors.csd.register import FLOWS_IN_A_ROW
from actors.market.calendar import add_business_days, to_utc
from actors.market.settlement_terms import already_matched
from actors.market.timetable import CSD, VENUE
from actors.pti import efficiency
from actors.pti import records as pti
from actors.pti.owners.records import INCIDENT_RATES
from actors.runtime import journal, slices, worker
from actors.runtime.actor import Refusal
from actors.runtime.clock import ClockStopped
from actors.runtime.envelope import FIX_LINK, ISO_LINK
from actors.runtime.parking import PARKED
from actors.runtime.sqlite_store import SqliteStore
from actors.runtime.supervisor import Supervisor
from fix.messages.trades import TradeCaptureReport, TradeSide
from gateway.api.audit import is_at_rest
from iso20022.messages.common import Link
from iso20022.messages.instructions import Confirmation, Terms
from iso20022.messages.statements import StatementQuery
from tests.actors.ccp.test_random_markets import HOLDERS, Players, write_market
from tests.support.in_process import in_process
from tests.support.market import DOS, UNO, to_toml

BOOKS = (
    *(records.INSTRUCTIONS, records.POSTINGS, HOLDINGS, records.CASH, records.PENALTIES),
    *(
        records.CYCLES,
        LEGS,
        OBLIGATIONS,
        RISKS,
        records.ACCOUNT_POSTINGS,
        pti.STORED_TRADES,
        pti.NETTED,
        pti.SOURCES,
        efficiency.TOTALS,
        INCIDENT_RATES,
    ),
)
NIGHT = to_utc(datetime(2027, 3, 1, 20))


async def send_pair(running, name, source, target, units, cents, isin=UNO, days=0, **terms):
    today = running.runtime.clock.state.business_date
    for own, other, sign in ((source, target, 1), (target, source, -1)):
        message = already_matched(
            running.market,
            f"{name}{'DR'[sign < 0]}",
            account=own,
            counterparty_account=other,
            isin=isin,
            quantity=-sign * units,
            cash=sign * cents,
            trade_date=today,
            settlement_date=add_business_days(today, days),
            options=Terms(transaction_type="TRAD", **terms),
        )
        await running.send(
            ISO_LINK, CSD, replace(message, terms=replace(message.terms, matching=None)), HOLDERS[own]
        )


async def busy_days(folder):
    """Cleared and bilateral trades, many failing, over a month's end. Returns the books and the messages."""
    folder.mkdir()
    config, rng = write_market(folder, seed=0), random.Random(3)
    rules = {
        "extends": "standard",
        "timetable": {"day_cycles": ["12:00:00"], "dvp_runs": {"every_minutes": 240}},
        "settlement": {"statement_page_size": 2},
        "matching": {"matched_days": 2},
        "penalties": {"report_day": 1, "payment_day": 1},
    }
    (folder / "rules.toml").write_text(to_toml(rules))
    config.write_text(config.read_text().replace('"standard"', '"rules.toml"'))
    async with in_process(config) as running:
        players, clock = Players(running, rng), running.runtime.clock
        await clock.move_to(to_utc(datetime(2027, 3, 30, 10)))
        for day in range(3):
            for number in range(8):
                await players.trade()
                with suppress(Refusal):
                    await players.command()
                source, target = rng.choice(["ALFA-P", "ALFA-T"]), rng.choice(["BETA-P", "CUST-P"])
                terms = {
                    "isin": rng.choice([UNO, DOS]),
                    "days": rng.randint(0, 1),
                    "partial": rng.choice(["PARQ", "NPAR"]),
                    "links": (Link(position="AFTE", tx_id=f"{day}-{number - 1}D"),) * (number == 5),
                }
                ends = rng.sample([source, target], 2)
                cents = rng.choice([0, rng.randint(1, 300_000)])
                await send_pair(running, f"{day}-{number}", *ends, rng.randint(1, 400), cents, **terms)
            await clock.move_to(clock.now() + timedelta(days=1))
            await running.send(ISO_LINK, CSD, StatementQuery(statement="semt.018"), "ALFA")
        assert running.faults() == []
        sent = defaultdict(list)
        for each in running.sent:
            sent[each.sender, each.peer.entity].append(each.message)
        return {table.name: dict(table.scan(running.reader)) for table in BOOKS}, sent


async def test_slices_and_rebuilds_between_them_change_no_result(tmp_path, monkeypatch):
    monkeypatch.setattr(slices, "SLICE_EFFORT", 10**9)
    books, sent = await busy_days(tmp_path / "whole")
    assert any(each.paid_on for each in books["csd.penalties"].values())
    assert any(each.in_part for each in books["csd.cycles"].values())

    rng, drain, interrupted = random.Random(1), Supervisor.drain, Counter()

    def drain_and_forget(supervisor):
        drain(supervisor)
        job = supervisor._context.records(slices.JOBS).open.get(supervisor.name)
        # A job starts again from the top, so each interruption leaves it longer to run.
        if job and rng.random() < 2 / (2 + interrupted[job.at, type(job.message).__name__]) ** 1.5:
            interrupted[job.at, type(job.message).__name__] += 1
            supervisor.rebuild(supervisor._context.market)

    monkeypatch.setattr(Supervisor, "drain", drain_and_forget)
    monkeypatch.setattr(slices, "SLICE_EFFORT", 3)
    monkeypatch.setattr(cycles, "PAIRS_IN_A_PART", 3)
    monkeypatch.setattr("actors.csd.register.FLOWS_IN_A_ROW", 2)
    monkeypatch.setattr("actors.ccp.instructing.LEGS_AT_ONCE", 3)
    monkeypatch.setattr(worker, "MAX_PARTS_IN_THREAD", 1000)
    sliced_books, sliced_sent = await busy_days(tmp_path / "sliced")
    assert {name for _, name in interrupted} >= {
        "Netting",
        "NettingOver",
        "Cycle",
        "Solved",
        "DvpRun",
        "DvpCutOff",
        "EndOfDay",
        "StatementQuery",
    }
    for name in books:
        assert sliced_books[name] == books[name]
    for key in sent | sliced_sent:
        assert sliced_sent[key] == sent[key]


@pytest.fixture
async def circle(market, monkeypatch):
    """Three pairs due in the night cycle, of which none can settle alone. Gives the config's path."""
    monkeypatch.setattr(slices, "SLICE_EFFORT", 1)
    async with in_process(market.write_config()) as running:
        await send_pair(running, "A", "BETA-P", "CUST-P", 1500, 900_000, days=1)
        await send_pair(running, "B", "CUST-P", "BETA-P", 700, 500_000, days=1)
        await send_pair(running, "C", "CUST-P", "ALFA-P", 800, 350_000, days=1)
        await running.runtime.clock.move_to(NIGHT - timedelta(minutes=1))
    return market.process.config


def balances(reader):
    units = {each.account: each.available for each in HOLDINGS.values(reader) if each.isin == UNO}
    cash = [records.CASH.get(reader, code).balance for code in ("ALFA", "BETA", "CUST")]
    return *(units.get(account, 0) for account in ("ALFA-P", "BETA-P", "CUST-P")), *cash


BEFORE = (1_000_000, 1000, 0, 500_000_000_00, 50_000_000_00, 1000_00)
AFTER = (1_000_800, 200, 0, 499_996_500_00, 50_004_000_00, 500_00)


def postings(reader):
    return [each.reference for each in records.POSTINGS.values(reader) if each.instruction]


class Crash(Exception):
    pass


@pytest.mark.parametrize(
    ("counted", "flows_in_a_row"),
    [(postings, FLOWS_IN_A_ROW), (records.FLOWS_TO_ADD.load, 1)],
    ids=["one posting is made", "one flow is left"],
)
async def test_balances_move_whole_and_a_crash_in_mid_cycle_loses_nothing(
    circle, monkeypatch, counted, flows_in_a_row
):
    seen, commit = set(), SqliteStore.commit

    def commit_and_look(store, rows, deletions):
        commit(store, rows, deletions)
        with store.snapshot() as reader:
            seen.add(balances(reader))
            if len(counted(reader)) == 1:
                assert not is_at_rest(reader)
                raise Crash

    with monkeypatch.context() as patches, pytest.RaisesGroup(Crash, flatten_subgroups=True):
        patches.setattr(SqliteStore, "commit", commit_and_look)
        patches.setattr(journal, "MAX_ROWS_BEFORE_SLICE", 0)
        patches.setattr("actors.csd.register.FLOWS_IN_A_ROW", flows_in_a_row)
        async with in_process(circle) as running:
            await running.runtime.clock.move_to(NIGHT)
    assert seen == {BEFORE, AFTER}

    async with in_process(circle) as running:
        await running.runtime.finished("clock")
        assert (balances(running.reader), postings(running.reader)) == (AFTER, ["AD", "BD", "CD"])
        assert running.faults() == []


async def test_each_commit_of_a_netting_shows_the_same_positions(tmp_path, monkeypatch):
    seen, commit = [], SqliteStore.commit

    def positions(reader):
        cash = Counter()
        for leg in legs_not_netted(reader, running.market):
            cash[leg.member] += leg.cash
        for each in OBLIGATIONS.values(reader):
            cash[each.member] += each.cash
        return cash

    def commit_and_look(store, rows, deletions):
        commit(store, rows, deletions)
        with store.snapshot() as reader:
            seen.append((positions(reader), len(list(SETS_IN_HAND.values(reader)))))

    monkeypatch.setattr(slices, "SLICE_EFFORT", 1)
    async with in_process(write_market(tmp_path, seed=0)) as running:
        players = Players(running, random.Random(1))
        players.isin = lambda: UNO
        for _ in range(6):
            await players.trade()
        await running.runtime.clock.move_to(to_utc(datetime(2027, 3, 23, 18, 59)))
        before = positions(running.reader)
        monkeypatch.setattr(SqliteStore, "commit", commit_and_look)
        monkeypatch.setattr(journal, "MAX_ROWS_BEFORE_SLICE", 0)
        await running.runtime.clock.move_to(to_utc(datetime(2027, 3, 23, 19)))
    assert len({sets for _, sets in seen}) > 3
    assert all(cash == before for cash, _ in seen)


async def test_a_reload_halfway_through_netting_does_not_count_a_trade_twice(market, monkeypatch):
    monkeypatch.setattr(slices, "SLICE_EFFORT", 1)
    monkeypatch.setattr(journal, "MAX_ROWS_BEFORE_SLICE", 0)
    async with in_process(market.write_config()) as running, trio.open_nursery() as nursery:
        runtime = running.runtime
        sides = TradeSide(side="1", account="BETA-OWN"), TradeSide(side="2", account="ALFA-OWN")
        trade = TradeCaptureReport(
            report_id="T", symbol="UNO", quantity=Decimal(800_000), price=Decimal(10), sides=sides
        )
        await runtime.clock.move_to(to_utc(datetime(2027, 3, 1, 17)))
        await running.send(FIX_LINK, VENUE, trade, "XMTF")
        await runtime.clock.move_to(to_utc(datetime(2027, 3, 2, 18, 59)))
        before = RISKS.get(running.reader, "BETA")
        nursery.start_soon(runtime.clock.move_to, to_utc(datetime(2027, 3, 2, 19)))
        while not runtime.journal.records(SETS_IN_HAND).open:
            await trio.lowlevel.checkpoint()
        runtime.change_market(runtime.market, "reload")
        assert runtime.journal.records(RISKS).open["BETA"] == before
        await runtime.finished("clock")
        assert (RISKS.get(running.reader, "BETA"), running.faults()) == (before, [])


async def test_a_slice_that_fails_is_parked_and_its_retry_finishes_the_cycle(circle, monkeypatch):
    confirm, broken = Outcomes.confirm, ["BD"]

    def confirm_or_fail(outcomes, pair, posting):
        confirm(outcomes, pair, posting)
        if posting.reference in broken:
            raise ZeroDivisionError("planted")

    monkeypatch.setattr(Outcomes, "confirm", confirm_or_fail)
    # So that this cycle is also solved in a child process.
    monkeypatch.setattr(cycles, "PAIRS_IN_A_PART", 1)
    async with in_process(circle) as running:
        with pytest.raises(ClockStopped, match="planted"):
            await running.runtime.clock.move_to(NIGHT)
        await running.runtime.office.drained()
        sent = running.sent
    async with in_process(circle) as running:
        # The links open after this, and the operator needs them to retry.
        with trio.fail_after(60):
            await running.runtime.clock.catch_up()
        broken.clear()
        assert running.runtime.parking.retry(next(PARKED.values(running.reader)).id)
        await running.runtime.clock.move_to(NIGHT)
        confirmed = [
            each.message.ids.tx_id for each in sent + running.sent if isinstance(each.message, Confirmation)
        ]
        assert confirmed == ["AD", "AR", "BD", "BR", "CD", "CR"]
        assert (balances(running.reader), running.faults()) == (AFTER, [])
