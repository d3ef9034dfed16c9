"""What only a store on a server has to cope with."""

from contextlib import closing

import pytest

from actors.runtime.postgres_store import PostgresStore
from actors.runtime.store import Fenced, InUse, StoreError, Unreachable
from tests.support.postgres import execute
from tests.support.relay import Relay


def test_a_commit_whose_answer_was_lost_is_not_applied_again(postgres, database):
    with (
        closing(Relay(postgres.port)) as relay,
        closing(PostgresStore(database.replace(str(postgres.port), str(relay.port)), ["venue"])) as sender,
        closing(PostgresStore(database, ["ccp"])) as receiver,
    ):
        relay.lose_answer_to, message = b"a trade", [("queue", "1", False, b"a trade")]
        with pytest.raises(Unreachable):
            sender.commit(message, [])
        assert receiver.reader.get("queue", "1") == b"a trade"
        receiver.commit([], [("queue", "1")])
        sender.commit(message, [])
        sender.commit([("queue", "2", False, b"the next")], [])
        assert receiver.reader.scan("queue", "", "", 9, False) == [("2", b"the next")]


@pytest.mark.parametrize("rows", [0, 1, 6000])
def test_a_writer_that_was_replaced_cannot_commit(database, rows):
    with closing(PostgresStore(database)) as former:
        former.commit([("t", "k", True, b"before")], [])
        execute(database, "UPDATE posttrade_lease SET renewed = NULL, epoch = 0")
        with closing(PostgresStore(database, ["csd"])) as successor:
            with pytest.raises(Fenced):
                former.commit([("t", f"k{each}", True, b"late") for each in range(rows)], [("t", "k")])
            assert successor.reader.scan("t", "", "", 9, False) == [("k", b"before")]


def test_each_actor_has_one_writer_and_a_refused_process_takes_none(database):
    with closing(PostgresStore(database, ["venue", "ccp"])) as first:
        with pytest.raises(InUse, match="runs ccp on"):
            PostgresStore(database, ["ccp", "csd"])
        with closing(PostgresStore(database, ["csd"])):
            assert first.running() == {"venue", "ccp", "csd"}
        assert first.running() == {"venue", "ccp"}


@pytest.mark.parametrize("rest", ["127.0.0.1:{port}/absent", "127.0.0.1/x?no=such", "[::1/x"])
def test_an_error_never_shows_the_password(postgres, rest):
    with pytest.raises(StoreError) as raised:
        PostgresStore("postgresql://posttrade:hunter2@" + rest.format(port=postgres.port))
    assert "hunter2" not in str(raised.value)
