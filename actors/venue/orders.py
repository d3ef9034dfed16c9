"""The orders, with the books and the open value of each member kept in step."""

from collections import Counter
from collections.abc import Callable, Iterator
from decimal import Decimal

from actors.runtime.actor import Context
from actors.venue.book import BookSide
from actors.venue.records import ORDERS, Order
from fix.messages.common import BUY, SELL


class Orders:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._orders = context.records(ORDERS)
        self._sides = {
            (isin, side): BookSide(highest_first=side == BUY)
            for isin in context.market.securities
            for side in (BUY, SELL)
        }
        self.resting_value: Counter[str] = Counter()
        for order in sorted(self._orders.open.values(), key=lambda each: each.queued):
            self._track(None, order)

    def get(self, order_id: str) -> Order | None:
        return self._orders.get(order_id)

    def live(self, wanted: Callable[[Order], bool]) -> list[Order]:
        return sorted(filter(wanted, self._orders.open.values()), key=lambda each: each.id)

    def against(self, order: Order) -> Iterator[tuple[Decimal, Order]]:
        """The other side's resting orders, in price-time order."""
        for price, order_id in self._sides[order.isin, SELL if order.side == BUY else BUY].best_first():
            yield price, self._orders.open[order_id]

    def save(self, order: Order) -> None:
        self._track(self._orders.open.get(order.id), order)
        (self._orders.put if order.is_live else self._orders.archive)(order.id, order)

    def value_resting(self, order: Order | None) -> int:
        if order is None or not order.rests or order.price is None:
            return 0
        return self._context.market.securities[order.isin].value(order.left, order.price)

    def _track(self, before: Order | None, after: Order) -> None:
        if before is None and not after.rests:
            return
        self.resting_value[after.member] += self.value_resting(after) - self.value_resting(before)
        if before and before.rests and after.rests and before.queued == after.queued:
            return
        side = self._sides[after.isin, after.side]
        if before and before.rests and before.price is not None:
            side.remove(before.price, before.id)
        if after.rests and after.price is not None:
            side.add(after.price, after.id)
