"""Trading an admitted order against the book."""

from decimal import Decimal

from msgspec.structs import replace

from actors.market.timetable import CCP
from actors.runtime.actor import Context
from actors.venue.controls import Controls
from actors.venue.crossing import fills_of
from actors.venue.orders import Orders
from actors.venue.quotes import Quotes
from actors.venue.records import Order
from actors.venue.reports import Reports, side_for_ccp
from fix.messages.common import ISIN_SOURCE
from fix.messages.orders import DAY, FILL_OR_KILL, Execution, OrderStatus
from fix.messages.trades import ORDER_BOOK_TRADE, TradeCaptureReport, TradeSide


class Matching:
    def __init__(
        self, context: Context, orders: Orders, quotes: Quotes, controls: Controls, reports: Reports
    ) -> None:
        self._context = context
        self._orders = orders
        self._quotes = quotes
        self._controls = controls
        self._reports = reports

    def execute(self, order: Order) -> None:
        """Trades what it can at the resting orders' prices. The rest joins the book, or is cancelled."""
        fills = fills_of(order, self._context.market.securities[order.isin], self._orders, self._quotes)
        if order.time_in_force == FILL_OR_KILL and sum(each.quantity for each in fills) < order.left:
            self.cancel(order, "a fill or kill order could not be filled in full")
            return
        for fill in fills:
            order = self._trade(order, fill.resting, fill.price, fill.quantity)
        if order.left and (order.time_in_force != DAY or order.price is None):
            self.cancel(order, "what cannot trade at once is cancelled")
        else:
            self._orders.save(order)

    def cancel(self, order: Order, cause: str | None, orig_cl_ord_id: str | None = None) -> None:
        order = replace(order, status=OrderStatus.CANCELLED)
        self._orders.save(order)
        self._reports.send(order, Execution.CANCELLED, text=cause, orig_cl_ord_id=orig_cl_ord_id)

    def expire_all(self) -> None:
        for live in self._orders.live(lambda _: True):
            order = replace(live, status=OrderStatus.EXPIRED)
            self._orders.save(order)
            self._reports.send(order, Execution.EXPIRED, text="the market has closed")

    def _trade(self, incoming: Order, resting: Order, price: Decimal, quantity: int) -> Order:
        context, trade_id = self._context, self._context.next_id("T")
        value = context.market.securities[incoming.isin].value(quantity, price)
        self._controls.count_trade(resting.member, value)
        self._controls.count_trade(incoming.member, value)
        resting, resting_side = self._fill(resting, price, quantity)
        incoming, incoming_side = self._fill(incoming, price, quantity)
        self._orders.save(resting)
        self._quotes.traded(incoming.isin, price)
        trade = TradeCaptureReport(
            report_id=trade_id,
            trade_type=ORDER_BOOK_TRADE,
            trade_id=trade_id,
            security_id=incoming.isin,
            security_id_source=ISIN_SOURCE,
            quantity=Decimal(quantity),
            price=price,
            trade_date=context.day.date,
            settlement_date=context.day.settlement_date,
            sides=(resting_side, incoming_side),
        )
        context.send(CCP, trade)
        return incoming

    def _fill(self, order: Order, price: Decimal, quantity: int) -> tuple[Order, TradeSide]:
        day, filled = self._context.day, order.filled + quantity
        status = OrderStatus.FILLED if filled == order.quantity else OrderStatus.PARTIALLY_FILLED
        order = replace(
            order, status=status, filled=filled, filled_value=order.filled_value + price * quantity
        )
        exec_id = self._reports.send(
            order,
            Execution.TRADE,
            last_quantity=Decimal(quantity),
            last_price=price,
            trade_date=day.date,
            settlement_date=day.settlement_date,
        )
        return order, side_for_ccp(
            order.member, order.side, order.destination, exec_id, order.id, order.cl_ord_id
        )
