"""A buyer that does not pay: the CCP, which has paid in its place, sells the securities."""

from actors.ccp.books import Books
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.fails.deadlines import sell_out_day
from actors.ccp.obligations import Obligations
from actors.ccp.records import Obligation
from actors.market.bonds import trade_cash
from actors.market.money import from_cents, times
from actors.runtime.actor import Context


def sell_out(context: Context, books: Books, obligations: Obligations, treasury: Treasury) -> bool:
    """Sells at the current price, to the liquidator or the CCP's own account. Returns whether it did."""
    rules, today = context.day.rules.fails, context.day.date

    def is_unpaid(each: Obligation) -> bool:
        day = sell_out_day(each, context.day.rules)
        return day is not None and day <= today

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
