"""An AllocationInstruction: a transfer within a member, or a give-up to another."""

from collections import Counter, defaultdict
from decimal import Decimal

from msgspec.structs import replace

from actors.ccp.give_ups import GiveUps
from actors.ccp.leg_reports import side_of
from actors.ccp.moves import Moves, NotEnough, Taken
from actors.ccp.records import ALLOC_IDS, Leg, Share
from actors.market.events import Happened
from actors.market.identifiers import id_fault
from actors.market.money import to_units
from actors.market.reference import daily_account
from actors.market.timetable import PTI
from actors.runtime.actor import Context
from actors.runtime.tables import key_of
from fix.messages.allocations import (
    CANCEL_ALLOCATION,
    GIVE_UP,
    NEW_ALLOCATION,
    TRANSFER_TYPES,
    AllocationInstruction,
    AllocationInstructionAck,
    AllocationStatus,
)
from fix.messages.allocations import AllocationRejectReason as Reason
from fix.messages.common import PartyRole, isin_in, party_in


class AllocationRefused(Exception):
    def __init__(self, reason: Reason, text: str) -> None:
        super().__init__(text)
        self.reason = reason


class Allocations:
    def __init__(self, context: Context, moves: Moves, give_ups: GiveUps) -> None:
        self._context = context
        self._moves = moves
        self._give_ups = give_ups
        self._alloc_ids = context.records(ALLOC_IDS)

    def instruct(self, request: AllocationInstruction) -> None:
        ack = AllocationInstructionAck(
            alloc_id=request.alloc_id, transact_time=self._context.now, status=AllocationStatus.ACCEPTED.value
        )
        try:
            give_up_id = self._apply(request)
        except AllocationRefused as refused:
            ack = replace(
                ack,
                status=AllocationStatus.REJECTED.value,
                reject_reason=refused.reason.value,
                text=str(refused),
            )
        else:
            if give_up_id:
                ack = replace(ack, status=AllocationStatus.RECEIVED.value, give_up_id=give_up_id)
        self._context.reply(ack)

    def _apply(self, request: AllocationInstruction) -> str:
        """Returns the id of the give-up, if it is one."""
        member = self._context.peer.entity
        if fault := id_fault("AllocID", request.alloc_id):
            raise AllocationRefused(Reason.OTHER, fault)
        if request.action == CANCEL_ALLOCATION:
            self._cancel(request)
            return ""
        if request.action != NEW_ALLOCATION:
            raise AllocationRefused(Reason.OTHER, "AllocTransType(71) must be 0, new, or 2, cancel")
        if (earlier := self._alloc_ids.get(key_of(member, request.alloc_id))) is not None:
            if self._context.peer.possible_resend:
                return earlier
            raise AllocationRefused(Reason.OTHER, f"duplicate AllocID {request.alloc_id}")
        if request.alloc_type != GIVE_UP and request.alloc_type not in TRANSFER_TYPES:
            raise AllocationRefused(Reason.OTHER, "AllocType(626) must be 8, a give-up, or lower, a transfer")
        taker = self._taker(request) if request.alloc_type == GIVE_UP else member
        targets = self._targets(request, taker)
        try:
            taken = (self._take_executions if request.executions else self._take_orders)(request, targets)
        except NotEnough as error:
            raise AllocationRefused(Reason.INCORRECT_QUANTITY, str(error)) from None
        self._check_described(request, taken, targets)
        if fault := self._moves.target_fault(taken[0][0], targets):
            raise AllocationRefused(Reason.UNKNOWN_ACCOUNT, fault)
        if taker != member:
            self._check_can_give_up(taken)
            return self._give_ups.offer(request.alloc_id, taker, taken, targets).id
        self._alloc_ids.archive(key_of(member, request.alloc_id), "")
        self._moves.move(taken, targets, "transferred")
        text = f"{request.quantity} transferred to {', '.join(each.name for each in targets)}"
        legs = tuple(leg.id for leg, _ in taken)
        self._context.send(PTI, Happened("transfer", member, text, legs, request.alloc_id))
        return ""

    def _cancel(self, request: AllocationInstruction) -> None:
        peer = self._context.peer
        give_up_id = self._alloc_ids.get(key_of(peer.entity, request.previous_alloc_id or request.alloc_id))
        if not self._give_ups.cancel(give_up_id, again=peer.possible_resend):
            raise AllocationRefused(Reason.OTHER, "RefAllocID(72) must name a give-up that is still pending")

    def _taker(self, request: AllocationInstruction) -> str:
        nested = (party_in(each.parties, PartyRole.GIVE_UP_MEMBER) for each in request.allocations)
        named = (party_in(request.parties, PartyRole.GIVE_UP_MEMBER), *nested)
        takers = set(filter(None, map(self._context.market.code_of, named)))
        if len(takers) != 1:
            raise AllocationRefused(Reason.OTHER, "a give-up names one member, with PartyRole 14")
        [taker] = takers
        if taker == self._context.peer.entity or not self._context.market.is_member(taker):
            raise AllocationRefused(Reason.UNKNOWN_ACCOUNT, f"{taker} is not another CCP member")
        return taker

    def _targets(self, request: AllocationInstruction, owner: str) -> list[Share]:
        total = _units(request.quantity, "Quantity(53)")
        if not request.allocations and request.alloc_type == GIVE_UP:
            return [Share(daily_account(owner), total)]
        targets = []
        for each in request.allocations:
            account = self._context.market.position_accounts.get(each.account)
            if account is None or account.member != owner:
                raise AllocationRefused(
                    Reason.UNKNOWN_ACCOUNT, f"{each.account} is not an account of {owner}"
                )
            targets.append(
                Share(account.id, total if each.quantity is None else _units(each.quantity, "AllocQty(80)"))
            )
        if sum(each.units for each in targets) != total:
            raise AllocationRefused(
                Reason.INCORRECT_ALLOCATED_QUANTITY, "AllocQty(80) must add up to Quantity(53)"
            )
        return targets

    def _take_executions(self, request: AllocationInstruction, targets: list[Share]) -> Taken:
        member = self._context.peer.entity
        named = [
            Share(each.leg_id or each.exec_id or "", _units(each.quantity, "LastQty(32)"))
            for each in request.executions
        ]
        for each in named:
            if not self._moves.legs_named(member, each.name):
                raise AllocationRefused(
                    Reason.UNKNOWN_EXECUTION,
                    f"{member} has no execution {each.name} that is still to be netted",
                )
        if sum(each.units for each in named) != request.quantity:
            raise AllocationRefused(Reason.INCORRECT_QUANTITY, "LastQty(32) must add up to Quantity(53)")
        return self._moves.take(member, named, targets)

    def _take_orders(self, request: AllocationInstruction, targets: list[Share]) -> Taken:
        if not request.orders:
            text = "list the executions in NoExecs(124), or their orders in NoOrders(73)"
            raise AllocationRefused(Reason.UNKNOWN_EXECUTION, text)
        member = self._context.peer.entity
        by_order_id, by_cl_ord_id = defaultdict(list), defaultdict(list)
        for leg in self._moves.legs_traded(member, request.trade_date):
            by_order_id[leg.order_id].append(leg)
            by_cl_ord_id[leg.cl_ord_id].append(leg)
        legs: dict[Leg, None] = {}
        for each in request.orders:
            found = by_order_id[each.order_id] if each.order_id else by_cl_ord_id[each.cl_ord_id]
            if not found:
                text = f"order {each.order_id or each.cl_ord_id} has no trade of that date still to be netted"
                raise AllocationRefused(Reason.UNKNOWN_ORDER, text)
            if len({leg.order_id for leg in found}) > 1:
                text = f"several orders have the ClOrdID {each.cl_ord_id}; give OrderID(37)"
                raise AllocationRefused(Reason.UNKNOWN_ORDER, text)
            legs |= dict.fromkeys(found)
        return self._moves.take_among(list(legs), Share("NoOrders(73)", int(request.quantity)), targets)

    def _check_described(self, request: AllocationInstruction, taken: Taken, targets: list[Share]) -> None:
        market = self._context.market
        security = market.security(isin_in(request.security_id, request.security_id_source), request.symbol)
        described = (security and security.isin, request.side, request.trade_date)
        for leg, _ in taken:
            if (leg.isin, side_of(leg), leg.trade_date) != described:
                raise AllocationRefused(
                    Reason.MISMATCHED_DATA, f"{leg.exec_id} has another security, side or trade date"
                )
        # A part in any other quantity could not be settled.
        multiple = market.securities[taken[0][0].isin].multiple
        if any(units % multiple for units in (*dict(taken).values(), *(each.units for each in targets))):
            raise AllocationRefused(Reason.INCORRECT_QUANTITY, f"each part must be a multiple of {multiple}")

    def _check_can_give_up(self, taken: Taken) -> None:
        member, wanted = self._context.peer.entity, Counter[str]()
        for leg, units in taken:
            if self._context.now >= leg.give_ups_close:
                raise AllocationRefused(
                    Reason.OTHER, f"give-ups of the trades of {leg.trade_date} have closed"
                )
            wanted[leg.exec_id] += units
        for exec_id, units in wanted.items():
            held = sum(abs(leg.quantity) for leg in self._moves.legs_named(member, exec_id))
            if units > (free := held - self._give_ups.offered[member, exec_id]):
                raise AllocationRefused(
                    Reason.INCORRECT_QUANTITY,
                    f"{exec_id} has only {free} units that are not already on offer",
                )


def _units(quantity: Decimal, name: str) -> int:
    try:
        units = to_units(quantity)
    except ValueError as error:
        raise AllocationRefused(Reason.INCORRECT_QUANTITY, f"{name} {error}") from None
    if units <= 0:
        raise AllocationRefused(Reason.INCORRECT_QUANTITY, f"{name} must be above zero")
    return units
