"""A give-up, from the offer to its acceptance, refusal or deadline."""

from collections import Counter
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.commands import AnswerGiveUp
from actors.ccp.leg_reports import side_of
from actors.ccp.membership import CLEARING
from actors.ccp.moves import Moves, Taken
from actors.ccp.records import ALLOC_IDS, GIVE_UPS, POSITION_LIMITS, GiveUp, Share
from actors.market.timetable import PTI
from actors.runtime.actor import Context, Refusal
from actors.runtime.envelope import Peer
from actors.runtime.tables import key_of
from fix.messages import allocations as fix
from fix.messages.allocations import AllocationStatus, IntermediaryRequest
from fix.messages.common import ISIN_SOURCE, PartyRole, party

Ending = Literal["accepted", "refused", "cancelled", "expired"]
# An offer's AllocReportID is the give-up's id. That of its outcome starts with this.
_OUTCOME_PREFIX = "R"
_TOO_LATE = "not accepted by the deadline"


class GiveUps:
    def __init__(self, context: Context, books: Books, moves: Moves) -> None:
        self._context = context
        self._books = books
        self._moves = moves
        self._records = context.records(GIVE_UPS)
        self._alloc_ids = context.records(ALLOC_IDS)
        self._limits = context.records(POSITION_LIMITS)
        # Units on offer, by giver and ExecID.
        self.offered: Counter[tuple[str, str]] = Counter()
        for give_up in self._records.open.values():
            self.offered.update(self._units_of(give_up))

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
            executions=tuple(Share(leg.id, units) for leg, units in taken),
            accounts=tuple(accounts),
            waiting_for=tuple(self._books.members.audience(taker)),
            deadline=min(leg.give_ups_close for leg, _ in taken),
        )
        self._records.put(give_up.id, give_up)
        self._alloc_ids.archive(key_of(give_up.giver, alloc_id), give_up.id)
        self.offered.update(self._units_of(give_up))
        # Another venue may report a trade, and its give-up, after the deadline.
        if self._is_overdue(give_up):
            self._end(give_up, "expired", _TOO_LATE)
        else:
            self._context.wake_at(give_up.deadline)
            self._report(give_up, give_up.id, give_up.waiting_for, None)
        return give_up

    def answer_report(self, ack: fix.AllocationReportAck | fix.AllocationInstructionAck) -> None:
        if ack.status in (None, AllocationStatus.INCOMPLETE):
            raise Refusal("AllocStatus(87) must be 0 to accept, or 1, 2 or 5 to refuse")
        if ack.status == AllocationStatus.RECEIVED:
            return
        if len(ack.allocations) > 1:
            raise Refusal("name at most one AllocAccount(79); split the trade once it is yours")
        # Engines acknowledge every report, the last one included.
        if isinstance(ack, fix.AllocationReportAck) and ack.report_id.startswith(_OUTCOME_PREFIX):
            return
        give_up_id = ack.report_id if isinstance(ack, fix.AllocationReportAck) else self._id_of(ack)
        account = ack.allocations[0].account if ack.allocations else None
        self.answer(AnswerGiveUp(give_up_id, ack.status == AllocationStatus.ACCEPTED, account))

    def answer(self, command: AnswerGiveUp) -> None:
        context, give_up = self._context, self._records.get(command.id)
        entity = context.peer.entity
        if give_up is None:
            raise Refusal(f"unknown give-up {command.id}", "unknown")
        context.require(*self._books.members.audience(give_up.taker))
        if give_up.status != "pending":
            raise Refusal(f"{give_up.id} is already {give_up.status}", "conflict")
        if not command.accept:
            self._end(give_up, "refused", f"refused by {entity}")
            return
        if fault := self._taker_fault(give_up):
            raise Refusal(fault, "conflict")
        if command.account is not None:
            give_up = self._redirected(give_up, command.account)
        # The second clearer answers in place of a first that was suspended after the offer.
        answered = (
            (entity,) if entity == give_up.taker else (entity, *context.market.clearers_of(give_up.taker))
        )
        waiting_for = tuple(each for each in give_up.waiting_for if each not in answered)
        if waiting_for and not context.caller.has("operator"):
            self._records.put(give_up.id, replace(give_up, waiting_for=waiting_for))
        else:
            self._take_up(replace(give_up, waiting_for=()))

    def cancel(self, give_up_id: str | None, again: bool) -> bool:
        """Returns whether it is cancelled: by this call or, if `again` allows it, by an earlier one."""
        give_up = self._records.get(give_up_id) if give_up_id else None
        if give_up is None or give_up.status != "pending":
            return again and give_up is not None and give_up.status == "cancelled"
        self._end(give_up, "cancelled", f"cancelled by {give_up.giver}")
        return True

    def withdraw_for(self, exec_ids: set[str]) -> None:
        for give_up in self._pending():
            if any(self._exec_id(each) in exec_ids for each in give_up.executions):
                self._end(give_up, "cancelled", "the trade was cancelled")

    def expire(self) -> None:
        for give_up in filter(self._is_overdue, self._pending()):
            self._end(give_up, "expired", _TOO_LATE)

    def _taker_fault(self, give_up: GiveUp) -> str | None:
        """What would stop the taker from making the trade itself. The giver is not told."""
        market, members, taker = self._context.market, self._books.members, give_up.taker
        if not members.is_in_good_standing(taker):
            return "a suspended member cannot take up a trade"
        limit = self._limits.open.get(key_of(taker, give_up.isin))
        if limit and limit.blocked_side == give_up.side:
            return f"{taker} is past its position limit in {give_up.isin}"
        if market.securities[give_up.isin].in_face_amount:
            clearer = market.entities[members.clearer_of(taker)]
            return self._context.day.rules.collateral.bond_clearing_fault(clearer)
        return None

    def _is_overdue(self, give_up: GiveUp) -> bool:
        now = self._context.now
        return give_up.deadline <= now or self._context.day.has_netted(give_up.settlement_date, now)

    def _redirected(self, give_up: GiveUp, account_id: str) -> GiveUp:
        account = self._context.market.position_accounts.get(account_id)
        if account is None or account.member != give_up.taker:
            raise Refusal(f"{account_id} is not an account of {give_up.taker}")
        targets = (Share(account.id, sum(each.units for each in give_up.accounts)),)
        if fault := self._moves.target_fault(self._books.legs[give_up.executions[0].name], targets):
            raise Refusal(fault)
        return replace(give_up, accounts=targets)

    def _take_up(self, give_up: GiveUp) -> None:
        taken = self._moves.take_offered(give_up.giver, give_up.executions)
        self._end(give_up, "accepted", "accepted")
        self._moves.move(taken, give_up.accounts, f"given up to {give_up.taker}")

    def _exec_id(self, offered: Share) -> str:
        """A give-up's `executions` name the legs that were offered."""
        return self._books.legs[offered.name].exec_id

    def _units_of(self, give_up: GiveUp) -> Counter[tuple[str, str]]:
        units: Counter[tuple[str, str]] = Counter()
        for each in give_up.executions:
            units[give_up.giver, self._exec_id(each)] += each.units
        return units

    def _pending(self) -> list[GiveUp]:
        return sorted(self._records.open.values(), key=lambda each: each.id)

    def _id_of(self, ack: fix.AllocationInstructionAck) -> str:
        entity = self._context.peer.entity
        ours = [
            each.id
            for each in self._pending()
            if each.alloc_id == ack.alloc_id and entity in self._books.members.audience(each.taker)
        ]
        if ack.give_up_id is None and len(ours) > 1:
            raise Refusal(f"several give-ups have the AllocID {ack.alloc_id}; give SecondaryAllocID(793)")
        return ack.give_up_id or (ours[0] if ours else ack.alloc_id)

    def _end(self, give_up: GiveUp, status: Ending, text: str) -> None:
        give_up = replace(give_up, status=status)
        self._records.archive(give_up.id, give_up)
        for key, units in self._units_of(give_up).items():
            self.offered[key] -= units
            if not self.offered[key]:
                del self.offered[key]
        told = dict.fromkeys(
            (*self._books.members.audience(give_up.giver), *self._books.members.audience(give_up.taker))
        )
        self._report(give_up, self._context.next_id(_OUTCOME_PREFIX), tuple(told), text)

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
                fix.AllocatedExecution(quantity=Decimal(each.units), exec_id=self._exec_id(each))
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
