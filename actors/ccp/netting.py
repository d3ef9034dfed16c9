"""Which legs settle together, and in what. Accounts are never netted with each other."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from actors.ccp.records import LEGS, Leg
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
    account = market.position_accounts[leg.account]
    if account.type == "daily":
        account = market.own_accounts[account.member]
    direction = 0 if account.basis == "net" else 1 if leg.quantity > 0 else -1
    trade_date = None if market.securities[leg.isin].in_face_amount else leg.trade_date
    return NettingKey(account.id, leg.isin, trade_date, leg.settlement_date, direction)


def legs_not_netted(reader: Reader, market: Market) -> Iterator[Leg]:
    """The open legs of a commit, but for those that an obligation already stands for."""
    in_hand = dict(SETS_IN_HAND.scan(reader))
    legs = LEGS.values(reader, open_only=True)
    return (leg for leg in legs if not in_hand or key_of(*netting_key(leg, market)) not in in_hand)


def held_parts(legs: Sequence[Leg]) -> list[HeldPart]:
    """Held units leave the instruction at their own trade's price, oldest first, up to the net sale."""
    net_sale, parts = max(0, -sum(leg.quantity for leg in legs)), []
    for leg in legs:
        if leg.held:
            units = min(leg.held, net_sale)
            net_sale -= units
            parts.append(HeldPart(leg, units, split(leg.cash, [units, -leg.quantity - units])[0]))
    return parts
