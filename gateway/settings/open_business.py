"""What is open in the books, and so depends on the reference data staying as it is."""

from functools import cached_property

from actors.ccp.collateral.records import POTS
from actors.ccp.records import APPOINTED, LEGS, OBLIGATIONS, SUSPENDED, Leg, Obligation
from actors.csd.records import CASH, HOLDINGS, INSTRUCTIONS, SECURITIES, SOLVING, Holding
from actors.market.money import from_cents
from actors.market.reference import CCP_PARTICIPANT, Market
from actors.runtime.journal import Journal
from actors.venue.records import ORDERS


class OpenBusiness:
    """A text says what stands in the way of a change, and None that nothing does. For one check only."""

    def __init__(self, journal: Journal, market: Market) -> None:
        self._records = journal.records
        self._accounts = market.position_accounts

    def against_credit_line(self, cents: int) -> str | None:
        # The solver's answer is checked against the line when it returns.
        if self._records(SOLVING).open:
            return "a cycle is being solved"
        cash = self._records(CASH).open.get(CCP_PARTICIPANT)
        overdraft = -cash.balance if cash else 0
        return f"the CCP is overdrawn by {from_cents(overdraft)}" if overdraft > cents else None

    def in_security(self, isin: str) -> str | None:
        return "it has open orders, positions or instructions" if isin in self._busy_securities else None

    def units_of(self, isin: str) -> str | None:
        return "units of it are held" if isin in self._held_securities else None

    def units_in(self, account: str) -> str | None:
        return "it holds securities" if account in self._holding_accounts else None

    def in_position_account(self, account: str) -> str | None:
        return "it has open positions" if account in self._busy_accounts else None

    def of_member(self, member: str) -> str | None:
        if member in self._busy_members:
            return "it has open positions"
        return "margin is held for its accounts" if member in self._margined_members else None

    def orders_of(self, member: str) -> str | None:
        return "it has open orders" if member in self._ordering_members else None

    def appointed_clearer(self, member: str) -> str | None:
        return self._records(APPOINTED).open.get(member)

    def is_suspended(self, member: str) -> bool:
        return member in self._records(SUSPENDED).open

    def has_left(self, isin: str) -> bool:
        state = self._records(SECURITIES).open.get(isin)
        return state is not None and (state.delisted or state.handed_over)

    @cached_property
    def _positions(self) -> list[Leg | Obligation]:
        return [*self._records(LEGS).open.values(), *self._records(OBLIGATIONS).open.values()]

    @cached_property
    def _holdings(self) -> list[Holding]:
        return [each for each in self._records(HOLDINGS).open.values() if each.available or each.unavailable]

    @cached_property
    def _busy_securities(self) -> set[str]:
        return (
            {each.isin for each in self._positions}
            | {each.isin for each in self._records(ORDERS).open.values() if each.is_live}
            | {each.isin for each in self._records(INSTRUCTIONS).open.values()}
        )

    @cached_property
    def _held_securities(self) -> set[str]:
        return {each.isin for each in self._holdings}

    @cached_property
    def _holding_accounts(self) -> set[str]:
        return {each.account for each in self._holdings}

    @cached_property
    def _busy_accounts(self) -> set[str | None]:
        return {each.account for each in self._positions}

    @cached_property
    def _busy_members(self) -> set[str]:
        return {each.member for each in self._positions}

    @cached_property
    def _margined_members(self) -> set[str]:
        pots = self._records(POTS).open.values()
        held = {pot.owner for pot in pots if pot.purpose == "position" and (pot.cash or pot.lots)}
        return {each.member for each in self._accounts.values() if each.id in held}

    @cached_property
    def _ordering_members(self) -> set[str]:
        return {each.member for each in self._records(ORDERS).open.values() if each.is_live}
