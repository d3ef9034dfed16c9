"""What is open at the CSD, and so depends on the reference data staying as it is."""

from functools import cached_property

from actors.csd.holdings import with_flow
from actors.csd.records import CASH, FLOWS_TO_ADD, INSTRUCTIONS, SECURITIES, SOLVING, STORED_HOLDINGS, Holding
from actors.market.money import from_cents
from actors.market.reference import CCP_PARTICIPANT
from actors.runtime.journal import Journal


class OpenAtCsd:
    """For one check only."""

    def __init__(self, journal: Journal) -> None:
        self._records = journal.records

    def against_credit_line(self, cents: int) -> str | None:
        """Why the CCP's line cannot be set to this now, if anything."""
        # The solver's answer is checked against the line when it returns.
        if self._records(SOLVING).open:
            return "a cycle is being solved"
        cash = self._records(CASH).open.get(CCP_PARTICIPANT)
        overdraft = -cash.balance if cash else 0
        return f"the CCP is overdrawn by {from_cents(overdraft)}" if overdraft > cents else None

    def has_left(self, isin: str) -> bool:
        state = self._records(SECURITIES).open.get(isin)
        return state is not None and (state.delisted or state.handed_over)

    @cached_property
    def instructed_securities(self) -> set[str]:
        return {each.isin for each in self._records(INSTRUCTIONS).open.values()}

    @cached_property
    def held_securities(self) -> set[str]:
        return {each.isin for each in self._holdings}

    @cached_property
    def holding_accounts(self) -> set[str]:
        return {each.account for each in self._holdings}

    @cached_property
    def _holdings(self) -> list[Holding]:
        holdings = dict(self._records(STORED_HOLDINGS).open)
        for page in self._records(FLOWS_TO_ADD).open.values():
            holdings |= {key: with_flow(key, holdings.get(key), units) for key, units in page.items()}
        return [each for each in holdings.values() if each.available or each.unavailable]
