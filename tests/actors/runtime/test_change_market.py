"""New reference data at awkward moments, with the real actors."""

import threading
from datetime import datetime

import pytest
import trio

from actors.csd.holdings import HOLDINGS
from actors.csd.records import SOLVING
from actors.csd.solver import solve
from actors.market.calendar import to_utc
from actors.market.events import Prices
from actors.market.timetable import PTI, VENUE
from actors.pti.actor import Pti
from actors.runtime.envelope import API, Peer
from actors.runtime.tables import key_of
from actors.venue.records import QUOTES
from gateway import assembly
from gateway.settings.continuity import contradictions
from gateway.settings.load import load_settings
from tests.support.in_process import in_process
from tests.support.iso import send_pair
from tests.support.market import UNO, item

TRES = "ES0TEST00036"


def with_a_new_security(market):
    market.config["security"].append({"isin": TRES, "symbol": "TRES", "price": "3", "margin_rate": "0.1"})
    item(market.config["securities_account"], "BETA-P")["holdings"][TRES] = 500
    return load_settings(market.write_config())


def units(running, account, isin):
    holding = HOLDINGS.get(running.reader, key_of(account, isin))
    return holding.available if holding else 0


def test_a_cycle_that_is_being_solved_settles_after_the_change(market, monkeypatch):
    market.start()
    send_pair(market, "P", "ALFA-P", "BETA-P", 10, "100.00", date="2027-03-02")
    market.process.stop()
    may_finish = threading.Event()
    monkeypatch.setattr(assembly, "solve", lambda request: may_finish.wait(30) and solve(request))

    async def main():
        async with in_process(market.write_config()) as running, trio.open_nursery() as nursery:
            runtime = running.runtime
            nursery.start_soon(runtime.clock.move_to, to_utc(datetime(2027, 3, 1, 20)))
            while not runtime.journal.records(SOLVING).open:
                await runtime.journal.committed()
            runtime.change_market(with_a_new_security(market).market, "reload")
            await runtime.finished("reload")
            assert (units(running, "BETA-P", TRES), units(running, "BETA-P", UNO)) == (500, 1000)
            market.config["market"]["ccp_credit_line"] = "5"
            [reason] = contradictions(load_settings(market.write_config()), runtime.journal)
            assert reason.endswith("while a cycle is being solved")

            may_finish.set()
            while nursery.child_tasks:
                await runtime.journal.committed()
            assert (units(running, "BETA-P", UNO), len(runtime.parking)) == (1010, 0)

    trio.run(main)


def test_an_actor_that_fails_on_the_change_undoes_it_for_all(market, monkeypatch):
    broken = [TRES]

    def fussy(context):
        if context.market.securities.keys() & broken:
            raise ZeroDivisionError("planted")
        return Pti(context)

    monkeypatch.setitem(assembly.ACTORS, PTI, fussy)

    async def main():
        async with in_process(market.write_config()) as running:
            runtime, new = running.runtime, with_a_new_security(market).market
            with pytest.raises(ZeroDivisionError):
                runtime.change_market(new, "reload")
            await runtime.office.drained()
            assert runtime.market is running.market
            assert (units(running, "BETA-P", TRES), QUOTES.get(running.reader, TRES)) == (0, None)

            # A message that was waiting finds the security open.
            broken.clear()
            runtime.submit(API, VENUE, Prices({TRES: new.securities[TRES].price + 1}), Peer("OPS"))
            runtime.change_market(new, "reload")
            await runtime.office.drained()
            assert (units(running, "BETA-P", TRES), QUOTES.get(running.reader, TRES).current) == (500, 4)

    trio.run(main)
