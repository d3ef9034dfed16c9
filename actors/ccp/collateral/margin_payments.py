"""Position margin: set at end of day, and paid or returned each morning along with fees."""

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.records import PotChange, Transfer
from actors.ccp.collateral.treasury import Treasury, payment
from actors.market.money import from_cents
from actors.market.reference import CCP_COLLATERAL, CCP_FUNDS
from actors.runtime.actor import Context

MARGIN = "MARGIN"


class MarginPayments:
    def __init__(self, context: Context, books: Books, treasury: Treasury) -> None:
        self._context = context
        self._books = books
        self._treasury = treasury

    def set_requirements(self) -> None:
        for account in self._context.market.position_accounts:
            self._books.pots.require(account, "position", self._books.margin.margin(account))

    def follow_netting(self, account_id: str) -> None:
        """When a daily account's trades go to the own account, their margin goes with them."""
        market, pots = self._context.market, self._books.pots
        account = market.position_accounts[account_id]
        if account.type != "daily":
            return
        daily, own = (
            pots.get(account.id, "position"),
            pots.get(market.own_accounts[account.member].id, "position"),
        )
        staying = self._books.margin.margin(account.id)
        cash, required = max(0, daily.cash - staying), max(0, daily.required - staying)
        if (cash or required) and not self._treasury.is_busy_with(
            self._books.members.clearer_of(account.member)
        ):
            pots.save(replace(daily, cash=daily.cash - cash, required=daily.required - required))
            pots.save(replace(own, cash=own.cash + cash, required=own.required + required))

    def pay(self, defaulters: set[str]) -> None:
        for clearer in self._books.members.clearers():
            if clearer not in defaulters:
                self._pay_margin(clearer)
        for key, due in sorted(self._treasury.dues.open.items()):
            clearer = self._books.members.clearer_of(due.member)
            agent = self._context.market.paying_agent_of(clearer)
            if due.on <= self._context.day.date and clearer not in defaulters and agent is not None:
                transfer = Transfer(member=clearer, purpose=due.purpose, due=key, amount=due.amount)
                self._treasury.transfer(transfer, [payment(CCP_FUNDS, agent, due.amount)])

    def paid(self, transfer: Transfer, fault: str | None) -> None:
        """What could not be paid is asked for again the next morning."""
        if fault is not None:
            text = f"{transfer.purpose} of {from_cents(abs(transfer.amount))} was not paid: {fault}"
            self._context.alert(f"{transfer.member}: {text}")
            self._books.members.notify(transfer.member, "payment-failed", text)
        elif transfer.due is not None:
            self._treasury.dues.delete(transfer.due)
        else:
            self._treasury.record(transfer)

    def _pay_margin(self, clearer: str) -> None:
        pots, changes = self._books.pots, []
        for account in self._books.members.accounts_of(clearer):
            pot = pots.get(account.id, "position")
            # Only cash is returned unasked, and not while a withdrawal may be taking it.
            returnable = 0 if self._treasury.is_busy_with(clearer) else pot.cash
            if cash := max(pot.required - pots.value(pot), -returnable):
                changes.append(PotChange(account.id, "position", cash))
        agent, total = self._context.market.paying_agent_of(clearer), sum(each.cash for each in changes)
        transfer = Transfer(member=clearer, purpose=MARGIN, changes=tuple(changes), amount=total)
        if changes and agent is None:
            self.paid(transfer, "it has no paying agent")
        elif changes:
            self._treasury.transfer(transfer, [payment(agent, CCP_COLLATERAL, total)])
