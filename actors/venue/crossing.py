"""What an order would trade if it met the book now."""

from decimal import Decimal
from typing import NamedTuple

from actors.market.reference import Security
from actors.venue.orders import Orders
from actors.venue.quotes import Quotes
from actors.venue.records import Order
from fix.messages.common import BUY


class Fill(NamedTuple):
    resting: Order
    price: Decimal
    quantity: int


def fills_of(order: Order, security: Security, orders: Orders, quotes: Quotes) -> list[Fill]:
    """A limit order stops at its price, and a market order at the first price outside the ranges."""
    fills, left = [], order.left
    for price, resting in orders.against(order):
        if order.price is None:
            accepts = quotes.range_fault(security, price) is None
        else:
            accepts = price <= order.price if order.side == BUY else price >= order.price
        if not left or not accepts:
            break
        fills.append(Fill(resting, price, min(left, resting.left)))
        left -= fills[-1].quantity
    return fills
