"""What the sample market's members do over FIX."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from itertools import count
from random import Random

from fix.codec import write_timestamp
from gateway.simulation.determinism import wall_time
from gateway.simulation.engine import Engine

UNO, DOS = "ES0TEST00010", "ES0TEST00028"
BUY, SELL = "1", "2"
_ACCOUNTS = ("ALFA-OWN", "ALFA-OMNI", "ALFA-DAILY", "BETA-OWN", "BETA-DAILY", "GAMA-OWN")
_DAY, _IOC, _FOK = "0", "3", "4"


class Trading:
    def __init__(self, engines: Mapping[str, Engine], prices: Mapping[str, Decimal], chance: Random) -> None:
        self._engines = engines
        self._prices = prices
        self._chance = chance
        self._ids = (f"F{number}" for number in count(1))
        for name in ("ALFA-CLR", "BETA-CLR"):
            engines[name].react = partial(self._react, engines[name])
        self.weights: dict[Callable[[], None], float] = {
            self.order: 5,
            self.trade: 3,
            self.cancel: 1.5,
            self.replace: 1.5,
            self.give_up: 1,
            self.move_collateral: 0.5,
            self.breach_the_limit: 0.15,
        }

    def order(self) -> None:
        chance = self._chance
        account, side, isin = chance.choice(_ACCOUNTS), chance.choice((BUY, SELL)), chance.choice((UNO, DOS))
        self._order(
            account, side, isin, chance.randint(1, 900), chance.choice((_DAY, _DAY, _DAY, _IOC, _FOK))
        )

    def trade(self) -> None:
        """Only ALFA's own account starts with DOS, so most sales of it fail."""
        chance = self._chance
        buyer, seller = chance.sample(_ACCOUNTS, 2)
        self._cross(buyer, seller, chance.choice((UNO, UNO, DOS)), chance.randint(1, 1500))

    def breach_the_limit(self) -> None:
        self._cross("BETA-OWN", "ALFA-OWN", DOS, self._chance.randint(2_400_000, 3_000_000))

    def cancel(self) -> None:
        self._amend("F", lambda order: f"38={order['38']}")

    def replace(self) -> None:
        quantity = self._chance.randint(1, 900)
        self._amend("G", lambda order: f"38={quantity}|40=2|44={self._price(order['48'])}")

    def give_up(self) -> None:
        giver, taker = self._chance.sample(("ALFA", "BETA"), 2)
        if fill := self._recent(self._engines[giver], "F"):
            units = self._chance.randint(1, int(fill["32"]))
            self._engines[f"{giver}-CLR"].send(
                "J",
                f"70={next(self._ids)}|71=0|626=8|857=0|124=1|32={units}|17={fill['17']}|54={fill['54']}|"
                f"48={fill['48']}|22=4|53={units}|6={fill['31']}|75={fill['75']}|"
                f"453=1|448={taker}|447=D|452=14|78=1|79={taker}-OWN|80={units}",
            )

    def move_collateral(self) -> None:
        engine = self._engines[self._chance.choice(("ALFA-CLR", "BETA-CLR"))]
        amount = Decimal(self._chance.randint(1, 500_000)).scaleb(-2)
        self._assign(engine, f"895=0|903={self._chance.choice('003')}|901={amount}")

    def _react(self, engine: Engine, message: dict[str, str]) -> None:
        """Most margin calls and give-ups are answered. The others run into their deadlines."""
        if message["35"] == "AX" and Decimal(message["899"]) < 0 and self._chance.random() < 0.8:
            self._assign(engine, f"894={message['894']}|895=3|903=0|901={-Decimal(message['899'])}")
        elif message["35"] == "AS" and message["87"] == "3" and self._chance.random() < 0.8:
            status = self._chance.choice("0001")
            engine.send("AT", f"755={message['755']}|70={message['70']}|{_now()}|87={status}")

    def _assign(self, engine: Engine, fields: str) -> None:
        engine.send("AY", f"902={next(self._ids)}|{_now()}|{fields}")

    def _cross(self, buyer: str, seller: str, isin: str, units: int) -> None:
        self._order(seller, SELL, isin, units, price=self._prices[isin])
        self._order(buyer, BUY, isin, units, price=self._prices[isin])

    def _order(
        self, account: str, side: str, isin: str, units: int, lasts: str = _DAY, price: Decimal | None = None
    ) -> None:
        self._engines[account.partition("-")[0]].send(
            "D",
            f"11={next(self._ids)}|1={account}|48={isin}|22=4|54={side}|{_now()}|"
            f"38={units}|40=2|44={price or self._price(isin)}|59={lasts}",
        )

    def _amend(self, message_type: str, terms: Callable[[dict[str, str]], str]) -> None:
        engine = self._engines[self._chance.choice(("ALFA", "BETA", "GAMA"))]
        if order := self._recent(engine, "0", "5"):
            engine.send(
                message_type,
                f"11={next(self._ids)}|41={order['11']}|48={order['48']}|22=4|54={order['54']}|"
                f"{_now()}|{terms(order)}",
            )

    def _recent(self, engine: Engine, *exec_types: str) -> dict[str, str] | None:
        reports = [each for each in engine.received[-6:] if each.get("150") in exec_types]
        return self._chance.choice(reports) if reports else None

    def _price(self, isin: str) -> Decimal:
        """In tenths of a cent, so that a trade's cash needs rounding."""
        return self._prices[isin] + Decimal(self._chance.randint(-4, 4) * 5).scaleb(-3)


def _now() -> str:
    return f"60={write_timestamp(wall_time())}"
