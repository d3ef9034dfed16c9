"""The owners at the end of a chain: those that the register names, and those that were reported."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec import Struct

from actors.market.reference import Market
from actors.market.visibility import Viewer
from actors.pti.owners.ledger import movement_subject, registered_owner
from actors.pti.owners.records import ENTRIES, Movement
from actors.pti.records import TracedSettlement, TracedTrade
from actors.pti.visibility import is_visible
from actors.runtime.store import Reader
from actors.runtime.tables import prefix_of
from iso20022.messages.common import RECEIVE


class TracedOwner(Struct, kw_only=True):
    name: str
    tax_id: str | None = None
    account_code: str | None = None
    # The register names the owner of an own or an individual account. The others are reported.
    source: Literal["register", "member", "custodian"]
    account: str
    quantity: Decimal
    trade: str | None
    settlement: str | None


class _Change(NamedTuple):
    """Units that a securities account gained or lost."""

    account: str
    units: Decimal
    member: str | None
    trade: str | None = None
    posting: str | None = None


def owners_in(
    reader: Reader,
    market: Market,
    viewer: Viewer,
    trades: list[TracedTrade],
    settlements: list[TracedSettlement],
    movements: list[Movement],
) -> list[TracedOwner]:
    changes = [_Change(each.account, each.quantity, None, posting=each.id) for each in movements]
    for each in settlements:
        units = each.quantity if each.movement == RECEIVE else -each.quantity
        changes.append(_Change(each.account, units, each.member, posting=each.id))
    postings = [movement_subject(each.posting or "", each.account) for each in changes]
    only_cash = bool(settlements) and not any(each.quantity for each in settlements)
    changes += (change for trade in trades for change in _without_posting(trade, only_cash, market))
    reported = _reported(reader, viewer, dict.fromkeys(each.id for each in trades), postings)
    return [*_registered(changes, market, viewer), *reported]


def _without_posting(trade: TracedTrade, only_cash: bool, market: Market) -> Iterator[_Change]:
    """What was swept; or the whole trade, if it was offset or only its cash settled."""
    sign = 1 if trade.side == "buy" else -1
    if trade.swept_to:
        yield _Change(trade.swept_to, sign * trade.swept, trade.member, trade.id)
    elif trade.status == "netted" or (trade.status == "instructed" and only_cash):
        account = market.position_accounts[trade.account].settlement_account(market.securities[trade.isin])
        yield _Change(account, sign * trade.quantity, trade.member, trade.id)


def _registered(changes: list[_Change], market: Market, viewer: Viewer) -> Iterator[TracedOwner]:
    for each in changes:
        account = market.securities_accounts[each.account]
        owner = registered_owner(account, market)
        if owner and each.units and viewer.sees_owner(account.participant, each.member):
            yield TracedOwner(
                name=owner.name,
                source="register",
                account=account.id,
                quantity=each.units,
                trade=each.trade,
                settlement=each.posting,
            )


def _reported(
    reader: Reader, viewer: Viewer, trades: dict[str, None], postings: list[str]
) -> Iterator[TracedOwner]:
    entries = (
        each for subject in (*trades, *postings) for each in ENTRIES.values(reader, prefix_of(subject))
    )
    movements = {None, *postings}
    for entry in dict.fromkeys(entries):
        # A movement's other trades are not part of the chain, and nor are a trade's other movements.
        is_of_trades = entry.trade is None or entry.trade in trades or not trades
        if is_of_trades and entry.movement in movements and is_visible(entry, viewer):
            yield TracedOwner(
                name=entry.owner.name,
                tax_id=entry.owner.tax_id,
                account_code=entry.owner.account_code,
                source=entry.source,
                account=entry.account,
                quantity=entry.quantity,
                trade=entry.trade,
                settlement=entry.movement and entry.movement.partition("@")[0],
            )
