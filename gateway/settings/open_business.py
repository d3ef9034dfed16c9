"""Asks each actor's books what stands in the way of a change of config, and puts it in words."""

from actors.ccp.open_business import OpenAtCcp
from actors.csd.open_business import OpenAtCsd
from actors.market.reference import Market
from actors.runtime.journal import Journal
from actors.venue.open_business import OpenAtVenue


class OpenBusiness:
    """A text says what stands in the way of a change, and None that nothing does. For one check only."""

    def __init__(self, journal: Journal, market: Market) -> None:
        self.venue = OpenAtVenue(journal)
        self.ccp = OpenAtCcp(journal, market)
        self.csd = OpenAtCsd(journal)

    def in_security(self, isin: str) -> str | None:
        busy = (self.venue.securities, self.ccp.securities, self.csd.instructed_securities)
        return "it has open orders, positions or instructions" if any(isin in each for each in busy) else None

    def units_of(self, isin: str) -> str | None:
        return "units of it are held" if isin in self.csd.held_securities else None

    def units_in(self, account: str) -> str | None:
        return "it holds securities" if account in self.csd.holding_accounts else None

    def in_position_account(self, account: str) -> str | None:
        return "it has open positions" if account in self.ccp.accounts else None

    def of_member(self, member: str) -> str | None:
        if member in self.ccp.members:
            return "it has open positions"
        return "margin is held for its accounts" if member in self.ccp.margined_members else None

    def orders_of(self, member: str) -> str | None:
        return "it has open orders" if member in self.venue.members else None
