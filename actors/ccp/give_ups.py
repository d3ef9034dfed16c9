"""A give-up, from the offer to its acceptance, refusal or deadline."""

from collections import Counter
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.commands import AnswerGiveUp
from actors.ccp.leg_reports import side_of
from actors.ccp.moves import Moves, Taken
from actors.ccp.records import ALLOC_IDS, GIVE_UPS, GiveUp, Share
from actors.ccp.risk import CLEARING
from actors.market.timetable import PTI
from actors.runtime.actor import Context, Refusal
from actors.runtime.envelope import Peer
from actors.runtime.tables import key_of
from fix.messages import allocations as fix
from fix.messages.allocations import AllocationStatus, IntermediaryRequest
from fix.messages.common import ISIN_SOURCE, PartyRole, party

Ending = Literal["accepted", "refused", "cancelled", "expired"]


class GiveUps:
    def __init__(self, context: Context, books: Books, moves: Moves) -> None:
        self._context = context
        self._books = books
        self._moves = moves
        self._records = context.records(GIVE_UPS)
        self._alloc_ids = context.records(ALLOC_IDS)
        # Units on offer, by giver and ExecID.
        self.offered: Counter[tuple[str, str]] = Counter()
        for give_up in self._records.open.values():
            self.offered.update(_units_of(give_up))

    def offer(self, alloc_id: str, taker: str, taken: Taken, accounts: Sequence[Share]) -> GiveUp:
        first, units = taken[0][0], sum(units for _, units in taken)
        average = sum((leg.price * each for leg, each in taken), Decimal(0)) / units
        give_up = GiveUp(
            id=self._context.next_id("G"),
            alloc_id=alloc_id,
            giver=first.member,
            taker=taker,
            isin=first.isin,
            side=side_of(first),
            trade_date=first.trade_date,
            settlement_date=min(leg.settlement_date for leg, _ in taken),
            average_price=average.quantize(Decimal("0.000001"), ROUND_HALF_UP).normalize(),
            executions=tuple(Share(leg.exec_id, units) for leg, units in taken),
            accounts=tuple(accounts),
            waiting_for=tuple(self._books.audience(taker)),
            deadline=min(leg.give_ups_close for leg, _ in taken),
        )
        self._records.put(give_up.id, give_up)
        self._alloc_ids.archive(key_of(give_up.giver, alloc_id), give_up.id)
        self.offered.update(_units_of(give_up))
        self._context.wake_at(give_up.deadline)
        self._report(give_up, give_up.id, give_up.waiting_for, None)
        return give_up

    def answer_report(self, ack: fix.AllocationReportAck | fix.AllocationInstructionAck) -> None:
        if ack.status is None:
            raise Refusal("AllocStatus(87) is needed")
        if ack.status == AllocationStatus.RECEIVED:
            return
        if len(ack.allocations) > 1:
            raise Refusal("name at most one AllocAccount(79); split the trade once it is yours")
        give_up_id = ack.report_id if isinstance(ack, fix.AllocationReportAck) else self._id_of(ack)
        account = ack.allocations[0].account if ack.allocations else None
        # Engines acknowledge every report, the last one included.
        if not give_up_id.startswith("R"):
            self.answer(AnswerGiveUp(give_up_id, ack.status == AllocationStatus.ACCEPTED, account))

    def answer(self, command: AnswerGiveUp) -> None:
        context, give_up = self._context, self._records.get(command.give_up_id)
        entity = context.peer.entity
        if give_up is None:
            raise Refusal(f"unknown give-up {command.give_up_id}", "unknown")
        context.require(*self._books.audience(give_up.taker))
        if give_up.status != "pending":
            raise Refusal(f"{give_up.id} is already {give_up.status}", "conflict")
        if not command.accept:
            self._end(give_up, "refused", f"refused by {entity}")
            return
        if not self._books.suspended.open.keys().isdisjoint(self._books.audience(give_up.taker)):
            raise Refusal("a suspended member cannot take up a trade", "conflict")
        if command.account is not None:
            account = context.market.position_accounts.get(command.account)
            if account is None or account.member != give_up.taker:
                raise Refusal(f"{command.account} is not an account of {give_up.taker}")
            units = sum(each.units for each in give_up.accounts)
            give_up = replace(give_up, accounts=(Share(account.id, units),))
        acts_for_all = context.caller.has("operator")
        waiting_for = tuple(each for each in give_up.waiting_for if each != entity and not acts_for_all)
        give_up = replace(give_up, waiting_for=waiting_for)
        if waiting_for:
            self._records.put(give_up.id, give_up)
            return
        taken = self._moves.take(give_up.giver, give_up.executions, give_up.accounts)
        self._end(give_up, "accepted", "accepted")
        self._moves.move(taken, give_up.accounts, f"given up to {give_up.taker}")

    def cancel(self, give_up_id: str | None) -> bool:
        """Returns False if no such give-up is pending."""
        if give_up := self._records.open.get(give_up_id or ""):
            self._end(give_up, "cancelled", f"cancelled by {give_up.giver}")
        return give_up is not None

    def withdraw_for(self, exec_ids: set[str]) -> None:
        for give_up in self._pending():
            if any(each.name in exec_ids for each in give_up.executions):
                self._end(give_up, "cancelled", "the trade was cancelled")

    def expire(self) -> None:
        now, day = self._context.now, self._context.day
        for give_up in self._pending():
            if give_up.deadline <= now or day.has_netted(give_up.settlement_date, now):
                self._end(give_up, "expired", "not accepted by the deadline")

    def _pending(self) -> list[GiveUp]:
        return sorted(self._records.open.values(), key=lambda each: each.id)

    def _id_of(self, ack: fix.AllocationInstructionAck) -> str:
        entity = self._context.peer.entity
        ours = [
            each.id
            for each in self._pending()
            if each.alloc_id == ack.alloc_id and entity in each.waiting_for
        ]
        return ack.give_up_id or (ours[0] if len(ours) == 1 else ack.alloc_id)

    def _end(self, give_up: GiveUp, status: Ending, text: str) -> None:
        give_up = replace(give_up, status=status)
        self._records.archive(give_up.id, give_up)
        for key, units in _units_of(give_up).items():
            self.offered[key] -= units
            if not self.offered[key]:
                del self.offered[key]
        told = dict.fromkeys((*self._books.audience(give_up.giver), *self._books.audience(give_up.taker)))
        self._report(give_up, self._context.next_id("R"), tuple(told), text)

    def _report(self, give_up: GiveUp, report_id: str, to: tuple[str, ...], text: str | None) -> None:
        status, request = {
            "pending": (AllocationStatus.RECEIVED, IntermediaryRequest.PENDING_ACCEPT),
            "accepted": (AllocationStatus.ACCEPTED, IntermediaryRequest.ACCEPT),
        }.get(give_up.status, (AllocationStatus.REJECTED, IntermediaryRequest.REJECT))
        report = fix.AllocationReport(
            report_id=report_id,
            alloc_id=give_up.alloc_id,
            action=fix.NEW_ALLOCATION,
            give_up_id=give_up.id,
            report_type=fix.GIVE_UP,
            status=status.value,
            reject_reason=fix.AllocationRejectReason.OTHER.value
            if status is AllocationStatus.REJECTED
            else None,
            request=request.value,
            orders_listed=0,
            executions=tuple(
                fix.AllocatedExecution(quantity=Decimal(each.units), exec_id=each.name)
                for each in give_up.executions
            ),
            side=give_up.side,
            symbol=self._context.market.securities[give_up.isin].symbol,
            security_id=give_up.isin,
            security_id_source=ISIN_SOURCE,
            quantity=Decimal(sum(each.units for each in give_up.executions)),
            average_price=give_up.average_price,
            parties=(
                party(give_up.giver, PartyRole.EXECUTING_FIRM),
                party(give_up.taker, PartyRole.GIVE_UP_MEMBER),
            ),
            trade_date=give_up.trade_date,
            transact_time=self._context.now,
            settlement_date=give_up.settlement_date,
            text=text,
            allocations=tuple(
                fix.Allocation(account=each.name, quantity=Decimal(each.units)) for each in give_up.accounts
            ),
        )
        for entity in to:
            self._context.send_fix(entity, CLEARING, report)
        self._context.send(PTI, report, Peer(give_up.giver))


def _units_of(give_up: GiveUp) -> Counter[tuple[str, str]]:
    units: Counter[tuple[str, str]] = Counter()
    for execution in give_up.executions:
        units[give_up.giver, execution.name] += execution.units
    return units
