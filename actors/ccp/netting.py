"""Which legs settle together, and in what. Accounts are never netted with each other."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from actors.ccp.records import Leg
from actors.market.money import split
from actors.market.reference import Market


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


def held_parts(legs: Sequence[Leg]) -> list[HeldPart]:
    """Held units leave the instruction at their own trade's price, oldest first, up to the net sale."""
    net_sale, parts = max(0, -sum(leg.quantity for leg in legs)), []
    for leg in legs:
        if leg.held:
            units = min(leg.held, net_sale)
            net_sale -= units
            parts.append(HeldPart(leg, units, split(leg.cash, [units, -leg.quantity - units])[0]))
    return parts
