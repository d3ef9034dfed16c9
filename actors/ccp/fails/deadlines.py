"""The day on which the CCP acts on a fail."""

from datetime import date

from actors.ccp.records import Obligation
from actors.market.calendar import add_business_days
from actors.market.reference import CCP_FUNDS, Security
from actors.market.rulebook import Rulebook


def buy_in_notice_day(sale: Obligation, security: Security, rules: Rulebook) -> date | None:
    if sale.open_quantity >= 0 or not sale.instructed or sale.kind in ("loan", "buy-in"):
        return None
    return add_business_days(sale.due_since, getattr(rules.fails.buy_in_days, security.kind))


def sell_out_day(purchase: Obligation, rules: Rulebook) -> date | None:
    lacks_cash = purchase.open_quantity > 0 and purchase.reason == "CMON" and purchase.member != CCP_FUNDS
    return add_business_days(purchase.due_since, rules.fails.sell_out_days) if lacks_cash else None


def next_step(owed: Obligation | None, security: Security, rules: Rulebook, today: date) -> tuple[str, date]:
    """For a failing instruction. One that is not the CCP's has no obligation, and is only tried again."""
    if owed and (notice := buy_in_notice_day(owed, security, rules)):
        return "buy-in notice", max(notice, today)
    if owed and (sale := sell_out_day(owed, rules)):
        return "sell-out", max(sale, today)
    return "retry", today
