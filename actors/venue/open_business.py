"""What is open at the venue, and so depends on the reference data staying as it is."""

from functools import cached_property

from actors.runtime.journal import Journal
from actors.venue.records import ORDERS, Order


class OpenAtVenue:
    """For one check only."""

    def __init__(self, journal: Journal) -> None:
        self._records = journal.records

    @cached_property
    def securities(self) -> set[str]:
        return {each.isin for each in self._orders}

    @cached_property
    def members(self) -> set[str]:
        return {each.member for each in self._orders}

    @cached_property
    def _orders(self) -> list[Order]:
        return [each for each in self._records(ORDERS).open.values() if each.is_live]
