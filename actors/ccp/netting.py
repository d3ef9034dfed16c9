"""Which legs settle together, and in what. Accounts are never netted with each other."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from actors.ccp.legs import LEGS, Ending
from actors.ccp.records import Leg
from actors.market.money import split
from actors.market.reference import Market
from actors.runtime.store import Reader
from actors.runtime.tables import Table, key_of

# By netting key, the id of each set that is instructed and whose legs may not all be closed yet.
SETS_IN_HAND = Table("ccp.sets_in_hand", str)


class NettingKey(NamedTuple):
    account: str
    isin: str
    # Bonds net across trade dates.
    trade_date: date | None
    settlement_date: date
    # Zero in a net account. In a gross one, 1 for its purchases and -1 for its sales.
    direction: int


class HeldPart(NamedTuple):
    leg: Leg
    units: int
    cash: int


def netting_key(leg: Leg, market: Market) -> NettingKey:
    account = market.netted_in(leg.account)
    direction = 0 if account.basis == "net" else 1 if leg.quantity > 0 else -1
    trade_date = None if market.securities[leg.isin].in_face_amount else leg.trade_date
    return NettingKey(account.id, leg.isin, trade_date, leg.settlement_date, direction)


@dataclass(slots=True)
class NettingSet:
    legs: list[Leg] = field(default_factory=list)
    accounts: set[str] = field(default_factory=set)
    # Stands if its legs cancel out.
    ending: Ending = "netted"


class NettingSets:
    """Sorts legs into their sets."""

    def __init__(self, market: Market) -> None:
        self.by_key: defaultdict[NettingKey, NettingSet] = defaultdict(NettingSet)
        # In the order that they were added, each leg's id and its set.
        self.leg_ids: list[str] = []
        self.of_legs: list[NettingSet] = []
        self._market = market
        # By all that the key depends on, so that it is worked out once for many legs.
        self._by_terms: dict[Hashable, NettingSet] = {}

    def add(self, legs: Iterable[Leg]) -> None:
        for leg in legs:
            terms = leg.account, leg.isin, leg.trade_date, leg.settlement_date, leg.quantity > 0
            if (found := self._by_terms.get(terms)) is None:
                found = self._by_terms[terms] = self.by_key[netting_key(leg, self._market)]
                found.accounts.add(leg.account)
            found.legs.append(leg)
            self.leg_ids.append(leg.id)
            self.of_legs.append(found)


def legs_not_netted(reader: Reader, market: Market) -> Iterator[Leg]:
    """The open legs of a commit, but for those that an obligation already stands for."""
    in_hand = dict(SETS_IN_HAND.scan(reader))
    legs = LEGS.values(reader, open_only=True)
    return (leg for leg in legs if not in_hand or key_of(*netting_key(leg, market)) not in in_hand)


def held_parts(legs: Sequence[Leg]) -> list[HeldPart]:
    """Held units leave the instruction at their own trade's price, oldest first, up to the net sale."""
    net_sale, parts = max(0, -sum([leg.quantity for leg in legs])), []
    for leg in legs:
        if leg.held:
            units = min(leg.held, net_sale)
            net_sale -= units
            parts.append(HeldPart(leg, units, split(leg.cash, [units, -leg.quantity - units])[0]))
    return parts
