"""What is open at the CCP, and so depends on the reference data staying as it is."""

from functools import cached_property

from actors.ccp.collateral.records import POTS
from actors.ccp.legs import LEGS
from actors.ccp.records import APPOINTED, OBLIGATIONS, SUSPENDED, Leg, Obligation
from actors.market.reference import Market
from actors.runtime.journal import Journal


class OpenAtCcp:
    """For one check only."""

    def __init__(self, journal: Journal, market: Market) -> None:
        self._records = journal.records
        self._market = market

    def appointed_clearer(self, member: str) -> str | None:
        return self._records(APPOINTED).open.get(member)

    def is_suspended(self, member: str) -> bool:
        return member in self._records(SUSPENDED).open

    @cached_property
    def securities(self) -> set[str]:
        return {each.isin for each in self._positions}

    @cached_property
    def accounts(self) -> set[str | None]:
        return {each.account for each in self._positions}

    @cached_property
    def members(self) -> set[str]:
        return {each.member for each in self._positions}

    @cached_property
    def margined_members(self) -> set[str]:
        pots = self._records(POTS).open.values()
        held = {pot.owner for pot in pots if pot.purpose == "position" and (pot.cash or pot.lots)}
        return {each.member for each in self._market.position_accounts.values() if each.id in held}

    @cached_property
    def _positions(self) -> list[Leg | Obligation]:
        return [*self._records(LEGS).open.values(), *self._records(OBLIGATIONS).open.values()]
