"""Taking every position out of an account: moved as it is, or closed at a price."""

from collections import Counter, defaultdict
from collections.abc import Container, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from actors.ccp.bond_interest import coupons_to_pass
from actors.ccp.books import Books
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.default.tear_up import TearUp
from actors.ccp.fails.buy_ins import BuyIns
from actors.ccp.fails.lending import Lending
from actors.ccp.give_ups import GiveUps
from actors.ccp.moves import Moves
from actors.ccp.obligations import Obligations
from actors.ccp.records import Leg, Obligation, Share
from actors.market.bonds import trade_cash
from actors.market.money import from_cents
from actors.market.reference import Segment
from actors.runtime.actor import Context


class Positions:
    def __init__(
        self,
        context: Context,
        books: Books,
        obligations: Obligations,
        moves: Moves,
        give_ups: GiveUps,
        buy_ins: BuyIns,
        lending: Lending,
    ) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._moves = moves
        self._give_ups = give_ups
        self._buy_ins = buy_ins
        self._lending = lending

    def tear_up(self, isins: Container[str], treasury: Treasury) -> TearUp:
        return TearUp(self._context, self._books, self._obligations, self._give_ups, treasury, isins)

    def move(self, account: str, target: str) -> list[str]:
        """Returns the legs that were concerned."""
        trades = []
        for leg in self._free(account):
            trades.append(leg.id)
            units = abs(leg.quantity)
            self._moves.move([(leg, units)], [Share(target, units)], "ported")
        for each in self._obligations.where(lambda each: each.account == account):
            self._obligations.close(each, "ported")
            self._reopen(each, each.open_quantity, each.open_cash, target, kind=each.kind)
            trades += self._obligations.trades_of(each)
        return list(dict.fromkeys(trades))

    def close(
        self, account: str, taker: str | None, prices: Mapping[str, Decimal], tear_up: TearUp | None
    ) -> Counter[Segment]:
        """The taker, or else the CCP's own account, takes the positions at the prices. The CCP's own account
        pays or collects what that lost or gained, which this returns."""
        obligations, today = self._obligations, self._context.day.date
        results: Counter[Segment] = Counter()
        for leg in self._free(account):
            # The other side of a repo is still paid its coupons, or pays them, through the CCP's own account.
            for _, cents in coupons_to_pass(self._context, leg):
                results["fixed-income"] += cents
            obligations.detach(leg)
        groups: defaultdict[tuple[str, date, str | None], list[Obligation]] = defaultdict(list)
        for each in obligations.where(lambda each: each.account == account):
            obligations.close(each, "closed out")
            groups[each.isin, max(each.settlement_date, today), each.loan].append(each)
        for (isin, due, loan), closed in groups.items():
            security, like = self._context.market.securities[isin], closed[0]
            trades = [trade for each in closed for trade in obligations.trades_of(each)]
            price, quantity = (
                prices.get(isin) or self._books.mark(isin).current,
                sum(each.open_quantity for each in closed),
            )
            torn, value = (
                tear_up.allot(isin, due, quantity, price) if tear_up and isin in tear_up.isins else (0, 0)
            )
            rest = trade_cash(security, quantity - torn, price, due)
            kind = "borrower-return" if loan else "close-out"
            self._reopen(
                like,
                quantity - torn,
                -rest,
                taker,
                trades=trades,
                kind=kind,
                trade_date=today,
                settlement_date=due,
                due_since=due,
            )
            result = sum(each.open_cash for each in closed) + value + rest
            obligations.pay_difference(like, result, trades=trades, **obligations.holder(None, isin))
            text = f"{quantity} {isin} in {account} are closed out at {price}, for {from_cents(result)}"
            self._books.members.notify(like.member, "close-out", text, dict.fromkeys(trades))
            results[security.segment] += result
        return results

    def _free(self, account: str) -> list[Leg]:
        """Ends what is under way for the account, and returns its legs."""
        legs = sorted(
            (leg for leg in self._books.legs.open.values() if leg.account == account), key=lambda leg: leg.id
        )
        self._give_ups.withdraw_for({leg.exec_id for leg in legs})
        self._buy_ins.call_off(account)
        return legs

    def _reopen(
        self, like: Obligation, quantity: int, cash: int, account: str | None, **changes: Any
    ) -> None:
        holder = self._obligations.holder(account, like.isin)
        opened = self._obligations.open(like, quantity, cash, hold=False, reason=None, **holder, **changes)
        if opened and opened.loan:
            self._lending.pass_on(opened.loan, opened)
