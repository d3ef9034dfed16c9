import sqlite3
from contextlib import closing

import pytest

from actors.runtime.sqlite_store import SqliteStore
from actors.runtime.store import StoreError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "market.db"


def test_commits_of_any_size_are_read_back_in_order_after_reopening(path):
    rows = [("t", f"a{number:05}", number % 2 == 0, b"%d" % number) for number in range(5000)]
    with closing(SqliteStore(path)) as store:
        store.commit([*rows, ("t", "b", True, b""), ("u", "a", True, b"")], [])
        store.commit([], [("t", key) for _, key, _, _ in rows[:700]])
    with closing(SqliteStore(path)) as store:
        assert store.reader.scan("t", "a", "", 9999, False) == [
            (key, value) for _, key, _, value in rows[700:]
        ]
        assert [key for key, _ in store.reader.scan("t", "a", "a04994", 9, True)] == ["a04996", "a04998"]
        assert (store.reader.get("t", "a00699"), store.reader.get("t", "a00700")) == (None, b"700")


def test_a_commit_that_fails_leaves_nothing(path):
    with closing(SqliteStore(path)) as store:
        with pytest.raises(StoreError):
            store.commit([("t", "good", True, b"1"), ("t", "bad", True, None)], [])
        assert store.reader.get("t", "good") is None


def test_a_snapshot_does_not_see_a_later_commit(path):
    with closing(SqliteStore(path)) as store:
        store.commit([("t", "k", True, b"1")], [])
        with store.snapshot() as reader:
            assert reader.get("t", "k") == b"1"
            store.commit([("t", "k", True, b"2")], [])
            assert (reader.get("t", "k"), store.reader.get("t", "k")) == (b"1", b"2")


def test_a_store_in_use_is_refused(path):
    with closing(SqliteStore(path)), pytest.raises(StoreError, match="in use by another gateway"):
        SqliteStore(path)


@pytest.mark.parametrize("content", [b"", b"not a database" * 100])
def test_a_damaged_store_is_refused_and_left_alone(path, content):
    path.write_bytes(content)
    with pytest.raises(StoreError, match=r"damaged|not a database"):
        SqliteStore(path)
    assert path.read_bytes() == content


def test_a_newer_format_is_refused(path):
    SqliteStore(path).close()
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(StoreError, match="format 99"):
        SqliteStore(path)
