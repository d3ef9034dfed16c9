"""Cancelling instructions: on request, and when they expire."""

from msgspec.structs import replace

from actors.csd.advices import allegement_removal, reference_of, status_advice
from actors.csd.instructions import Instructions, is_own_transfer
from actors.csd.records import Instruction
from actors.csd.settlement import Settlement
from actors.csd.statuses import Statuses
from actors.market.calendar import add_business_days
from actors.market.reference import CCP_PARTICIPANT
from actors.market.timetable import CCP, VENUE
from actors.runtime.actor import Context, required
from actors.runtime.parking import follow_parked
from actors.runtime.slices import HEAVY, LIGHT, Work
from iso20022.messages.common import NO_REFERENCE, Present, Status
from iso20022.messages.instructions import SettlementInstruction
from iso20022.messages.upkeep import CancellationRequest, CancellationStatus


def denial_of(instruction: Instruction) -> Status | None:
    """Why a finished instruction cannot be changed."""
    if instruction.is_open:
        return None
    return Status.of(
        "DSET" if instruction.status == "settled" else "DCAN", f"it is already {instruction.status}"
    )


class Cancellation:
    def __init__(
        self, context: Context, instructions: Instructions, statuses: Statuses, settlement: Settlement
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._statuses = statuses
        self._settlement = settlement

    def request(self, request: CancellationRequest) -> None:
        context = self._context
        tx_id = request.instruction.tx_id if request.instruction else request.other_id
        if context.envelope.sender in (CCP, VENUE):
            self._withdraw(required(tx_id), context.envelope.sender, request.reason or "CANS")
            return
        answer = CancellationStatus(
            request=context.peer.reference or NO_REFERENCE, instruction=request.instruction
        )
        instruction = self._instructions.find(
            context.peer.entity, tx_id, request.market_id or request.servicer_id
        )
        if instruction is None:
            context.reply(
                replace(answer, rejected=Status.of("NRGN", "you have no instruction with that reference"))
            )
            return
        answer = replace(answer, instruction=reference_of(instruction))
        if request.account not in (None, instruction.delivering.account, instruction.receiving.account):
            context.reply(
                replace(answer, rejected=Status.of("SAFE", f"the instruction is on {instruction.account}"))
            )
        elif denied := denial_of(instruction) or self._denial_to_participant(instruction):
            context.reply(replace(answer, denied=denied))
        else:
            self._ask(replace(instruction, cancellation=answer.request))

    def cancel(self, instruction: Instruction, code: str, text: str) -> None:
        """Cancels what is left of it, and of its counterpart."""
        sides = self._instructions.pair_of(instruction) if instruction.counterpart else (instruction,)
        linked = self._instructions.linked_pairs(*sides)
        asked = {side.participant for side in sides if side.cancellation}
        for side in sides:
            # CANI means "by you", which is not so for the other side of a refused trade.
            reason = "CANS" if code == "CANI" and side.participant not in asked else code
            cancelled = self._instructions.save(replace(side, status="cancelled", reasons=(reason,)))
            if side.cancellation:
                status = Status.of("CANI" if code == "CANI" else "OTHR")
                answer = CancellationStatus(
                    request=side.cancellation, instruction=reference_of(side), cancelled=status
                )
                self._context.send_iso(side.participant, answer)
            self._statuses.advise(cancelled, cancelled=Status.of(reason, text))
        if instruction.counterpart is None:
            self._context.send_iso(instruction.counterparty, allegement_removal(instruction))
            self._statuses.review_near_matches(instruction)
        if instruction.origin == "venue":
            self._context.send(
                VENUE, status_advice(instruction, self._context.market, cancelled=Status.of(code, text))
            )
        freed = (self._instructions[pair.delivery.id] for pair in linked)
        self._settlement.try_in_real_time(*map(self._instructions.pair_of, freed))

    def expire(self) -> Work[None]:
        rules, today = self._context.day.rules.matching, self._context.day.date
        # Recycled for so many business days after the later of the settlement date and the last change.
        oldest = {
            status: add_business_days(today, -days)
            for status, days in (("unmatched", rules.unmatched_days), ("matched", rules.matched_days))
            if days is not None
        }
        for instruction in self._instructions.all_open():
            yield LIGHT
            if instruction.status not in oldest or instruction.origin == "ccp":
                continue
            sides = self._instructions.pair_of(instruction) if instruction.counterpart else (instruction,)
            latest = max(instruction.settlement_date, *(required(side.changed_on) for side in sides))
            if latest <= oldest[instruction.status]:
                self.cancel(instruction, "CANS", f"it expired {instruction.status}")
                yield 2 * HEAVY

    def _denial_to_participant(self, instruction: Instruction) -> Status | None:
        if instruction.origin in ("participant", "csd"):
            return None
        if instruction.refusable_until is None:
            return Status.of(
                "OTHR",
                "an instruction of the CCP or of a venue cannot be cancelled",
            )
        return (
            Status.of("LATE", "the deadline to refuse it has passed")
            if self._context.now >= instruction.refusable_until
            else None
        )

    def _ask(self, instruction: Instruction) -> None:
        other = self._instructions.counterpart(instruction) if instruction.counterpart else None
        was_asked = self._instructions[instruction.id].cancellation is not None
        self._instructions.save(instruction)
        if instruction.refusable_until is not None:
            self.cancel(instruction, "CANI", f"refused by {instruction.participant}")
        elif other is None or other.cancellation or is_own_transfer(instruction, other):
            self.cancel(instruction, "CANI", "cancelled on request")
        else:
            waiting = Status.of("CONF", "a matched instruction is cancelled when both sides ask")
            answer = CancellationStatus(
                request=required(instruction.cancellation),
                instruction=reference_of(instruction),
                pending=waiting,
            )
            self._context.reply(answer)
            if not was_asked:
                self._statuses.advise(other, cancellation_requested=Present())

    def _withdraw(self, tx_id: str, sender: str, code: str) -> None:
        owners = [CCP_PARTICIPANT] if sender == CCP else self._context.market.participants.values()
        for instruction in filter(None, (self._instructions.find(owner, tx_id) for owner in owners)):
            if instruction.is_open:
                self.cancel(instruction, code, f"withdrawn by the {'CCP' if sender == CCP else 'venue'}")
            return
        follow_parked(self._context, SettlementInstruction)
