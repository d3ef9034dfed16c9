"""Which legs settle together. Accounts are never netted with each other."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from actors.ccp.records import Leg
from actors.market.reference import Market


class NettingKey(NamedTuple):
    account: str
    isin: str
    trade_date: date
    settlement_date: date
    # Zero in a net account. In a gross one, 1 for its purchases and -1 for its sales.
    direction: int


def netting_sets(legs: Iterable[Leg], market: Market) -> dict[NettingKey, list[Leg]]:
    sets: defaultdict[NettingKey, list[Leg]] = defaultdict(list)
    for leg in sorted(legs, key=lambda each: each.id):
        account = market.position_accounts[leg.account]
        if account.type == "daily":
            account = market.own_accounts[account.member]
        direction = 0 if account.basis == "net" else 1 if leg.quantity > 0 else -1
        sets[NettingKey(account.id, leg.isin, leg.trade_date, leg.settlement_date, direction)].append(leg)
    return dict(sets)
