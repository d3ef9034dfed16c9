"""Kills and a full disk, while QuickFIX engines and both ISO 20022 links are at work."""

import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from actors.csd.records import POSTINGS
from actors.runtime.sqlite_store import SqliteStore
from gateway.clients.process import DidNotStart
from tests.support import faults
from tests.support.load import Load, until


def events(market):
    return [each["event"] for each in market.process.log()]


def confirmations_stored(market):
    with closing(SqliteStore(market.folder / "market.db")) as store:
        return sum(each.instruction is not None for each in POSTINGS.values(store.reader))


def health(market):
    return market.ops.http.get("/healthz").status_code


def test_kills_at_any_moment_lose_nothing_and_repeat_nothing(market):
    load = Load(market)
    market.start(*Load.SESSIONS)
    with load:
        load.wait_for_progress()
        market.restart()
        # This kill comes as the sessions are recovering from the last.
        market.restart()
        load.wait_for_progress()
        market.restart()
    load.check()


def test_a_cycle_that_is_killed_while_solving_and_again_while_booking_settles_once(market):
    market.config["clock"]["start"] = market.config["clock"]["start"].replace(minute=59)
    market.process.fault = faults.never_solve
    load = Load(market)
    market.start(*Load.SESSIONS)
    with load, ThreadPoolExecutor() as pool:
        load.wait_for_progress()
        move = pool.submit(market.clock, "03-01T10:00")
        until(lambda: "posttrade_cycle_solving 1" in market.ops.http.get("/metrics").text)
        # An order that is acknowledged now shows that the cycle's start is on disk.
        sent = load.orders.sent
        until(lambda: load.orders.acknowledged > sent)
        market.process.stop(signal.SIGKILL)
        assert isinstance(move.exception(), httpx.TransportError)

        market.process.fault = faults.die_within_a_booking
        with pytest.raises(DidNotStart):
            market.start()
        assert (market.process.stop(), events(market).count("cycle")) == (-signal.SIGKILL, 0)
        assert confirmations_stored(market) == 1

        market.start()
        until(lambda: "cycle" in events(market))
        [cycle] = [each for each in market.process.log() if each["event"] == "cycle"]
        assert cycle["settled"] > 1
    load.check()


def test_a_full_disk_acknowledges_nothing_and_all_goes_on_once_there_is_room(market):
    load = Load(market)
    pid = market.start(*Load.SESSIONS).process.pid
    room = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    with load:
        load.wait_for_progress()
        # No file can be written: not the store, the log or an outbox folder.
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, room[1]))
        until(lambda: health(market) == 503)
        # One more of each may have been on its way as it was counted.
        could_be_stored = [each.sent + 1 for each in load.streams]
        # Long enough for a file to be read, and for the commit to be tried again.
        time.sleep(1.5)

        assert health(market) == 503
        assert load.orders.sent > could_be_stored[0]
        for stream, most in zip(load.streams, could_be_stored, strict=True):
            assert stream.acknowledged <= most
        resource.prlimit(pid, resource.RLIMIT_FSIZE, room)
        load.wait_for_progress()
        assert (health(market), market.process.pid) == (200, pid)
        market.restart()
    load.check()
