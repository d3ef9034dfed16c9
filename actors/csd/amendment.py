"""Hold, release and amendment of an instruction."""

from msgspec.structs import replace

from actors.csd.cancellation import denial_of
from actors.csd.instructions import Instructions, is_own_transfer
from actors.csd.records import Instruction, LinkTo
from actors.csd.settlement import Settlement
from actors.csd.statuses import Statuses
from actors.csd.validation import Rejected, check_link_count, priority_of
from actors.market.reference import CCP_PARTICIPANT
from actors.market.timetable import CCP
from actors.runtime.actor import Context, required
from iso20022.messages.common import NO_REFERENCE, Present, References, Status
from iso20022.messages.upkeep import Modification, ModificationRequest, ModificationStatus


class Amendment:
    def __init__(
        self, context: Context, instructions: Instructions, statuses: Statuses, settlement: Settlement
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._statuses = statuses
        self._settlement = settlement

    def request(self, request: ModificationRequest) -> None:
        for modification in request.modifications:
            if self._context.envelope.sender == CCP:
                ours = required(self._instructions.find(CCP_PARTICIPANT, modification.references.tx_id))
                members = self._instructions.counterpart(ours)
                if members.is_open:
                    self._save(members, replace(members, hold=bool(modification.hold)))
            else:
                self._modify(modification, request.account)

    def _modify(self, modification: Modification, account: str | None) -> None:
        context, references = self._context, modification.references
        # Links are not echoed: the answer's schema allows fewer forms of them than the request's.
        answer = ModificationStatus(
            request=context.peer.reference or NO_REFERENCE,
            account=account,
            modification=replace(modification, links=()),
        )
        before = self._instructions.find(
            context.peer.entity, references.tx_id, references.market_id or references.servicer_id
        )
        try:
            if before is None:
                raise Rejected("NRGN", "you have no instruction with that reference")
            if account not in (None, before.account):
                raise Rejected("SAFE", f"the instruction is on {before.account}")
            if denied := denial_of(before) or _denial_for_ccp(before):
                context.reply(replace(answer, denied=denied))
                return
            after = self._amended(before, modification)
        except Rejected as rejected:
            context.reply(replace(answer, rejected=Status.of(rejected.code, str(rejected))))
            return
        shown = replace(answer.modification, references=References(tx_id=before.tx_id, market_id=before.id))
        context.reply(replace(answer, modification=shown, completed=Present()))
        self._save(before, after)

    def _amended(self, before: Instruction, change: Modification) -> Instruction:
        if replace(change, references=References(), linkage=None) == Modification(references=References()):
            raise Rejected("OTHR", "nothing that can be amended is given")
        return replace(
            before,
            hold=before.hold if change.hold is None else change.hold,
            priority=before.priority if change.priority is None else priority_of(change.priority),
            partial=change.partial or before.partial,
            real_time=before.real_time if change.real_time is None else change.real_time,
            links=self._links(before, change),
        )

    def _links(self, before: Instruction, change: Modification) -> tuple[LinkTo, ...]:
        if change.linkage == "UNLK":
            found = (
                (link, self._instructions.find(before.participant, link.tx_id, link.market_id))
                for link in change.links
            )
            named = {target.tx_id if target else link.tx_id for link, target in found}
            if not named <= {link.tx_id for link in before.links}:
                raise Rejected("INVL", "the instruction has no such link")
            return tuple(link for link in before.links if link.tx_id not in named)
        added = self._instructions.read_links(before, change.links)
        kept = tuple(link for link in before.links if link.tx_id not in {each.tx_id for each in added})
        check_link_count(len(kept + added))
        return kept + added

    def _save(self, before: Instruction, after: Instruction) -> None:
        if after == before:
            return
        instructions = self._instructions
        if after.hold != before.hold:
            # Of all amendments, only this changes the status and so puts off expiry.
            after = replace(after, changed_on=self._context.day.date)
        affected = [pair.delivery.id for pair in instructions.linked_pairs(before)]
        if after.counterpart is None:
            after = instructions.save(self._statuses.with_reasons(after, None))
            if after.hold != before.hold:
                self._statuses.advise_in_full(after)
        else:
            self._amend_other_side(instructions.save(after))
            self._statuses.refresh(instructions.pair_of(after))
            affected.append(after.id)
        self._settlement.try_in_real_time(*(instructions.pair_of(instructions[each]) for each in affected))

    def _amend_other_side(self, amended: Instruction) -> None:
        """The sides of an own transfer were instructed as one, so they are amended as one."""
        other = self._instructions.counterpart(amended)
        if is_own_transfer(amended, other):
            self._instructions.save(
                replace(
                    other, priority=amended.priority, partial=amended.partial, real_time=amended.real_time
                )
            )


def _denial_for_ccp(instruction: Instruction) -> Status | None:
    if instruction.origin == "ccp":
        return Status.of(
            "OTHR", "an instruction of the CCP cannot be changed here; sales are held and released at the CCP"
        )
    return None
