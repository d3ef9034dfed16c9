"""Settling in cash what cannot be delivered, against the oldest purchases."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.commands import SettleInCash
from actors.ccp.fails.lending import Lending
from actors.ccp.fails.records import BUY_INS
from actors.ccp.obligations import Obligations
from actors.ccp.records import Obligation
from actors.market.bonds import trade_cash
from actors.market.money import from_cents
from actors.runtime.actor import Context, Refusal, required
from actors.runtime.arguments import price_of

# What so many units are settled at, given what their buyer was to pay for them.
Valuation = Callable[[int, int], int]


class Compensated(NamedTuple):
    units: int
    value: int


class CashSettlement:
    def __init__(self, context: Context, books: Books, obligations: Obligations, lending: Lending) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._lending = lending
        self._buy_ins = context.records(BUY_INS)

    def compensate(self, sale: Obligation, units: int, valuation: Valuation) -> Compensated:
        """Pays those who will not get the units. The caller ends the sale and collects from the seller."""
        if sale.loan is not None:
            value = valuation(units, 0)
            self._lending.repay_in_cash(sale.loan, units, value)
            return Compensated(units, value)
        today, left, total = self._context.day.date, units, 0
        owed = self._obligations.where(
            lambda each: each.isin == sale.isin and each.open_quantity > 0 and each.instructed
        )
        for purchase in sorted(
            owed, key=lambda each: (each.settlement_date > today, each.kind == "lender-return")
        ):
            if taken := min(left, purchase.open_quantity):
                price = -self._obligations.take(purchase, taken, "settled in cash")
                value = valuation(taken, price)
                self._obligations.pay_difference(purchase, value - price)
                text = f"{taken} {sale.isin} of {purchase.id} are settled in cash at {from_cents(value)}"
                self._books.members.notify(
                    purchase.member, "cash-settlement", text, self._obligations.trades_of(purchase)
                )
                left, total = left - taken, total + value
        return Compensated(units - left, total)

    def at_operators_price(self, command: SettleInCash) -> None:
        price, sale = price_of(command.price), self._delivery(command.id)
        security, today = self._context.market.securities[sale.isin], self._context.day.date
        done = self.compensate(
            sale, -sale.open_quantity, lambda units, _: trade_cash(security, units, price, today)
        )
        if done.units < -sale.open_quantity:
            raise Refusal(
                f"only {done.units} units of purchases have been instructed to set against it", "conflict"
            )
        self._obligations.close(sale, "settled in cash by the operator")
        self._obligations.pay_difference(sale, sale.open_cash - done.value)
        text = f"{done.units} {sale.isin} of {sale.id} are settled in cash at {from_cents(done.value)}"
        self._books.members.notify(sale.member, "cash-settlement", text, self._obligations.trades_of(sale))

    def _delivery(self, tx_id: str) -> Obligation:
        """One that was withdrawn for a buy-in is found by its old id too, and the buy-in is called off."""
        for buy_in in self._buy_ins.open.values():
            if tx_id in (buy_in.id, buy_in.failed, buy_in.residual):
                if buy_in.status != "announced":
                    raise Refusal(f"{buy_in.id} has already been awarded", "conflict")
                self._buy_ins.archive(buy_in.id, replace(buy_in, status="called-off", residual=None))
                self._books.members.announce("buy-in", f"{buy_in.id} is called off")
                return self._obligations[required(buy_in.residual)]
        sale = self._books.obligations.open.get(tx_id)
        if sale is None or sale.open_quantity >= 0 or sale.kind in ("loan", "buy-in"):
            raise Refusal(f"{tx_id} is not a member's open delivery to the CCP", "unknown")
        return sale
