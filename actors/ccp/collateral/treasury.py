"""Asking the CSD to move cash and securities, and the amounts that fall due each morning."""

from collections.abc import Iterable
from datetime import date

from actors.ccp.collateral.records import DUES, TRANSFERS, Due, Lot, Transfer
from actors.market.events import BookTransfer, Happened, Movement
from actors.market.money import from_cents
from actors.market.reference import CCP_COLLATERAL, Market
from actors.market.timetable import CSD, PTI
from actors.runtime.actor import Context


def payment(payer: str | None, payee: str | None, amount: int) -> Movement:
    """A negative amount goes the other way."""
    if amount < 0:
        return Movement(amount=-amount, payer=payee, payee=payer)
    return Movement(amount=amount, payer=payer, payee=payee)


def custody_of(lot: Lot, market: Market) -> str:
    """A pledge stays with its participant, blocked. Anything else is transferred to the CCP."""
    participant = market.securities_accounts[lot.account].participant
    return market.blocked_accounts[participant] if lot.pledged else CCP_COLLATERAL


def lot_movement(lot: Lot, market: Market, released_to: str | None = None) -> Movement:
    """Into custody, or with negative units out of it."""
    custody = custody_of(lot, market)
    if lot.units > 0:
        return Movement(
            isin=lot.isin, quantity=lot.units, source=lot.account, target=custody, to_unavailable=lot.pledged
        )
    target = released_to or lot.account
    return Movement(
        isin=lot.isin, quantity=-lot.units, source=custody, target=target, from_unavailable=lot.pledged
    )


class Treasury:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.transfers = context.records(TRANSFERS)
        self.dues = context.records(DUES)

    def transfer(self, transfer: Transfer, movements: Iterable[Movement]) -> None:
        transfer_id = self._context.next_id("P")
        self.transfers.put(transfer_id, transfer)
        moving = tuple(each for each in movements if each.amount or each.quantity)
        self._context.send(CSD, BookTransfer(transfer_id, transfer.purpose, moving))

    def record(self, transfer: Transfer) -> None:
        """Tells the PTI of each pot that a booked transfer changed."""
        for change in transfer.changes:
            units = change.lot.units if change.lot else 0
            what = f"{abs(units)} {change.lot.isin}" if change.lot else from_cents(abs(change.cash))
            how = "posted to" if units + change.cash > 0 else "returned from"
            text = f"{what} {how} the {change.purpose} collateral of {change.owner}"
            self._context.send(PTI, Happened("collateral-movement", transfer.member, text))

    def is_busy_with(self, member: str) -> bool:
        return any(each.member == member for each in self.transfers.open.values())

    def charge(self, member: str, amount: int, purpose: str, on: date | None = None) -> None:
        """A negative charge is a credit."""
        if amount:
            self.dues.put(
                self._context.next_id("D"), Due(member, -amount, purpose, on or self._context.day.date)
            )
