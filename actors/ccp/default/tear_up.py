"""Tear-up: a defaulter's bond position that cannot be closed ends the opposite positions instead."""

from collections import Counter, defaultdict
from collections.abc import Container, Mapping, Sequence
from datetime import date
from decimal import Decimal

from actors.ccp.bond_interest import coupons_to_pass
from actors.ccp.books import Books
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.give_ups import GiveUps
from actors.ccp.obligations import Obligations
from actors.ccp.records import Leg, Obligation
from actors.market.bonds import trade_cash
from actors.market.calendar import add_business_days
from actors.market.money import from_cents
from actors.runtime.actor import Context


def allotment(units: int, sizes: Mapping[str, int], most_recent_first: Sequence[str]) -> dict[str, int]:
    """Pro rata to the sizes and up to them. Leftover units go one each to the most recent trades."""
    total = sum(sizes.values())
    if units >= total:
        return dict(sizes)
    shares = {account: units * size // total for account, size in sizes.items()}
    left = units - sum(shares.values())
    while left:
        for account in most_recent_first:
            if left and account in shares and shares[account] < sizes[account]:
                shares[account] += 1
                left -= 1
    return shares


class TearUp:
    """That of one close-out."""

    def __init__(
        self,
        context: Context,
        books: Books,
        obligations: Obligations,
        give_ups: GiveUps,
        treasury: Treasury,
        isins: Container[str],
    ) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._give_ups = give_ups
        self._treasury = treasury
        self.isins = isins
        # By account and security: what was ended, with the cash that the account collects for it.
        self._ended: defaultdict[tuple[str | None, str], list[tuple[Obligation, int]]] = defaultdict(list)

    def allot(self, isin: str, due: date, quantity: int, price: Decimal) -> tuple[int, int]:
        """Returns how much of the defaulter's quantity was torn up, and its value; both with its sign."""
        sign, today = 1 if quantity > 0 else -1, self._context.day.date
        defaulters = self._books.defaulters()
        items: list[Leg | Obligation] = [
            each
            for each in (*self._books.legs.open.values(), *self._books.obligations.open.values())
            if isinstance(each, Leg | Obligation)
            and (each.isin, max(each.settlement_date, today)) == (isin, due)
            and each.account is not None
            and (isinstance(each, Leg) or each.instructed)
            and self._books.members.clearer_of_account(each.account) not in defaulters
        ]
        opposite: defaultdict[str, list[Leg | Obligation]] = defaultdict(list)
        net: Counter[str] = Counter()
        newest_first = sorted(items, key=self._recency, reverse=True)
        for each in newest_first:
            account = each.account or ""
            if _quantity(each) * sign < 0:
                opposite[account].append(each)
            if _quantity(each) * sign < 0 or self._context.market.position_accounts[account].basis == "net":
                net[account] -= _quantity(each) * sign
        order = [each.account or "" for each in newest_first if _quantity(each) * sign < 0]
        shares = allotment(abs(quantity), +net, order)
        values = [
            self._end(opposite[account], units, price, due) for account, units in shares.items() if units
        ]
        return sign * sum(shares.values()), sign * sum(values)

    def pay_differences(self) -> None:
        """One payment for each account and security, on the next business day."""
        obligations, tomorrow = self._obligations, add_business_days(self._context.day.date, 1)
        for ended in self._ended.values():
            obligations.pay_difference(
                ended[0][0],
                sum(cash for _, cash in ended),
                trades=[trade for each, _ in ended for trade in obligations.trades_of(each)],
                settlement_date=tomorrow,
                due_since=tomorrow,
            )

    def _detach(self, leg: Leg) -> Obligation:
        """It stops being a repo's leg, but the price leaves out the coupons of the repo's term."""
        for day, cents in coupons_to_pass(self._context, leg):
            self._treasury.charge(leg.member, -cents, "REPO-COUPON", day)
        self._give_ups.withdraw_for({leg.exec_id})
        return self._obligations.detach(leg)

    def _recency(self, item: Leg | Obligation) -> tuple[date, str, str]:
        """The id decides between parts of one trade, so that a preview and the close-out agree."""
        trades = (item.exec_id,) if isinstance(item, Leg) else self._obligations.trades_of(item)
        return item.trade_date, max(trades, default=""), item.id

    def _end(self, items: list[Leg | Obligation], units: int, price: Decimal, due: date) -> int:
        """Ends an account's newest positions, and returns their value at the price."""
        obligations, left, cash = self._obligations, units, 0
        for item in items:
            if taken := min(left, abs(_quantity(item))):
                like = self._detach(item) if isinstance(item, Leg) else item
                cash += obligations.take(like, taken, "torn up")
                if isinstance(item, Leg) and taken < abs(item.quantity):
                    obligations.instruct(obligations[like.id])
                left -= taken
        value = trade_cash(self._context.market.securities[like.isin], units, price, due)
        difference = cash + (value if like.open_quantity > 0 else -value)
        self._ended[like.account, like.isin].append((like, difference))
        text = f"{units} {like.isin} in {like.account} are torn up at {price}, for {from_cents(difference)}"
        self._books.members.notify(like.member, "tear-up", text, obligations.trades_of(like))
        return value


def _quantity(item: Leg | Obligation) -> int:
    return item.quantity if isinstance(item, Leg) else item.open_quantity
