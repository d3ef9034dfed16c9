"""Follows what is committed, to count it and to log what an operator would want to know."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TypeVar, cast

import structlog

from actors.ccp.default.records import DEFAULTS, Default
from actors.ccp.records import RISKS, Risk
from actors.csd.records import CYCLES, INSTRUCTIONS, POSTINGS, CycleResult, Instruction, Posting
from actors.market.events import Cycle, DayOpens
from actors.market.money import from_cents
from actors.market.timetable import CCP, CSD, PTI
from actors.runtime.actor import ALERTS, Alert, required
from actors.runtime.envelope import Envelope
from actors.runtime.parking import PARKED, Parked
from actors.runtime.runtime import Runtime
from actors.runtime.tables import Table
from fix.messages.collateral import CollateralRequest
from gateway.monitoring import counters

R = TypeVar("R")
log = structlog.get_logger()

INSTRUCTION_STATES = ("unmatched", "pending", "failing")


class Monitor:
    """Make it before the runtime runs. Its work is in proportion to what changes, not to the store."""

    def __init__(self, runtime: Runtime) -> None:
        self._journal = journal = runtime.journal
        self._placement = runtime.placement
        self._states = {key: _state(each) for key, each in self.open_of(CSD, INSTRUCTIONS).items()}
        self.instructions = Counter(self._states.values())
        self.risks = dict(self.open_of(CCP, RISKS))
        self._defaults = {key: each.status for key, each in self.open_of(CCP, DEFAULTS).items()}
        # Of the cycle in hand. One that a restart interrupted is timed from the start of the gateway.
        self._cycle_began = time.monotonic()

        journal.on_written = counters.COMMIT_SECONDS.observe
        journal.watch(INSTRUCTIONS, self._instructions_changed)
        journal.watch(POSTINGS, _posted)
        journal.watch(CYCLES, self._cycles_ended)
        journal.watch(RISKS, self._risks_changed)
        journal.watch(DEFAULTS, self._defaults_changed)
        journal.watch(ALERTS, _alerted)
        journal.watch(PARKED, _parked)
        runtime.office.when_done |= {
            Cycle: self._cycle_begun,
            CollateralRequest: self._called,
            DayOpens: self._day_opened,
        }

    def open_of(self, actor: str, table: Table[R]) -> Mapping[str, R]:
        """Each process reports on its own actors."""
        return self._journal.records(table).open if self._placement.has(actor) else {}

    def _instructions_changed(self, changes: Mapping[str, Instruction | None]) -> None:
        for key, instruction in changes.items():
            if before := self._states.pop(key, None):
                self.instructions[before] -= 1
            if instruction and instruction.is_open:
                self._states[key] = state = _state(instruction)
                self.instructions[state] += 1

    def _risks_changed(self, changes: Mapping[str, Risk | None]) -> None:
        for member, risk in changes.items():
            before = self.risks.pop(member, None)
            if risk is None:
                continue
            self.risks[member] = risk
            earlier = before.breaches if before and before.breach_month == risk.breach_month else 0
            if risk.breaches > earlier:
                counters.LIMIT_BREACHES.inc(risk.breaches - earlier)
                figures = {"risk": str(from_cents(risk.risk)), "limit": str(from_cents(risk.limit))}
                log.warning("limit breached", member=member, **figures, this_month=risk.breaches)

    def _defaults_changed(self, changes: Mapping[str, Default | None]) -> None:
        for default in _stored(changes):
            if self._defaults.get(default.id) != default.status:
                self._defaults[default.id] = default.status
                log.warning("default", id=default.id, member=default.member, status=default.status)

    def _called(self, envelope: Envelope) -> None:
        # The PTI gets each call once, whatever sessions the member has.
        if envelope.receiver == PTI:
            call = cast(CollateralRequest, envelope.message)
            self._journal.after_commit(partial(_report_call, required(envelope.peer).entity, call))

    def _day_opened(self, envelope: Envelope) -> None:
        if envelope.receiver == CSD:
            opened = cast(DayOpens, envelope.message)
            fields = {"business_date": str(opened.business_date), "rulebook": opened.rules.name}
            self._journal.after_commit(partial(log.info, "day opened", **fields))

    def _cycle_begun(self, envelope: Envelope) -> None:
        if envelope.receiver == CSD:
            self._cycle_began = time.monotonic()

    def _cycles_ended(self, changes: Mapping[str, CycleResult | None]) -> None:
        for result in _stored(changes):
            counters.CYCLES.inc()
            if due := result.settled + result.left:
                seconds = time.monotonic() - self._cycle_began
                counters.CYCLE_SECONDS.observe(seconds)
                figures = {"settled": result.settled, "in_part": result.in_part, "left": result.left}
                log.info("cycle", due=due, **figures, seconds=round(seconds, 3))


def _state(instruction: Instruction) -> str:
    if instruction.status == "unmatched":
        return "unmatched"
    return "failing" if instruction.failing else "pending"


def _stored(changes: Mapping[str, R | None]) -> Iterator[R]:
    return (each for each in changes.values() if each is not None)


def _posted(changes: Mapping[str, Posting | None]) -> None:
    counters.SETTLEMENTS.inc(sum(each.instruction is not None for each in _stored(changes)))


def _alerted(changes: Mapping[str, Alert | None]) -> None:
    for alert in _stored(changes):
        counters.ALERTS.inc()
        log.warning("alert", actor=alert.actor, text=alert.text)


def _parked(changes: Mapping[str, Parked | None]) -> None:
    for each in _stored(changes):
        log.error("message parked", id=each.id, actor=each.receiver, message=each.message, cause=each.error)


def _report_call(member: str, call: CollateralRequest) -> None:
    counters.MARGIN_CALLS.inc()
    amount = str(-required(call.margin_excess))
    log.warning("margin call", member=member, id=call.request_id, amount=amount, cause=call.text)
