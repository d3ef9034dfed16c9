"""The trading service's requests: new, cancel, replace, status and mass cancel."""

from collections.abc import Callable

from msgspec.structs import replace

from actors.market.identifiers import id_fault
from actors.market.reference import Security
from actors.runtime.actor import Context, Refusal
from actors.venue.commands import ConfirmOrder
from actors.venue.entry import Entry, OrderRefused, keeps_place
from actors.venue.matching import Matching
from actors.venue.orders import Orders
from actors.venue.records import Order
from actors.venue.reports import Reports
from actors.venue.used_ids import UsedIds
from fix.messages.common import NONE, isin_in
from fix.messages.orders import (
    CANCEL_ALL,
    CANCEL_FOR_SECURITY,
    CancelRejectReason,
    Execution,
    NewOrderSingle,
    OrderCancelReject,
    OrderCancelReplaceRequest,
    OrderCancelRequest,
    OrderMassCancelReport,
    OrderMassCancelRequest,
    OrderRejectReason,
    OrderStatus,
    OrderStatusRequest,
)

Change = OrderCancelRequest | OrderCancelReplaceRequest


class Trading:
    def __init__(
        self, context: Context, orders: Orders, entry: Entry, matching: Matching, reports: Reports
    ) -> None:
        self._context = context
        self._orders = orders
        self._entry = entry
        self._matching = matching
        self._reports = reports
        self._used_ids = UsedIds(context)

    def new(self, request: NewOrderSingle) -> None:
        try:
            if not self._is_first_use(request.cl_ord_id):
                return
            order = self._entry.read(request)
            needs_confirmation = self._entry.admit(order)
        except OrderRefused as refused:
            self._reports.refuse(request, refused.reason, str(refused))
            return
        order = replace(order, id=self._context.next_id("O"))
        self._used_ids.use(order.cl_ord_id, order.id)
        if needs_confirmation:
            order = replace(order, status=OrderStatus.PENDING_NEW)
            self._orders.save(order)
            self._reports.send(order, Execution.PENDING_NEW, text="a large order waits for confirmation")
        else:
            self._enter(order, Execution.NEW, text=request.text)

    def confirm(self, command: ConfirmOrder) -> None:
        order = self._orders.get(command.id)
        if order is None:
            raise Refusal(f"unknown order {command.id}", "unknown")
        self._context.require(*self._entry.may_confirm(order))
        if order.status is not OrderStatus.PENDING_NEW:
            raise Refusal(f"{order.id} is not waiting for confirmation", "conflict")
        if not command.accept:
            self._matching.cancel(order, f"confirmation was refused by {self._context.peer.entity}")
            return
        try:
            self._entry.admit(order)
        except OrderRefused as refused:
            raise Refusal(str(refused), "conflict") from None
        self._enter(replace(order, status=OrderStatus.NEW), Execution.NEW)

    def cancel(self, request: OrderCancelRequest) -> None:
        if order := self._order_to_change(request):
            self._used_ids.use(request.cl_ord_id, order.id)
            self._matching.cancel(replace(order, cl_ord_id=request.cl_ord_id), None, order.cl_ord_id)

    def replace(self, request: OrderCancelReplaceRequest) -> None:
        order = self._order_to_change(request)
        if order is None:
            return
        try:
            changed = self._replacement(order, request)
        except OrderRefused as refused:
            self._refuse_change(request, order, CancelRejectReason.OTHER, str(refused))
            return
        self._used_ids.use(request.cl_ord_id, order.id)
        if keeps_place(order, changed):
            self._orders.save(changed)
            self._reports.send(changed, Execution.REPLACED, orig_cl_ord_id=order.cl_ord_id)
        else:
            self._enter(changed, Execution.REPLACED, orig_cl_ord_id=order.cl_ord_id)

    def status(self, request: OrderStatusRequest) -> None:
        if order := self._find(request.cl_ord_id, request.order_id):
            self._reports.status(order, request.request_id)
        else:
            self._reports.unknown(request)

    def mass_cancel(self, request: OrderMassCancelRequest) -> None:
        context, security = self._context, self._security(request)
        report_id = context.next_id("M")
        report = OrderMassCancelReport(
            cl_ord_id=request.cl_ord_id,
            order_id=report_id,
            report_id=report_id,
            request_type=request.request_type,
            response="0",
            transact_time=context.now,
        )
        if request.request_type not in (CANCEL_FOR_SECURITY, CANCEL_ALL):
            context.reply(replace(report, reject_reason=0, text="MassCancelRequestType(530) must be 1 or 7"))
        elif request.request_type == CANCEL_FOR_SECURITY and security is None:
            context.reply(replace(report, reject_reason=1, text="unknown security"))
        elif fault := id_fault("ClOrdID", request.cl_ord_id) or self._duplicate_fault(request.cl_ord_id):
            context.reply(replace(report, reject_reason=99, text=fault))
        else:
            isin = security.isin if security and request.request_type == CANCEL_FOR_SECURITY else None
            orders = self._orders.live(
                lambda order: (
                    order.session == context.peer.session
                    and isin in (None, order.isin)
                    and request.side in (None, order.side)
                )
            )
            self._used_ids.use(request.cl_ord_id, report_id)
            context.reply(replace(report, response=request.request_type, affected=len(orders)))
            for order in orders:
                self._matching.cancel(order, "mass cancel")

    def pull(self, wanted: Callable[[Order], bool], cause: str) -> None:
        for order in self._orders.live(wanted):
            self._matching.cancel(order, cause)

    def _enter(self, order: Order, execution: Execution, **fields: str | None) -> None:
        exec_id = self._reports.send(order, execution, **fields)
        self._matching.execute(replace(order, queued=exec_id))

    def _duplicate_fault(self, cl_ord_id: str) -> str | None:
        return (
            self._used_ids.order_id_of(cl_ord_id) and f"duplicate ClOrdID: {cl_ord_id} was already used today"
        )

    def _is_first_use(self, cl_ord_id: str) -> bool:
        """A PossResend of a request that we have is answered with the order's status, and nothing else."""
        if fault := id_fault("ClOrdID", cl_ord_id):
            raise OrderRefused(OrderRejectReason.OTHER, fault)
        if (fault := self._duplicate_fault(cl_ord_id)) is None:
            return True
        if self._context.peer.possible_resend and (order := self._find(cl_ord_id, None)):
            self._reports.status(order)
            return False
        raise OrderRefused(OrderRejectReason.DUPLICATE_ORDER, fault)

    def _find(self, cl_ord_id: str | None, order_id: str | None) -> Order | None:
        """By this session's ClOrdID, or by the OrderID of any of the member's orders."""
        order = self._orders.get((cl_ord_id and self._used_ids.order_id_of(cl_ord_id)) or order_id or "")
        return order if order and order.member == self._context.peer.entity else None

    def _order_to_change(self, request: Change) -> Order | None:
        order = self._find(request.orig_cl_ord_id, request.order_id)
        try:
            if not self._is_first_use(request.cl_ord_id):
                return None
        except OrderRefused as refused:
            is_duplicate = refused.reason is OrderRejectReason.DUPLICATE_ORDER
            reason = CancelRejectReason.DUPLICATE_CL_ORD_ID if is_duplicate else CancelRejectReason.OTHER
            self._refuse_change(request, order, reason, str(refused))
            return None
        if order is None:
            self._refuse_change(request, None, CancelRejectReason.UNKNOWN_ORDER, "unknown order")
        elif not order.is_live:
            self._refuse_change(
                request, order, CancelRejectReason.TOO_LATE, f"the order is {order.status.name.lower()}"
            )
        elif fault := self._mismatch(request, order):
            self._refuse_change(request, order, CancelRejectReason.OTHER, fault)
        else:
            return order
        return None

    def _mismatch(self, request: Change, order: Order) -> str | None:
        """A request that contradicts the order it names may have been meant for another."""
        if order.session != self._context.peer.session:
            return f"the order belongs to session {order.session}"
        if request.side != order.side:
            return "Side(54) is not the order's"
        security = self._security(request)
        if security is not None and security.isin != order.isin:
            return "the security is not the order's"
        if request.order_id not in (None, order.id) and self._find(None, request.order_id):
            return "OrderID(37) and OrigClOrdID(41) name different orders"
        return None

    def _security(self, request: Change | OrderMassCancelRequest) -> Security | None:
        isin = isin_in(request.security_id, request.security_id_source)
        return self._context.market.security(isin, request.symbol)

    def _replacement(self, order: Order, request: OrderCancelReplaceRequest) -> Order:
        wanted = self._entry.read(request)
        changed = replace(
            wanted,
            id=order.id,
            status=order.status,
            filled=order.filled,
            filled_value=order.filled_value,
            queued=order.queued,
        )
        if request.account is None and wanted.destination.give_up_to is None:
            changed = replace(changed, destination=order.destination)
        if not order.rests:
            raise OrderRefused(OrderRejectReason.OTHER, "the order is waiting for confirmation")
        if changed.quantity <= order.filled:
            raise OrderRefused(
                OrderRejectReason.OTHER, f"OrderQty(38) must be above the {order.filled} filled"
            )
        needs_confirmation = self._entry.admit(changed, replacing=order)
        if needs_confirmation:
            raise OrderRefused(
                OrderRejectReason.OTHER, "that size needs confirmation; send it as a new order"
            )
        return changed

    def _refuse_change(
        self, request: Change, order: Order | None, reason: CancelRejectReason, text: str
    ) -> None:
        self._context.reply(
            OrderCancelReject(
                order_id=order.id if order else NONE,
                cl_ord_id=request.cl_ord_id,
                orig_cl_ord_id=request.orig_cl_ord_id or (order.cl_ord_id if order else NONE),
                status=(order.status if order else OrderStatus.REJECTED).value,
                transact_time=self._context.now,
                response_to="1" if isinstance(request, OrderCancelRequest) else "2",
                reason=reason.value,
                text=text,
            )
        )
