"""What both kinds of store promise."""

import random
import sqlite3
from contextlib import closing

import pytest

from actors.runtime import migrations, sqlite_damage
from actors.runtime.backup import back_up, restore
from actors.runtime.store import InUse, StoreError
from tests.support.postgres import execute, opened


def everything(place, table="t"):
    with opened(place) as store:
        return dict(store.reader.scan(table, "", "", 99_999, False))


def test_commits_of_any_size_are_read_back_in_order_after_reopening(place):
    rows = [("t", f"a{number:05}", number % 2 == 0, b"%d" % number) for number in range(12_000)]
    with opened(place) as store:
        store.commit([*rows, ("t", "b", True, b""), ("u", "a", True, b"")], [])
        store.commit([], [("t", key) for _, key, _, _ in rows[:5700]])
    with opened(place) as store:
        assert store.reader.scan("t", "a", "", 9999, False) == [(row[1], row[3]) for row in rows[5700:]]
        assert [key for key, _ in store.reader.scan("t", "a", "a11994", 9, True)] == ["a11996", "a11998"]
        assert (store.reader.get("t", "a05699"), store.reader.get("t", "a05700")) == (None, b"5700")


def test_random_commits_and_scans_agree_with_a_dict(place):
    chance, oracle = random.Random(1), {}

    def key():
        return "".join(chance.choices("aB \x00\x1f%_'\\ñ€😀", k=chance.randint(0, 3)))

    with opened(place) as store:
        for _ in range(60):
            written = {key(): (chance.random() < 0.5, chance.randbytes(4)) for _ in range(8)}
            deleted = {key() for _ in range(8)} - written.keys()
            store.commit([("t", k, *each) for k, each in written.items()], [("t", k) for k in deleted])
            oracle = {k: each for k, each in (oracle | written).items() if k not in deleted}
            for only_open, down in ((False, False), (True, False), (False, True), (True, True)):
                prefix, after = key()[:1], key()
                expected = [
                    (k, value)
                    for k, (is_open, value) in sorted(oracle.items(), reverse=down)
                    if k.startswith(prefix)
                    and (is_open or not only_open)
                    and (not after or (k < after if down else k > after))
                ]
                assert store.reader.scan("t", prefix, after, 5, only_open, down) == expected[:5]


def test_keys_too_long_for_an_index_are_kept_whole(place):
    start = random.Random(1).randbytes(4000).hex()
    with opened(place) as store:
        store.commit([("t", start + end, True, end.encode()) for end in ("x1", "x2", "y")], [])
        store.commit([], [("t", start + "x1")])
        assert store.reader.get("t", start + "y") == b"y"
        assert store.reader.scan("t", start + "x", "", 9, True) == [(start + "x2", b"x2")]


@pytest.mark.parametrize("good", [1, 6000])
def test_a_commit_that_fails_leaves_nothing(place, good):
    with opened(place) as store, pytest.raises(StoreError):
        store.commit([*(("t", f"k{each}", True, b"1") for each in range(good)), ("t", "bad", True, None)], [])
    assert everything(place) == {}


def test_a_snapshot_does_not_see_a_later_commit(place):
    with opened(place) as store:
        store.commit([("t", "k", True, b"1")], [])
        with store.snapshot() as reader:
            assert reader.get("t", "k") == b"1"
            store.commit([("t", "k", True, b"2")], [])
            assert (reader.get("t", "k"), store.reader.get("t", "k")) == (b"1", b"2")


def test_a_store_in_use_is_refused(place):
    with opened(place), pytest.raises(InUse, match="another gateway"):
        opened(place)


def test_a_damaged_store_is_refused(place):
    with opened(place) as store:
        store.commit([("t", "k", True, b"1")], [])
    if isinstance(place, str):
        damages = [
            lambda each=each: execute(place, f"{each} posttrade_record")
            for each in ("TRUNCATE", "DROP TABLE")
        ]
    else:
        damages = [lambda each=each: place.write_bytes(each) for each in (b"", b"not a database" * 100)]
    for damage in damages:
        damage()
        with pytest.raises(StoreError, match=r"damaged|not a database"):
            opened(place)


def test_a_newer_format_is_refused(place):
    with opened(place):
        pass
    if isinstance(place, str):
        execute(place, "UPDATE posttrade_format SET version = 99")
    else:
        with closing(sqlite3.connect(place)) as connection:
            connection.execute("PRAGMA user_version = 99")
    with pytest.raises(StoreError, match="format 99, from a newer release"):
        opened(place)


def test_each_migration_runs_once_and_whole_even_if_a_later_one_fails(place, monkeypatch):
    def rename(reader):
        found = reader.scan("t", "", "", 99, False)
        return [("u", key, True, value + b"+") for key, value in found], [("t", key) for key, _ in found]

    def add_one(value):
        return lambda reader: ([("u", "k", True, reader.get("u", "k") + b"1"), ("u", "m", True, value)], [])

    with opened(place) as store:
        store.commit([("t", "k", True, b"0")], [])
    released = list(migrations.MIGRATIONS)
    monkeypatch.setattr(migrations, "MIGRATIONS", [*released, rename, add_one(None)])
    with pytest.raises(StoreError):
        opened(place)
    monkeypatch.setattr(migrations, "MIGRATIONS", [*released, rename, add_one(b"m")])
    assert (everything(place, "t"), everything(place, "u")) == ({}, {"k": b"0+1", "m": b"m"})
    monkeypatch.undo()
    with pytest.raises(StoreError, match="from a newer release"):
        opened(place)


def test_a_backup_is_of_one_commit_and_restores_to_either_kind(place, postgres, tmp_path):
    rows, file = [("t", "a", True, b"1"), ("t", "ñ" * 2000, False, b"\x00\xff")], tmp_path / "backup"
    with opened(place) as store:
        store.commit(rows, [])
        assert back_up(place, file) == 2
        store.commit([("t", "later", True, b"")], [])
    with pytest.raises(StoreError, match=r"exists|has a store already"):
        restore(file, place)
    for target in (postgres.new_database(), tmp_path / "restored.db"):
        assert restore(file, target) == 2
        assert everything(target) == {key: value for _, key, _, value in rows}
        with opened(target) as store:
            assert store.reader.scan("t", "", "", 9, True) == [("a", b"1")]


def test_a_store_too_large_to_check_whole_opens_unless_it_is_cut_short(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite_damage, "MAX_CHECKED_BYTES", 0)
    path, rows = tmp_path / "market.db", [("t", f"{each:04}", False, b"x" * 100) for each in range(2000)]
    with opened(path) as store:
        store.commit(rows, [])
    assert len(everything(path)) == 2000
    path.write_bytes(path.read_bytes()[: -2 * 8192])
    with pytest.raises(StoreError, match="damaged"):
        opened(path)
