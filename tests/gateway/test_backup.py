"""Backups, and the stores that earlier releases wrote."""

import gzip
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.iso import instruction

STORES = Path(__file__).with_name("stores")


def posttrade(market, verb, file):
    command = [sys.executable, "-m", "gateway", verb, market.process.config, file]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stderr


def books(market):
    return {name: market.ops.items(name) for name in ("holdings", "cash", "trades", "risk", "instructions")}


def test_a_backup_of_a_running_market_restores_to_the_same_books(market):
    market.start("ALFA", "BETA")
    market.trade("BETA-OWN", "ALFA-OWN", 100, "10.25")
    market.clock("03-02T19:30")
    backup, broken, before = market.folder / "backup.db", market.folder / "broken.db", books(market)
    assert posttrade(market, "backup", backup) == (0, "")
    market.clock("03-03T09:00")
    market.process.stop()

    assert "exists; move it away" in posttrade(market, "restore", backup)[1]
    for each in market.folder.glob("market.db*"):
        each.unlink()
    broken.write_bytes(backup.read_bytes()[:-20_000])
    assert posttrade(market, "restore", broken)[0] == 1
    assert list(market.folder.glob("market.db*")) == []
    assert posttrade(market, "restore", backup) == (0, "")

    assert books(market.start()) == before
    market.clock("03-03T09:00")
    assert market.holding("BETA-P") == 1100


@pytest.mark.parametrize("dump", sorted(STORES.glob("format-*.sql.gz")), ids=lambda path: path.name[:-7])
def test_a_store_of_each_format_opens_whole_and_its_business_runs_to_the_end(market, dump):
    """Each was dumped on 3 March at 16:30, and is never written again. BETA had bought 100 for that day
    and 30 for the 5th, and owed 50 DOS that it lacks. ALFA's unmatched delivery of 7 waits for it."""
    with closing(sqlite3.connect(market.folder / "market.db")) as store:
        store.executescript(gzip.decompress(dump.read_bytes()).decode())
    market.start()
    assert (market.holding("BETA-P"), len(market["BETA"].items("fails"))) == (1100, 1)
    for path, methods in market.ops.get("/api/openapi.json")["paths"].items():
        if "get" in methods and path.startswith("/api/") and "{" not in path:
            market.ops.get(path)
    market["BETA"].send(instruction("LATE", "RECE", "BETA-P", "ALFA", 7, date="2027-03-03"))
    market.clock("03-12T09:00")
    assert (market.holding("BETA-P"), market.ops.items("fails")) == (1137, [])
    [order] = market["BETA"].get("/api/trace/BETA-2")["orders"]
    assert (order["filled"], order["status"]) == ("100", "filled")
