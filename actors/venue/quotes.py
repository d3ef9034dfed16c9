"""Each security's close and current price, and the ranges around them."""

from decimal import Decimal

from msgspec.structs import replace

from actors.market.events import Prices
from actors.market.money import check_price
from actors.market.reference import Security
from actors.market.timetable import CCP, CSD
from actors.runtime.actor import Context, Refusal
from actors.venue.records import QUOTES, Quote

FED_PRICES_KEPT = 16


class Quotes:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._quotes = context.records(QUOTES)

    def __getitem__(self, isin: str) -> Quote:
        return self._quotes.open[isin]

    def open_new_securities(self) -> None:
        for isin, security in self._context.market.securities.items():
            if isin not in self._quotes.open:
                self._quotes.put(
                    isin, Quote(isin=isin, close=security.price, current=security.price, last=security.price)
                )

    def traded(self, isin: str, price: Decimal) -> None:
        self._quotes.put(isin, replace(self[isin], current=price, last=price, fed=()))

    def fed(self, isin: str, price: Decimal, trade_id: str) -> None:
        quote = self[isin]
        self._quotes.put(
            isin, replace(quote, current=price, fed=(*quote.fed, (trade_id, price))[-FED_PRICES_KEPT:])
        )

    def cancelled(self, isin: str, trade_id: str) -> None:
        """A cancelled trade sets no price."""
        quote = self[isin]
        fed = tuple(each for each in quote.fed if each[0] != trade_id)
        if fed != quote.fed:
            current = fed[-1][1] if fed else quote.last
            self._quotes.put(isin, replace(quote, current=current, fed=fed))
            self._context.send(CCP, Prices({isin: current}))

    def rebase(self, isin: str, price: Decimal) -> None:
        self._quotes.put(isin, Quote(isin=isin, close=price, current=price, last=price))

    def set_by_operator(self, command: Prices) -> None:
        for isin, price in command.prices.items():
            if isin not in self._quotes.open:
                raise Refusal(f"unknown security {isin}")
            try:
                check_price(price)
            except ValueError as error:
                raise Refusal(f"the price of {isin} {error}") from None
        prices = {isin: Decimal(f"{price:f}") for isin, price in command.prices.items()}
        for isin, price in prices.items():
            self.traded(isin, price)
        self._context.send(CCP, Prices(prices))

    def close(self) -> None:
        for isin, quote in list(self._quotes.open.items()):
            self._quotes.put(isin, replace(quote, close=quote.current, last=quote.current, fed=()))
        self._context.send(CSD, Prices({isin: quote.close for isin, quote in self._quotes.open.items()}))

    def range_fault(self, security: Security, price: Decimal) -> str | None:
        quote = self[security.isin]
        for name, width, centre in (
            ("static", security.static_range, quote.close),
            ("dynamic", security.dynamic_range, quote.last),
        ):
            if width is not None and abs(price - centre) > centre * width:
                low, high = (f"{(centre * (1 + sign * width)).normalize():f}" for sign in (-1, 1))
                return f"price {price:f} is outside the {name} range, {low} to {high}"
        return None
