"""Keeps the sample market busy: random trades, and a clock that moves a quarter of an hour at a time."""

import random
import time
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

from actors.market.calendar import add_business_days
from gateway.clients.http_client import ApiError
from gateway.demo.members import Members

SECONDS_A_ROUND = 2
MAX_HOURS = 8
_STEP = timedelta(minutes=15)
_ACCOUNTS = ("ALFA-OWN", "ALFA-OMNI", "BETA-OWN", "GAMA-OWN")


def keep_orders_flowing(members: Members) -> None:
    chance, stop_at = random.Random(), time.monotonic() + MAX_HOURS * 3600
    while time.monotonic() < stop_at:
        play_round(members, chance)
        time.sleep(SECONDS_A_ROUND)


def play_round(members: Members, chance: random.Random) -> None:
    """A visitor may have halted, suspended or moved the clock, so a refusal is no fault."""
    prices = {each["isin"]: Decimal(each["price"]) for each in members.operator.items("prices")}
    for _ in range(chance.randint(1, 3)):
        buyer, seller = chance.sample(_ACCOUNTS, 2)
        price = max(prices[members.isins["UNO"]] + Decimal(chance.randint(-3, 3)) / 100, Decimal(1))
        quantity = chance.randint(1, 40) * 10
        members.order(seller, "sell", quantity, "UNO", str(price))
        members.order(buyer, "buy", quantity, "UNO", str(price))
    for client in members.fix.values():
        with client.changed:
            client.inbox.clear()
    later = datetime.fromisoformat(members.operator.get("/api/clock")["now"]).replace(tzinfo=None) + _STEP
    if (later.hour, later.minute) >= (17, 30):
        later = datetime.combine(add_business_days(later.date(), 1), later.time().replace(9, 0, 0))
    with suppress(ApiError):
        members.operator.post("/api/clock", to=later.isoformat())
