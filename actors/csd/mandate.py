"""Transfers that the CCP makes under its members' mandate: collateral, margin and fees."""

from collections import Counter

from msgspec.structs import asdict

from actors.csd.cash import CashAccounts
from actors.csd.register import Register
from actors.market.events import COLLATERAL, BookTransfer, TransferResult
from actors.market.money import from_cents
from actors.market.reference import CCP_PARTICIPANT
from actors.runtime.actor import Context


def book_transfer(context: Context, register: Register, cash: CashAccounts, request: BookTransfer) -> None:
    fault = _fault(register, request)
    if fault is None:
        postings = [
            register.posting(
                "COLO" if each.isin else request.purpose,
                request.id,
                requested_by=CCP_PARTICIPANT,
                **asdict(each),
            )
            for each in request.movements
        ]
        cash.transfer(*postings)
    context.reply(TransferResult(request.id, fault))


def _fault(register: Register, request: BookTransfer) -> str | None:
    cents, units = Counter[str | None](), Counter[tuple[str | None, str | None, bool]]()
    for each in request.movements:
        cents[each.payer] -= each.amount
        cents[each.payee] += each.amount
        units[each.source, each.isin, each.from_unavailable] -= each.quantity
        units[each.target, each.isin, each.to_unavailable] += each.quantity
    for payer, flow in cents.items():
        if payer is not None and register.spendable(payer) + flow < 0:
            return f"{payer} does not have {from_cents(-flow)} in cash"
    for (account, isin, is_unavailable), flow in units.items():
        if account is not None and isin is not None:
            holding = register.holding(account, isin)
            # A default cannot wait, and its waterfall has already counted on the securities.
            if request.purpose == COLLATERAL and register.is_frozen(isin):
                return f"the register of {isin} is frozen"
            if (holding.unavailable if is_unavailable else holding.available) + flow < 0:
                return f"{account} does not have {-flow} {isin} available"
    return None
