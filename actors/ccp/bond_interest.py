"""The interest that comes with an unsettled bond position, which margin sets against its cash."""

from collections.abc import Iterable
from datetime import date

from actors.ccp.records import CLAIMABLE, Leg, Obligation
from actors.market.bonds import accrued_interest, coupon, coupon_days
from actors.runtime.actor import Context
from fix.messages.trades import REPO


def coupons_to_pass(context: Context, leg: Leg) -> list[tuple[date, int]]:
    """What the closing leg of a repo has yet to be credited, or debited, and when."""
    if leg.financing != REPO or leg.start_date is None:
        return []
    bond = context.market.securities[leg.isin]
    days = coupon_days(bond, max(leg.start_date, context.day.date), leg.settlement_date)
    return [(day, coupon(bond, leg.quantity)) for day in days]


class BondInterest:
    """As of the moment that it is made, so that what was added to a margin can be taken away again."""

    def __init__(self, context: Context) -> None:
        self._context = context
        # By bond with a coupon, the day that an overdue position is valued on.
        self.not_before = {
            isin: context.day.date for isin, each in context.market.securities.items() if each.coupon_rate
        }
        # A coupon that has been claimed counts as that claim.
        for event in context.records(CLAIMABLE).open.values():
            if event.type == "INTR" and event.isin in self.not_before:
                self.not_before[event.isin] = max(self.not_before[event.isin], event.payment_date)

    def of_all(self, isin: str, legs: Iterable[Leg]) -> int:
        return sum(map(self.of, legs)) if isin in self.not_before else 0

    def of(self, item: Leg | Obligation) -> int:
        if item.isin not in self.not_before:
            return 0
        bond = self._context.market.securities[item.isin]
        on = max(item.settlement_date, self.not_before[item.isin])
        if isinstance(item, Obligation):
            return accrued_interest(bond, item.open_quantity, on)
        coupons = sum(cents for _, cents in coupons_to_pass(self._context, item))
        return accrued_interest(bond, item.quantity, on) + coupons
