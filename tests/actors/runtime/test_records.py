"""Tables that store less than they show, each against a dict, through undoes, commits and restarts."""

import random
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

from actors.ccp.legs import LEGS, Legs
from actors.ccp.records import Leg
from actors.csd.holdings import HOLDINGS
from actors.csd.records import FLOWS_TO_ADD, STORED_HOLDINGS, Holding
from actors.runtime.actor import Context
from actors.runtime.journal import Journal
from actors.runtime.sqlite_store import SqliteReader, SqliteStore
from actors.runtime.tables import Table, first_part, key_of, prefix_of

SERIES = Table("t", int, series_of=first_part)
A_LEG = Leg(
    id="",
    exec_id="E",
    trade_id="T",
    member="ALFA",
    account="ALFA-OWN",
    isin="X",
    quantity=1,
    price=Decimal(1),
    cash=-100,
    trade_date=date(2027, 3, 1),
    settlement_date=date(2027, 3, 3),
    give_ups_close=datetime(2027, 3, 1, tzinfo=UTC),
)


@pytest.fixture
def store(tmp_path):
    with closing(SqliteStore(tmp_path / "market.db")) as opened:
        yield opened


@pytest.mark.parametrize("seed", range(3))
async def test_a_table_in_series_finds_every_key_in_whatever_order_they_came(store, seed):
    chance, oracle, journal = random.Random(seed), {}, Journal(store)
    keys = [key_of(owner, f"{number:02}") for owner in ("A", "AB", "B") for number in range(30)]
    for step in range(400):
        records, key = journal.records(SERIES), chance.choice(keys)
        assert records.get(key) == oracle.get(key)
        if chance.random() < 0.3:
            key = chance.choice(keys)
            records.archive(key, step)
            oracle[key] = step
        if chance.random() < 0.2:
            await journal.commit()
            journal = Journal(store) if chance.random() < 0.1 else journal


async def test_a_key_beyond_its_series_takes_no_read(store, monkeypatch):
    journal = Journal(store)
    records = journal.records(SERIES)
    records.archive(key_of("A", 5), 1)
    await journal.commit()
    monkeypatch.setattr(SqliteReader, "get", lambda *_: b"2")
    assert [records.get(key_of("A", each)) for each in (4, 5, 6)] == [2, 2, None]


@pytest.mark.parametrize("seed", range(5))
async def test_legs_stay_open_until_they_end_and_keep_how_they_ended(store, seed):
    chance, oracle, journal = random.Random(seed), {}, Journal(store)
    legs = Legs(Context("ccp", None, journal))
    unused = [f"{kind}{number:010}" for kind in "EL" for number in range(0, 700, 13)]
    chance.shuffle(unused)
    while unused:
        before = dict(oracle)
        journal.mark()
        for name in (unused.pop() for _ in range(min(len(unused), chance.randint(0, 2)))):
            oracle[name] = replace(A_LEG, id=name)
            legs.put(oracle[name])
        for name in [name for name, leg in oracle.items() if not leg.closure and chance.random() < 0.3]:
            closure, netting_set = chance.choice([(None, None), ("moved", None), ("instructed", "N1")])
            if closure:
                legs.end({name: netting_set or closure})
                oracle[name] = replace(oracle[name], closure=closure, netting_set=netting_set)
            else:
                oracle[name] = replace(oracle[name], held=chance.randint(0, 9))
                legs.put(oracle[name])
        if chance.random() < 0.2:
            journal.roll_back()
            oracle, legs = before, Legs(Context("ccp", None, journal))
        still_open = {name: leg for name, leg in oracle.items() if not leg.closure}
        if chance.random() < 0.4:
            await journal.commit()
            assert dict(LEGS.scan(store.reader)) == oracle
            assert dict(LEGS.scan(store.reader, open_only=True)) == still_open
            if chance.random() < 0.5:
                journal = Journal(store)
                legs = Legs(Context("ccp", None, journal))
        assert legs.open == still_open
        assert {name: legs[name] for name in oracle} == oracle


async def test_holdings_show_the_flows_that_have_not_been_added_in(store):
    journal = Journal(store)
    for account, units in (("A", 5), ("C", 7), ("D", 1)):
        journal.records(STORED_HOLDINGS).put(key_of(account, "X"), Holding(account, "X", units, 2))
    journal.records(FLOWS_TO_ADD).put("1", {key_of("A", "X"): -5, key_of("B", "X"): 3})
    journal.records(FLOWS_TO_ADD).put("2", {key_of("C", "X"): 1, key_of("E", "X"): 1})
    await journal.commit()

    def shown(*prefix, **bounds):
        return [(each.account, each.available) for _, each in HOLDINGS.scan(store.reader, *prefix, **bounds)]

    assert shown() == [("A", 0), ("B", 3), ("C", 8), ("D", 1), ("E", 1)]
    assert shown(after=key_of("B", "X")) == [("C", 8), ("D", 1), ("E", 1)]
    assert shown(after=key_of("E", "X"), descending=True) == [("D", 1), ("C", 8), ("B", 3), ("A", 0)]
    assert shown(prefix_of("B")) == [("B", 3)]
    assert HOLDINGS.get(store.reader, key_of("C", "X")) == Holding("C", "X", 8, 2)
