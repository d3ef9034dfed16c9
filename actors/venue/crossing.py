"""What an order would trade if it met the book now."""

from decimal import Decimal

from msgspec import Struct

from actors.market.reference import Security
from actors.venue.orders import Orders
from actors.venue.quotes import Quotes
from actors.venue.records import Order
from fix.messages.common import BUY


class Fill(Struct, frozen=True, gc=False):
    resting: Order
    price: Decimal
    quantity: int


def fills_of(order: Order, security: Security, orders: Orders, quotes: Quotes) -> list[Fill]:
    """A limit order stops at its price, and a market order at the first price outside the ranges."""
    fills: list[Fill] = []
    left = order.quantity - order.filled
    for price, resting in orders.against(order):
        if order.price is None:
            accepts = quotes.range_fault(security, price) is None
        else:
            accepts = price <= order.price if order.side == BUY else price >= order.price
        if not accepts:
            break
        fills.append(Fill(resting, price, min(left, resting.left)))
        if not (left := left - fills[-1].quantity):
            break
    return fills
