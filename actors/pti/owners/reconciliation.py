"""An omnibus account against its owners' balances, at one date or between two."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from actors.market.money import apportion
from actors.market.reference import Market
from actors.market.visibility import Viewer
from actors.pti.owners.balances import net_movements
from actors.pti.owners.ledger import is_pooled
from actors.pti.owners.records import (
    LEDGER,
    NetMovement,
    Owner,
    OwnerBalance,
    OwnerEntry,
    Reconciliation,
)
from actors.runtime.actor import Refusal
from actors.runtime.store import Reader
from actors.runtime.tables import prefix_of


def reconcile(
    account: str,
    isin: str,
    movements: Iterable[NetMovement],
    entries: Iterable[OwnerEntry],
    on: date,
    since: date | None = None,
) -> Reconciliation:
    """Balances are those at the end of each date."""
    csd_opening = csd_balance = 0
    for movement in movements:
        csd_balance += movement.units if movement.on <= on else 0
        csd_opening += movement.units if since and movement.on <= since else 0
    owners: dict[str, Owner] = {}
    opening, closing = Counter[str](), Counter[str]()
    for entry in (each for each in entries if each.on <= on):
        owners[entry.owner.key] = entry.owner
        closing[entry.owner.key] += int(entry.quantity)
        opening[entry.owner.key] += int(entry.quantity) if since and entry.on <= since else 0
    keys = sorted(key for key in owners if closing[key] or opening[key])
    claims = [max(0, closing[key]) for key in keys]
    covered = apportion(min(csd_balance, sum(claims)), claims)
    return Reconciliation(
        account=account,
        isin=isin,
        since=since,
        on=on,
        csd_opening=Decimal(csd_opening),
        csd_balance=Decimal(csd_balance),
        reported=Decimal(closing.total()),
        shortfall=Decimal(max(0, sum(claims) - csd_balance)),
        unexplained=Decimal(max(0, csd_balance - sum(claims))),
        owners=tuple(
            OwnerBalance(
                owner=owners[key],
                opening=Decimal(opening[key]),
                reported=Decimal(closing[key]),
                covered=Decimal(units),
            )
            for key, units in zip(keys, covered, strict=True)
        ),
    )


def reconcile_on_request(
    reader: Reader, market: Market, viewer: Viewer, account: str, on: date, since: date | None
) -> list[Reconciliation]:
    if not viewer.holds_account(account) or account not in market.securities_accounts:
        raise Refusal(f"you have no account {account}", "unknown")
    if not is_pooled(market.securities_accounts[account]):
        raise Refusal(f"{account} is not an omnibus account")
    if since is not None and since > on:
        raise Refusal("since must not be after on")
    movements = net_movements(reader, account)
    isins = set(movements)
    isins.update(each.isin for each in LEDGER.values(reader, prefix_of("custodian", account)))
    return [
        reconcile(
            account,
            isin,
            movements.get(isin, ()),
            LEDGER.values(reader, prefix_of("custodian", account, isin)),
            on,
            since,
        )
        for isin in sorted(isins)
    ]
