"""Puts the four actors on a runtime."""

from datetime import UTC, datetime, timedelta
from functools import partial

import structlog

from actors.ccp.actor import Ccp
from actors.csd.actor import Csd
from actors.csd.solver import solve
from actors.market.calendar import to_market, to_utc
from actors.market.timetable import CCP, CSD, PTI, VENUE
from actors.pti.actor import Pti
from actors.runtime.clock import Clock
from actors.runtime.clock_face import ClockFace
from actors.runtime.envelope import CLOCK, SOLVER
from actors.runtime.journal import Journal
from actors.runtime.parking import Parking
from actors.runtime.placement import WHOLE, Placement
from actors.runtime.post_office import PostOffice
from actors.runtime.runtime import Runtime
from actors.runtime.store import Store
from actors.venue.actor import Venue
from gateway.settings.continuity import adopt_rules, contradictions, remember
from gateway.settings.load import Settings
from gateway.settings.toml_file import ConfigError

log = structlog.get_logger()

ACTORS = {VENUE: Venue, CCP: Ccp, CSD: Csd, PTI: Pti}
# How far the wall clock may be behind the store's time. The market waits for it meanwhile.
MAX_WALL_LAG = timedelta(hours=1)


def build_runtime(settings: Settings, store: Store, placement: Placement = WHOLE) -> Runtime:
    """Raises ConfigError if the config contradicts the store. A part of a market takes that as checked."""
    config, now = settings.config.clock, datetime.now(UTC)
    start = to_utc(config.start) if config.start and config.mode != "wall" else now
    journal = Journal(store)

    def make_clock(office: PostOffice, parking: Parking) -> ClockFace:
        if not placement.has(CLOCK):
            return ClockFace(office, config.mode, config.speed)
        return Clock(office, parking, settings.rules, mode=config.mode, start=start, speed=config.speed)

    if placement.is_whole and (errors := contradictions(settings, journal)):
        raise ConfigError(errors)
    runtime = Runtime(journal, settings.market, ACTORS, {SOLVER: solve}, make_clock, placement)
    if config.mode == "wall" and runtime.clock.state.now > now + MAX_WALL_LAG:
        stored = to_market(runtime.clock.state.now).isoformat()
        raise ConfigError(
            [f"the store's time is {stored}, so it cannot follow the wall clock: time never goes back"]
        )
    if not placement.is_whole:
        return runtime
    remember(settings, journal)
    if from_date := adopt_rules(settings.rules, journal, runtime.clock):
        fields = {"rulebook": settings.rules.name, "applies_from": str(from_date)}
        journal.after_commit(partial(log.info, "the rulebook has changed", **fields))
    return runtime
