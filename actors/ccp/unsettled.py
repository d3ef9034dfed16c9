"""What each position account has still to settle, worked out from one commit."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import chain

from msgspec import Struct

from actors.ccp.netting import legs_not_netted
from actors.ccp.records import OBLIGATIONS
from actors.market.money import from_cents
from actors.market.reference import Market
from actors.runtime.store import Reader
from actors.runtime.tables import key_of


class Position(Struct):
    account: str
    member: str
    isin: str
    to_receive: Decimal = Decimal(0)
    to_deliver: Decimal = Decimal(0)
    # Negative if it is to be paid.
    cash: Decimal = Decimal("0.00")


def positions(reader: Reader, market: Market) -> Iterator[tuple[str, Position]]:
    found: dict[str, Position] = {}
    legs = ((each.account, each.isin, each.quantity, each.cash) for each in legs_not_netted(reader, market))
    owed = (
        (each.account, each.isin, each.open_quantity, each.open_cash)
        for each in OBLIGATIONS.values(reader, open_only=True)
        if each.account is not None
    )
    for account, isin, quantity, cash in chain(legs, owed):
        member = market.position_accounts[account].member
        position = found.setdefault(key_of(account, isin), Position(account, member, isin))
        position.to_receive += max(quantity, 0)
        position.to_deliver += max(-quantity, 0)
        position.cash += from_cents(cash)
    for position in found.values():
        if market.position_accounts[position.account].basis == "net":
            offset = min(position.to_receive, position.to_deliver)
            position.to_receive -= offset
            position.to_deliver -= offset
    return iter(found.items())
