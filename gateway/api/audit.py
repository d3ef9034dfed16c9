"""The audit: every invariant, recomputed from one commit."""

from collections.abc import Iterable
from itertools import chain, islice

from msgspec import Struct

from actors.ccp.audit import collateral_faults, flatness_faults, leg_faults
from actors.csd.audit import RegisterAudit
from actors.market.reference import Market
from actors.market.timetable import CCP, CSD, PTI
from actors.pti.audit import trace_faults
from actors.runtime.envelope import QUEUE
from actors.runtime.parking import PARKED
from actors.runtime.slices import JOBS
from actors.runtime.store import Reader

MAX_FAULTS_SHOWN = 20


class Check(Struct):
    name: str
    invariant: str
    ok: bool
    faults: list[str]


class Audit(Struct):
    ok: bool
    checks: list[Check]


def is_at_rest(reader: Reader) -> bool:
    """While an actor is in a job, or the CCP or the CSD has a message on its way, the books may differ."""
    if any(reader.get(JOBS.name, actor) for actor in (CCP, CSD, PTI)):
        return False
    between = ((CCP, CSD), (CSD, CCP), (CSD, PTI))
    return not any((each.sender, each.receiver) in between for each in QUEUE.values(reader))


def audit(reader: Reader, market: Market) -> Audit:
    register = RegisterAudit(reader, market)
    checks = [
        _check("securities", "The balances of each security sum to zero", register.securities_faults()),
        _check("cash", "Cash is conserved, and no account is overdrawn", register.cash_faults()),
        _check(
            "settlement", "Securities and cash move together, and only once", register.settlement_faults()
        ),
        _check(
            "ccp-flat",
            "The CCP is flat in units and in cash",
            flatness_faults(reader, register.ccp_units, register.ccp_cash),
        ),
        _check(
            "legs",
            "Every novated leg is open, instructed or closed for a reason",
            leg_faults(reader, register.owed_by_ccp()),
        ),
        _check(
            "trace",
            "Every posting traces back to its origin, and forward from it",
            chain(register.origin_faults(), trace_faults(reader, register.settled_by_participants())),
        ),
        _check(
            "collateral",
            "The CCP holds the collateral that members have posted",
            collateral_faults(reader, *register.collateral()),
        ),
        _check(
            "messages",
            "No message between actors is parked",
            (f"{each.id}: {each.error}" for each in PARKED.values(reader)),
        ),
    ]
    return Audit(all(each.ok for each in checks), checks)


def _check(name: str, invariant: str, faults: Iterable[str]) -> Check:
    found = list(islice(faults, MAX_FAULTS_SHOWN))
    return Check(name, invariant, not found, found)
