"""A buyer that does not pay: the CCP, which has paid in its place, sells the securities."""

from actors.ccp.books import Books
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.obligations import Obligations
from actors.ccp.records import Obligation
from actors.market.bonds import trade_cash
from actors.market.calendar import add_business_days
from actors.market.money import from_cents, times
from actors.market.reference import CCP_FUNDS
from actors.runtime.actor import Context


def sell_out(context: Context, books: Books, obligations: Obligations, treasury: Treasury) -> bool:
    """Sells at the current price, to the liquidator or the CCP's own account. Returns whether it did."""
    rules, today = context.day.rules.fails, context.day.date

    def is_unpaid(each: Obligation) -> bool:
        lacks_cash = each.open_quantity > 0 and each.reason == "CMON" and each.member != CCP_FUNDS
        return lacks_cash and add_business_days(each.due_since, rules.sell_out_days) <= today

    unpaid = obligations.where(is_unpaid)
    for purchase in unpaid:
        units, isin = purchase.open_quantity, purchase.isin
        proceeds = trade_cash(context.market.securities[isin], units, books.mark(isin).current, today)
        # What the liquidator itself does not pay for goes to the CCP.
        buyer = None if purchase.kind == "close-out" else books.liquidator_for(purchase.member)
        obligations.close(purchase, "sold out")
        obligations.open(
            purchase,
            units,
            -proceeds,
            kind="close-out",
            reason=None,
            trade_date=today,
            settlement_date=today,
            due_since=today,
            **obligations.holder(buyer, isin),
        )
        obligations.pay_difference(purchase, proceeds + purchase.open_cash)
        treasury.charge(purchase.member, times(proceeds, rules.sell_out_fee), "SELL-OUT-FEE")
        text = f"{units} {isin} of {purchase.id} were not paid for, and were sold for {from_cents(proceeds)}"
        books.members.notify(purchase.member, "sell-out", text, obligations.trades_of(purchase))
    return bool(unpaid)
