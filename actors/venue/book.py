"""One side of a price-time order book. It holds only order ids."""

from bisect import bisect_left, insort
from collections import OrderedDict
from collections.abc import Iterator
from decimal import Decimal


class BookSide:
    def __init__(self, highest_first: bool) -> None:
        self._highest_first = highest_first
        self._prices: list[Decimal] = []
        self._levels: dict[Decimal, OrderedDict[str, None]] = {}

    def add(self, price: Decimal, order_id: str) -> None:
        if price not in self._levels:
            insort(self._prices, price)
            self._levels[price] = OrderedDict()
        self._levels[price][order_id] = None

    def remove(self, price: Decimal, order_id: str) -> None:
        del self._levels[price][order_id]
        if not self._levels[price]:
            del self._levels[price], self._prices[bisect_left(self._prices, price)]

    def best_first(self) -> Iterator[tuple[Decimal, str]]:
        """The side must not change while this is being read."""
        for price in reversed(self._prices) if self._highest_first else self._prices:
            for order_id in self._levels[price]:
                yield price, order_id
