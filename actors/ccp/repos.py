"""What is particular to a repo: its same-day opening leg, and coupons paid during its term."""

from actors.ccp.books import Books
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.records import Leg
from actors.market.bonds import coupon, pays_coupon_on
from actors.market.money import from_cents
from actors.runtime.actor import Context
from fix.messages.trades import REPO


def opens_today(leg: Leg) -> bool:
    """Such a leg is instructed at once, on its own."""
    return leg.financing is not None and leg.start_date == leg.settlement_date == leg.trade_date


def is_closing(leg: Leg) -> bool:
    return leg.start_date is not None and leg.start_date < leg.settlement_date


def pass_on_coupons(context: Context, books: Books, treasury: Treasury) -> None:
    """As the day opens, before its closing legs are netted. The closing leg's seller holds the bonds, so it
    is debited; a buy-sell-back has the coupon in its price instead."""
    today = context.day.date
    paying = {isin for isin, security in context.market.securities.items() if pays_coupon_on(security, today)}
    for _, leg in sorted(books.legs.open.items()) if paying else ():
        if (
            leg.isin in paying
            and leg.financing == REPO
            and leg.start_date
            and leg.start_date < today <= leg.settlement_date
        ):
            amount = coupon(context.market.securities[leg.isin], leg.quantity)
            treasury.charge(leg.member, -amount, "REPO-COUPON")
            books.members.notify(
                leg.member, "repo-coupon", f"a coupon of {from_cents(amount)} is due on {leg.id}", [leg.id]
            )
