"""Why an instruction has not settled, and telling its participant once for each change."""

from typing import Any

from msgspec.structs import replace

from actors.csd.advices import matching_status, settlement_status, status_advice
from actors.csd.instructions import Instructions
from actors.csd.records import Instruction, Pair
from actors.market.reference import CCP_PARTICIPANT
from actors.market.timetable import CCP, PTI
from actors.runtime.actor import Context
from actors.runtime.envelope import Peer
from actors.runtime.slices import HEAVY, LIGHT, Work
from iso20022.declaration import IsoMessage

# Nothing stands in its way, or it waits for its own side's or the counterparty's release.
_AWAITING = frozenset(("FUTU", "CYCL", "PREA", "PRCY"))


class Statuses:
    def __init__(self, context: Context, instructions: Instructions) -> None:
        self._context = context
        self._instructions = instructions

    def send(self, participant: str, message: IsoMessage) -> None:
        """The CCP is a participant like any other, but its link is a mailbox."""
        if participant == CCP_PARTICIPANT:
            self._context.send(CCP, message)
        else:
            self._context.send_iso(participant, message)
            self._context.send(PTI, message, Peer(participant))

    def advise(self, instruction: Instruction, **statuses: Any) -> None:
        self.send(instruction.participant, status_advice(instruction, self._context.market, **statuses))

    def advise_in_full(self, instruction: Instruction, **statuses: Any) -> None:
        self.advise(instruction, **statuses, **matching_status(instruction), **settlement_status(instruction))

    def note_near_match(self, instruction: Instruction, code: str | None) -> None:
        if instruction.near_match != code:
            updated = self._instructions.save(replace(instruction, near_match=code))
            self.advise(updated, **matching_status(updated))

    def review_near_matches(self, gone: Instruction) -> None:
        """Withdraws the codes that pointed to an instruction which is no longer unmatched."""
        matcher = self._instructions.matcher
        for other in matcher.told_of(gone):
            near = matcher.near_match(other)
            self.note_near_match(other, near and near[1])

    def is_past_cut_off(self, instruction: Instruction) -> bool:
        day = self._context.day
        if instruction.settlement_date != day.date:
            return instruction.settlement_date < day.date
        return self._context.now >= (day.dvp_cut_off if instruction.cash else day.free_of_payment_cut_off)

    def with_reasons(
        self, own: Instruction, other: Instruction | None, found: tuple[str, ...] | None = None
    ) -> Instruction:
        """`found` is what an attempt found lacking. Without an attempt, the last one's finding stands."""
        failing = other is not None and self.is_past_cut_off(own)
        reasons: tuple[str, ...] = ("PREA",) if own.hold else ()
        if other is not None:
            if other.hold and own.settlement_date <= self._context.day.date:
                reasons += ("PRCY",)
            if found is None:
                found = tuple(reason for reason in own.reasons if reason not in _AWAITING)
            reasons = reasons or found or ("CYCL" if failing else "FUTU",)
        if (reasons, failing) == (own.reasons, own.failing):
            return own
        return replace(own, reasons=reasons, failing=failing)

    def refresh(
        self, pair: Pair, deliverer: tuple[str, ...] | None = None, receiver: tuple[str, ...] | None = None
    ) -> bool:
        """Returns whether either side had to be told."""
        changed = False
        for own, other, found in (
            (pair.delivery, pair.receipt, deliverer),
            (pair.receipt, pair.delivery, receiver),
        ):
            updated = self.with_reasons(own, other, found)
            if updated is not own:
                self.advise(self._instructions.save(updated), **settlement_status(updated))
                changed = True
        return changed

    def refresh_due(self) -> Work[None]:
        """At a cut-off pending turns to failing, and on the settlement date a hold is disclosed."""
        for pair in self._instructions.due(self._context.day.date):
            yield HEAVY if self.refresh(pair) else LIGHT
