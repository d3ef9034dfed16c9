"""The CCP's own charge for a fail, which some rulebooks have in place of the CSD's penalties."""

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.commands import ExcuseFail
from actors.ccp.fails.lending import is_failing_sale
from actors.ccp.fails.records import REFUNDABLE
from actors.ccp.obligations import Obligations
from actors.ccp.records import Obligation
from actors.market.calendar import add_business_days
from actors.market.money import interest, times
from actors.runtime.actor import Context, Refusal
from actors.runtime.tables import key_of


class FailCharges:
    def __init__(self, context: Context, books: Books, obligations: Obligations, treasury: Treasury) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._treasury = treasury
        self._refundable = context.records(REFUNDABLE)

    def charge(self) -> None:
        """A seller with no loan pays the CCP what a loan would have cost, on the closing value."""
        rules, today = self._context.day.rules.fails, self._context.day.date
        if not rules.charges_fails:
            return
        days = (add_business_days(today, 1) - today).days
        for sale in self._obligations.where(lambda each: each.due_since <= today and is_failing_sale(each)):
            security, close = self._context.market.securities[sale.isin], self._books.mark(sale.isin).close
            fee = interest(security.value(-sale.open_quantity, close), rules.loan_fee, days)
            lowered, key = times(fee, rules.excused_share), _fail_of(sale)
            self._treasury.charge(sale.member, lowered if sale.excused else fee, "FAIL-CHARGE")
            if not sale.excused:
                self._refundable.archive(key, (self._refundable.get(key) or 0) + fee - lowered)

    def excuse(self, command: ExcuseFail) -> None:
        """The proof may come after the delivery, so the instruction need not be open."""
        sale = self._books.obligations.get(command.id)
        if sale is None or sale.quantity >= 0:
            raise Refusal(f"{command.id} is not a delivery to the CCP", "unknown")
        key = _fail_of(sale)
        refund = self._refundable.get(key) or 0
        if not refund and not self._context.day.rules.fails.charges_fails:
            raise Refusal("under this rulebook the CCP makes no charge for a fail", "conflict")
        for each in self._obligations.where(lambda each: each.open_quantity < 0 and _fail_of(each) == key):
            self._books.save_obligation(replace(each, excused=True))
        self._refundable.delete(key)
        self._treasury.charge(sale.member, -refund, "FAIL-CHARGE-REFUND")


def _fail_of(sale: Obligation) -> str:
    """An instruction and those that replace it are one fail."""
    return key_of(sale.member, sale.netting_set or sale.id)
