"""Seeded streams of requests give the same fills as a book that is one list, sorted for every order."""

import random
from dataclasses import dataclass
from decimal import Decimal

from tests.support.market import SENT_AT
from tests.support.trading import joined, status

SEEDS = range(5)
REQUESTS = 300


@dataclass
class NaiveOrder:
    name: str
    side: int
    price: Decimal | None
    quantity: int
    filled: int = 0


class NaiveBook:
    def __init__(self):
        self.resting = []
        self.fills = []

    def enter(self, order, time_in_force=0):
        sign = 1 if order.side == 1 else -1
        others = [
            each
            for each in self.resting
            if each.side != order.side and (order.price is None or sign * each.price <= sign * order.price)
        ]
        if time_in_force == 4 and sum(each.quantity - each.filled for each in others) < order.quantity:
            return
        for other in sorted(others, key=lambda each: sign * each.price):
            if units := min(each.quantity - each.filled for each in (order, other)):
                for each in (other, order):
                    each.filled += units
                    self.fills.append((each.name, units, other.price, each.quantity - each.filled))
        if order.price is not None and not time_in_force:
            self.resting.append(order)
        self.resting = [each for each in self.resting if each.filled < each.quantity]

    def replace(self, order, name, price, quantity):
        keeps_place = price == order.price and quantity <= order.quantity
        order.name, order.price, order.quantity = name, price, quantity
        if not keeps_place:
            self.resting.remove(order)
            self.enter(order)


def next_request(chance, book, name):
    """Applies a random request to the naive book, and returns its fields."""
    roll, price = chance.random(), Decimal(chance.randint(996, 1004)) / 100
    if book.resting and roll < 0.3:
        order = chance.choice(book.resting)
        original = f"41={order.name}|54={order.side}"
        if roll < 0.08:
            book.resting.remove(order)
            return f"35=F|{original}"
        price, quantity = chance.choice((price, order.price)), order.filled + chance.randint(1, 40)
        book.replace(order, name, price, quantity)
        return f"35=G|{original}|38={quantity}|40=2|44={price}"
    order = NaiveOrder(name, chance.choice((1, 2)), None if roll > 0.95 else price, chance.randint(1, 40))
    time_in_force = chance.choice((0, 0, 0, 0, 3, 4))
    book.enter(order, time_in_force)
    kind = "40=1" if order.price is None else f"40=2|44={price}"
    return f"35=D|54={order.side}|38={order.quantity}|{kind}|59={time_in_force}"


def test_fills_agree_with_a_naive_book_across_a_kill(market):
    [alfa] = market.start().connect("ALFA")
    book = NaiveBook()
    for seed in SEEDS:
        chance = random.Random(seed)
        for number in range(REQUESTS):
            name = f"{seed}-{number}"
            alfa.send(joined(next_request(chance, book, name), f"11={name}|55=UNO|{SENT_AT}"))
        status(alfa, name)
        fills = [each for each in alfa.inbox if each.has("150=F")]
        assert [(each[11], int(each[32]), Decimal(each[31]), int(each[151])) for each in fills] == book.fills
        assert [each for each in alfa.inbox if each[35] != "8" or each[150] == "8"] == []
        alfa.inbox.clear()
        book.fills.clear()
        if seed == SEEDS[2]:
            market.restart()

    market.clock("03-01T17:30")
    status(alfa, name)
    expired = {each[11]: int(each[14]) for each in alfa.inbox if each.has("150=C")}
    assert expired == {each.name: each.filled for each in book.resting}
