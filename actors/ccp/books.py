"""The CCP's legs, obligations and prices, with the margin kept in step."""

from collections import defaultdict
from decimal import Decimal

from msgspec.structs import replace

from actors.ccp.margin import MarginBook
from actors.ccp.records import (
    LEGS,
    LEGS_BY_DAY,
    MARKS,
    OBLIGATIONS,
    SUSPENDED,
    Closure,
    Leg,
    Mark,
    Obligation,
)
from actors.runtime.actor import Context
from actors.runtime.tables import key_of


class Books:
    def __init__(self, context: Context) -> None:
        self._market = context.market
        self.legs = context.records(LEGS)
        self.legs_by_day = context.records(LEGS_BY_DAY)
        self.obligations = context.records(OBLIGATIONS)
        self.suspended = context.records(SUSPENDED)
        self._marks = context.records(MARKS)
        self.margin = MarginBook(context.market, context.day.rules.risk)
        # The ids of open legs, by the trade's id and by the ExecID.
        self._open_under: defaultdict[str, list[str]] = defaultdict(list)
        for isin in context.market.securities:
            self.margin.set_price(isin, self.mark(isin).current)
        for leg in self.legs.open.values():
            self._track(leg)
        for obligation in self.obligations.open.values():
            self._expose(obligation, 1)

    def clearer_of(self, member: str) -> str:
        return self._market.clearer_of(member, self.suspended.open)

    def audience(self, member: str) -> list[str]:
        """Those told of a member's business: itself and its clearer."""
        clearer = self.clearer_of(member)
        return [member] if clearer == member else [member, clearer]

    def mark(self, isin: str) -> Mark:
        opening = self._market.securities[isin].price
        return self._marks.open.get(isin) or Mark(close=opening, current=opening)

    def set_price(self, isin: str, price: Decimal) -> None:
        if price != (mark := self.mark(isin)).current:
            self._marks.put(isin, replace(mark, current=price))
            self.margin.set_price(isin, price)

    def close_prices(self) -> None:
        for isin in self._market.securities:
            current = self.mark(isin).current
            self._marks.put(isin, Mark(close=current, current=current))

    def open_legs_under(self, trade_or_exec_id: str) -> list[Leg]:
        return [self.legs.open[leg_id] for leg_id in sorted(self._open_under.get(trade_or_exec_id, ()))]

    def open_leg(self, leg: Leg) -> None:
        self.legs.put(leg.id, leg)
        self.legs_by_day.archive(key_of(leg.trade_date, leg.member, leg.id), True)
        self._track(leg)

    def close_leg(self, leg: Leg, closure: Closure, obligation: str | None = None) -> None:
        self.legs.archive(leg.id, replace(leg, closure=closure, obligation=obligation))
        self.margin.add(leg.account, leg.isin, leg.quantity, leg.cash, -1)
        for name in (leg.trade_id, leg.exec_id):
            self._open_under[name].remove(leg.id)
            if not self._open_under[name]:
                del self._open_under[name]

    def save_obligation(self, obligation: Obligation) -> None:
        if before := self.obligations.open.get(obligation.id):
            self._expose(before, -1)
        if obligation.open_quantity or obligation.open_cash:
            self.obligations.put(obligation.id, obligation)
            self._expose(obligation, 1)
        else:
            self.obligations.archive(obligation.id, obligation)

    def _track(self, leg: Leg) -> None:
        self.margin.add(leg.account, leg.isin, leg.quantity, leg.cash)
        self._open_under[leg.trade_id].append(leg.id)
        self._open_under[leg.exec_id].append(leg.id)

    def _expose(self, obligation: Obligation, sign: int) -> None:
        self.margin.add(
            obligation.account, obligation.isin, obligation.open_quantity, obligation.open_cash, sign
        )
