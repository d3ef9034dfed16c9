"""Execution reports, and who gets them."""

from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from actors.market.money import CURRENCY, PRICE_DECIMALS
from actors.market.timetable import PTI
from actors.runtime.actor import Context
from actors.runtime.envelope import FIX_LINK, Peer
from actors.venue.controls import Controls
from actors.venue.records import Destination, Order
from fix.messages.common import ISIN_SOURCE, NO_SYMBOL, NONE, Party, PartyRole, isin_in, party
from fix.messages.orders import (
    Execution,
    ExecutionReport,
    NewOrderSingle,
    OrderRejectReason,
    OrderStatus,
    OrderStatusRequest,
)
from fix.messages.trades import TradeSide

DROP_COPY = "drop-copy"
_ZERO = Decimal(0)
_PRICE_STEP = Decimal(1).scaleb(-PRICE_DECIMALS)


class Reports:
    def __init__(self, context: Context, controls: Controls) -> None:
        self._context = context
        market = context.market
        self._controls = controls
        self._subscribers = market.subscribers[DROP_COPY]
        self._overseers = {code for code, entity in market.entities.items() if entity.sees_all}
        self._parties = {member: (party(member, PartyRole.EXECUTING_FIRM),) for member in market.entities}

    def send(self, order: Order, execution: Execution, **fields: Any) -> str:
        """Reports a change to the order's session, the drop copies and the PTI. Returns the ExecID."""
        report, peer = (
            self._report(order, execution, self._context.next_id("E"), fields),
            Peer(order.member, order.session),
        )
        self._context.send(FIX_LINK, report, peer)
        self._context.send(PTI, report, peer)
        self._copy(order.member, report)
        return report.exec_id

    def status(self, order: Order, request_id: str | None = None) -> None:
        # The standard gives a status report the ExecID 0.
        self._context.reply(self._report(order, Execution.ORDER_STATUS, "0", {"request_id": request_id}))

    def refuse(self, request: NewOrderSingle, reason: OrderRejectReason, text: str) -> None:
        isin = isin_in(request.security_id, request.security_id_source)
        report = self._without_order(
            request,
            reason,
            text,
            exec_id=self._context.next_id("E"),
            exec_type=Execution.REJECTED.value,
            account=request.account,
            security_id=isin,
            security_id_source=isin and ISIN_SOURCE,
            quantity=request.quantity,
            price=request.price,
        )
        self._context.reply(report)
        self._copy(self._context.peer.entity, report)

    def unknown(self, request: OrderStatusRequest) -> None:
        fields = {"exec_id": "0", "exec_type": Execution.ORDER_STATUS.value, "request_id": request.request_id}
        self._context.reply(
            self._without_order(request, OrderRejectReason.UNKNOWN_ORDER, "unknown order", **fields)
        )

    def _copy(self, member: str, report: ExecutionReport) -> None:
        if self._subscribers:
            readers = {member, self._controls.clearer_of(member), *self._overseers}
            for entity in sorted(readers & self._subscribers):
                self._context.send_fix(entity, DROP_COPY, report)

    def _report(
        self, order: Order, execution: Execution, exec_id: str, fields: dict[str, Any]
    ) -> ExecutionReport:
        return ExecutionReport(
            order_id=order.id,
            cl_ord_id=order.cl_ord_id,
            parties=self._parties[order.member],
            exec_id=exec_id,
            exec_type=execution,
            status=order.status,
            account=order.destination.account,
            symbol=self._context.market.securities[order.isin].symbol,
            security_id=order.isin,
            security_id_source=ISIN_SOURCE,
            side=order.side,
            quantity=Decimal(order.quantity),
            order_type=order.order_type,
            price=order.price,
            currency=CURRENCY,
            time_in_force=order.time_in_force,
            leaves_quantity=Decimal(order.left),
            cumulative_quantity=Decimal(order.filled),
            average_price=_average_price(order),
            transact_time=self._context.now,
            **fields,
        )

    def _without_order(
        self,
        request: NewOrderSingle | OrderStatusRequest,
        reason: OrderRejectReason,
        text: str,
        **fields: Any,
    ) -> ExecutionReport:
        return ExecutionReport(
            order_id=NONE,
            cl_ord_id=request.cl_ord_id,
            parties=self._parties[self._context.peer.entity],
            status=OrderStatus.REJECTED.value,
            reject_reason=reason.value,
            symbol=request.symbol or NO_SYMBOL,
            side=request.side,
            leaves_quantity=_ZERO,
            cumulative_quantity=_ZERO,
            average_price=_ZERO,
            transact_time=self._context.now,
            text=text,
            **fields,
        )


def _average_price(order: Order) -> Decimal:
    if not order.filled:
        return _ZERO
    average = order.filled_value / order.filled
    rounded = average.quantize(_PRICE_STEP, ROUND_HALF_UP)
    return average if average == rounded else rounded


def side_for_ccp(
    member: str,
    side: str,
    destination: Destination,
    exec_id: str,
    order_id: str | None,
    cl_ord_id: str | None,
) -> TradeSide:
    parties: tuple[Party, ...] = (party(member, PartyRole.EXECUTING_FIRM),)
    if destination.give_up_to is not None:
        parties += (party(destination.give_up_to, PartyRole.GIVE_UP_MEMBER),)
    if destination.give_up_account is not None:
        parties += (party(destination.give_up_account, PartyRole.POSITION_ACCOUNT),)
    return TradeSide(
        side=side,
        order_id=order_id,
        cl_ord_id=cl_ord_id,
        exec_id=exec_id,
        parties=parties,
        account=destination.account,
    )
