"""Optional limits on a member's net position in a security."""

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.commands import SetPositionLimit
from actors.ccp.records import POSITION_LIMITS, PositionLimit
from actors.market.events import PositionBlocked
from actors.market.timetable import VENUE
from actors.runtime.actor import Context, Refusal
from actors.runtime.arguments import security_of, units_of
from actors.runtime.tables import key_of
from fix.messages.common import BUY, SELL


class PositionLimits:
    def __init__(self, context: Context, books: Books) -> None:
        self._context = context
        self._books = books
        self._limits = context.records(POSITION_LIMITS)

    def set(self, command: SetPositionLimit) -> None:
        if not self._context.market.is_member(command.member):
            raise Refusal(f"{command.member} is not a member", "unknown")
        key = key_of(command.member, security_of(self._context.market, command.isin).isin)
        if command.quantity is None:
            self._limits.delete(key)
            self._context.send(VENUE, PositionBlocked(command.member, command.isin, None))
            return
        before = self._limits.open.get(key)
        limit = PositionLimit(
            command.member,
            command.isin,
            units_of(command.quantity, least=0),
            before.blocked_side if before else None,
        )
        self._limits.put(key, limit)
        self._check(key, limit)

    def check(self) -> None:
        """A breach undoes no trade. The venue refuses more on that side until the position is back within."""
        moved, accounts = self._books.margin.moved, self._context.market.position_accounts
        if self._limits.open:
            for key in sorted({key_of(accounts[account].member, isin) for account, isin in moved}):
                if limit := self._limits.open.get(key):
                    self._check(key, limit)
        moved.clear()

    def _check(self, key: str, limit: PositionLimit) -> None:
        accounts, holders = self._context.market.position_accounts, self._books.margin.holders_of(limit.isin)
        net = sum(
            each.bought - each.sold
            for account, each in holders.items()
            if accounts[account].member == limit.member
        )
        side = None if abs(net) <= limit.quantity else BUY if net > 0 else SELL
        if side == limit.blocked_side:
            return
        self._limits.put(key, replace(limit, blocked_side=side))
        self._context.send(VENUE, PositionBlocked(limit.member, limit.isin, side))
        if side is not None:
            text = f"a position of {net} {limit.isin} is past the limit of {limit.quantity}"
            self._context.alert(f"{limit.member}: {text}")
            self._books.members.notify(limit.member, "position-limit", text)
