"""The checks that an order passes before it reaches the book."""

from decimal import Decimal

from actors.market.calendar import to_market
from actors.market.money import CURRENCY, MAX_TRADE_CENTS, check_price, from_cents, to_units
from actors.market.reference import Security
from actors.runtime.actor import Context
from actors.venue.accounts import Accounts, UnknownAccount
from actors.venue.controls import Controls
from actors.venue.crossing import fills_of
from actors.venue.orders import Orders
from actors.venue.quotes import Quotes
from actors.venue.records import Order
from fix.messages.common import BUY, SELL, isin_in
from fix.messages.orders import (
    DAY,
    FILL_OR_KILL,
    IMMEDIATE_OR_CANCEL,
    LIMIT,
    MARKET,
    NewOrderSingle,
    OrderRejectReason,
)


class OrderRefused(Exception):
    def __init__(self, reason: OrderRejectReason, text: str) -> None:
        super().__init__(text)
        self.reason = reason


class Entry:
    def __init__(
        self, context: Context, orders: Orders, quotes: Quotes, controls: Controls, accounts: Accounts
    ) -> None:
        self._context = context
        self._orders = orders
        self._quotes = quotes
        self._controls = controls
        self._accounts = accounts

    def read(self, request: NewOrderSingle) -> Order:
        """The order that the request describes, with no id yet."""
        peer = self._context.peer
        security = self._security(request)
        if fault := _unsupported(request):
            raise OrderRefused(OrderRejectReason.UNSUPPORTED_CHARACTERISTIC, fault)
        quantity, price = self._quantity(request.quantity, security), _price(request)
        try:
            destination = self._accounts.resolve(
                peer.entity,
                request.account,
                request.parties,
                isin=security.isin,
                side=request.side,
                cl_ord_id=request.cl_ord_id,
                capacity=request.capacity,
            )
        except UnknownAccount as error:
            raise OrderRefused(OrderRejectReason.UNKNOWN_ACCOUNT, str(error)) from None
        return Order(
            id="",
            member=peer.entity,
            session=peer.session,
            cl_ord_id=request.cl_ord_id,
            isin=security.isin,
            side=request.side,
            order_type=request.order_type,
            price=price,
            time_in_force=request.time_in_force or DAY,
            quantity=quantity,
            destination=destination,
        )

    def admit(self, order: Order, replacing: Order | None = None) -> bool:
        """Refuses an order that the state of the market, or of its member, does not allow.

        Returns whether it is so large that it needs confirmation."""
        context, controls = self._context, self._controls
        security = context.market.securities[order.isin]
        if not context.day.is_trading(context.now):
            time = to_market(context.now).strftime("%Y-%m-%d %H:%M:%S")
            raise OrderRefused(OrderRejectReason.EXCHANGE_CLOSED, f"the market is closed at {time}")
        fault = (
            controls.suspension_of(order.member)
            or controls.kill_switch_of(order.member)
            or controls.halt_of(order.isin)
            or controls.position_fault(order.member, security, order.side)
        )
        # The dynamic range may have moved away from a resting order, which can still be made smaller.
        if fault is None and order.price is not None and not (replacing and keeps_place(replacing, order)):
            fault = self._quotes.range_fault(security, order.price)
        if fault:
            raise OrderRefused(OrderRejectReason.OTHER, fault)
        value = self._value(order, security)
        if value >= MAX_TRADE_CENTS:
            text = f"an order must be worth less than {from_cents(MAX_TRADE_CENTS):,}"
            raise OrderRefused(OrderRejectReason.EXCEEDS_LIMIT, text)
        added = value - self._orders.value_resting(replacing)
        if added > 0 and (
            fault := controls.cap_fault(order.member, self._orders.resting_value[order.member] + added)
        ):
            raise OrderRefused(OrderRejectReason.EXCEEDS_LIMIT, fault)
        return added > 0 and controls.needs_confirmation(security, value)

    def may_confirm(self, order: Order) -> tuple[str, str]:
        return order.member, self._controls.clearer_of(order.member)

    def _value(self, order: Order, security: Security) -> int:
        """A market order, or a sale with a low limit, can trade for far more than its own price says."""
        price = self._quotes[order.isin].current if order.price is None else order.price
        left, value = order.quantity - order.filled, 0
        for fill in fills_of(order, security, self._orders, self._quotes):
            value += security.value(fill.quantity, max(price, fill.price))
            left -= fill.quantity
        return value + security.value(left, price) if left else value

    def _security(self, request: NewOrderSingle) -> Security:
        isin = isin_in(request.security_id, request.security_id_source)
        security = self._context.market.security(isin, request.symbol)
        if security is None:
            named = isin or request.symbol or "(give SecurityID with source 4, or Symbol)"
            raise OrderRefused(OrderRejectReason.UNKNOWN_SYMBOL, f"unknown security {named}")
        if security.in_face_amount:
            text = f"{security.isin} is a bond; bonds arrive through the trade feed"
            raise OrderRefused(OrderRejectReason.UNSUPPORTED_CHARACTERISTIC, text)
        return security

    def _quantity(self, requested: Decimal | None, security: Security) -> int:
        most = self._context.day.rules.venue.max_order_quantity
        if requested is None or requested <= 0:
            raise OrderRefused(OrderRejectReason.INCORRECT_QUANTITY, "OrderQty(38) must be above zero")
        if requested > most:
            raise OrderRefused(
                OrderRejectReason.EXCEEDS_LIMIT, f"the quantity of an order is at most {most:,}"
            )
        try:
            quantity = to_units(requested)
        except ValueError as error:
            raise OrderRefused(OrderRejectReason.INCORRECT_QUANTITY, f"OrderQty(38) {error}") from None
        if quantity < security.minimum or quantity % security.multiple:
            text = f"OrderQty(38) must be at least {security.minimum}, in multiples of {security.multiple}"
            raise OrderRefused(OrderRejectReason.INCORRECT_QUANTITY, text)
        return quantity


def keeps_place(order: Order, changed: Order) -> bool:
    """Only a change that can harm nobody behind it keeps the order's place in the queue."""
    return (
        changed.price == order.price and changed.quantity <= order.quantity and changed.time_in_force == DAY
    )


def _unsupported(request: NewOrderSingle) -> str | None:
    if request.side not in (BUY, SELL):
        return "Side(54) must be 1, buy, or 2, sell"
    if request.order_type not in (MARKET, LIMIT):
        return "OrdType(40) must be 1, market, or 2, limit"
    if request.time_in_force not in (None, DAY, IMMEDIATE_OR_CANCEL, FILL_OR_KILL):
        return "TimeInForce(59) must be 0, day; 3, immediate or cancel; or 4, fill or kill"
    if request.currency not in (None, CURRENCY):
        return f"Currency(15) must be {CURRENCY}"
    return None


def _price(request: NewOrderSingle) -> Decimal | None:
    if request.order_type == MARKET:
        return None
    if request.price is None:
        raise OrderRefused(OrderRejectReason.OTHER, "a limit order needs a Price(44)")
    try:
        check_price(request.price)
    except ValueError as error:
        raise OrderRefused(OrderRejectReason.OTHER, f"Price(44) {error}") from None
    return request.price
