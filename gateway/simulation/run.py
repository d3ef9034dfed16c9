"""One seed, from an empty store to the verdict."""

import dataclasses
import tempfile
from collections import Counter
from contextlib import closing
from functools import cache
from itertools import islice
from pathlib import Path
from random import Random
from unittest.mock import patch

from msgspec.structs import replace
from structlog.testing import capture_logs

from actors.ccp.fails.records import BUY_INS, LOANS
from actors.ccp.legs import LEGS
from actors.ccp.records import GIVE_UPS
from actors.csd.records import INSTRUCTIONS, POSTINGS
from actors.runtime.parking import PARKED
from actors.runtime.sqlite_store import SqliteStore
from actors.runtime.store import Reader
from actors.venue.records import ORDERS
from gateway.api.audit import audit
from gateway.clients.scratch_market import SAMPLE_MARKET
from gateway.settings.load import Settings, load_settings
from gateway.settings.rulebooks import bundled_rulebooks, load_rulebook
from gateway.simulation.determinism import run_repeatably
from gateway.simulation.faulty_actors import faulty_actors
from gateway.simulation.invariants import Invariants
from gateway.simulation.promises import Promises
from gateway.simulation.trial import Trial
from gateway.simulation.world import World

MAX_FINDINGS_A_CHECK = 3
_RULEBOOKS = ("standard", "standard", "t1-2027", "reform-2015")
# With fewer than the journal's own, commits also fall between the messages that one request causes.
_GATHER_TURNS = (0, 1, 3, 12)


def simulate(seed: int, days: int) -> Trial:
    trial = Trial(seed)
    chance = trial.chance
    with tempfile.TemporaryDirectory(prefix="posttrade-") as folder:
        path = Path(folder, "market.db")
        world = World(dataclasses.replace(_sample(chance.choice(_RULEBOOKS)), store=path), trial)
        gathering = patch("actors.runtime.journal.GATHER_TURNS", chance.choice(_GATHER_TURNS))
        with capture_logs(), faulty_actors(trial), gathering:
            try:
                run_repeatably(lambda: world.run(days), Random(chance.random()))
            except* Exception as errors:
                trial.find("progress", f"the run ended with {_first(errors)!r}")
        with closing(SqliteStore(path)) as store:
            trial.counts.update(_business_done(store.reader, world))
            if not trial.findings:
                _check(store.reader, world, trial)
            for each in PARKED.values(store.reader):
                trial.find("progress", f"{each.message} is still parked at the {each.receiver}: {each.error}")
    return trial


@cache
def _sample(rulebook: str) -> Settings:
    settings = load_settings(SAMPLE_MARKET)
    sessions = tuple(
        replace(each, cancel_on_disconnect=each.comp_id == "GAMA")
        for each in settings.config.fix.session
        if each.service in ("trading", "clearing")
    )
    config = replace(settings.config, fix=replace(settings.config.fix, session=sessions))
    return dataclasses.replace(settings, config=config, rules=load_rulebook(bundled_rulebooks()[rulebook]))


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _check(reader: Reader, world: World, trial: Trial) -> None:
    invariants, promises = Invariants(reader, world), Promises(reader, world)
    checks = {
        "securities": invariants.securities(),
        "cash": invariants.cash(),
        "settlement": invariants.settlement(),
        "ccp-flat": invariants.ccp_flat(),
        "legs": invariants.legs(),
        "trace": invariants.trace(),
        "once": promises.once(),
        "sequences": promises.sequences(),
        "timetable": promises.timetable(),
        "audit": (fault for each in audit(reader, world.settings.market).checks for fault in each.faults),
    }
    for name, faults in checks.items():
        for fault in islice(faults, MAX_FINDINGS_A_CHECK):
            trial.find(name, fault)


def _business_done(reader: Reader, world: World) -> dict[str, int]:
    over_fix = Counter(each["35"] for engine in world.engines.values() for each in engine.received)
    over_iso = Counter(each.type for bank in world.banks.values() for each in bank.received)
    return {
        "orders": len(list(ORDERS.values(reader))),
        "trades": len({leg.trade_id for leg in LEGS.values(reader)}),
        "give-ups": len(list(GIVE_UPS.values(reader))),
        "margin calls": over_fix["AX"],
        "instructions": len(list(INSTRUCTIONS.values(reader))),
        "settlements": sum(each.instruction is not None for each in POSTINGS.values(reader)),
        "loans": len(list(LOANS.values(reader))),
        "buy-ins": len(list(BUY_INS.values(reader))),
        "dividend payments": over_iso["seev.036"],
        "FIX messages to members": over_fix.total(),
        "ISO 20022 messages to members": over_iso.total(),
    }
