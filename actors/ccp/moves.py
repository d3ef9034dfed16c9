"""Moving units of legs to other accounts, which transfers and give-ups both do."""

from collections import deque
from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.leg_reports import LegReports
from actors.ccp.records import Leg, Share
from actors.market.money import split
from actors.runtime.actor import Context

Taken = list[tuple[Leg, int]]


class NotEnough(Exception):
    pass


class Moves:
    def __init__(self, context: Context, books: Books, reports: LegReports) -> None:
        self._context = context
        self._books = books
        self._reports = reports

    def legs_named(self, member: str, name: str) -> list[Leg]:
        """The member's open legs of an ExecID, or its one leg with that id."""
        part = self._books.legs.open.get(name)
        legs = self._books.open_legs_under(name) or ([part] if part else [])
        # A held sale stays where its participant held it, and a repo's two legs stay together.
        movable = (leg for leg in legs if not leg.held and leg.financing is None)
        return [leg for leg in movable if leg.member == member and name in (leg.id, leg.exec_id)]

    def legs_traded(self, member: str, trade_date: date) -> list[Leg]:
        """The member's open legs of one trade date, oldest trade first."""
        legs = self._books.legs.open.values()
        return sorted(
            (leg for leg in legs if leg.member == member and leg.trade_date == trade_date),
            key=lambda leg: (leg.exec_id, leg.id),
        )

    def take(self, member: str, executions: Sequence[Share], targets: Sequence[Share]) -> Taken:
        taken: dict[Leg, int] = {}
        for each in executions:
            _draw(taken, self._loosest_first(self.legs_named(member, each.name), targets), each)
        return list(taken.items())

    def take_among(self, legs: Sequence[Leg], wanted: Share, targets: Sequence[Share]) -> Taken:
        taken: dict[Leg, int] = {}
        _draw(taken, self._loosest_first(legs, targets), wanted)
        return list(taken.items())

    def take_offered(self, member: str, offered: Sequence[Share]) -> Taken:
        """Takes leg ids. A leg may have been split since, so its account stands for it."""
        taken: dict[Leg, int] = {}
        for each in offered:
            origin = self._books.legs[each.name]
            legs = self._loosest_first(self.legs_named(member, origin.exec_id), ())
            _draw(taken, sorted(legs, key=lambda leg: leg.account != origin.account), each)
        return list(taken.items())

    def target_fault(self, leg: Leg, targets: Sequence[Share]) -> str | None:
        market, allowed = self._context.market, self._context.day.rules.clearing.intermediary_accounts
        faults = (
            market.intermediary_fault(each.name, leg.member, market.securities[leg.isin], allowed)
            for each in targets
        )
        return next(filter(None, faults), None)

    def move(self, taken: Taken, targets: Sequence[Share], cause: str) -> None:
        """Fills the targets in order. Each leg is closed, and its parts open as new legs."""
        queue = deque(targets)
        for leg, units in taken:
            parts, staying = [], abs(leg.quantity) - units
            while units:
                target = queue.popleft()
                parts.append(Share(target.name, min(units, target.units)))
                if target.units > units:
                    queue.appendleft(Share(target.name, target.units - units))
                units -= parts[-1].units
            self._split(leg, [*parts, Share(leg.account, staying)] if staying else parts, cause)

    def _loosest_first(self, legs: Sequence[Leg], targets: Sequence[Share]) -> list[Leg]:
        """Units come from the daily account first, and last from an account that they are going to."""
        accounts, wanted = self._context.market.position_accounts, {each.name for each in targets}
        return sorted(legs, key=lambda leg: (leg.account in wanted, accounts[leg.account].type != "daily"))

    def _split(self, leg: Leg, parts: list[Share], cause: str) -> None:
        self._books.close_legs([leg], "moved")
        self._reports.withdrawn(leg, cause)
        for part, cash in zip(parts, split(leg.cash, [part.units for part in parts]), strict=True):
            member = self._context.market.position_accounts[part.name].member
            child = replace(
                leg,
                id=self._context.next_id("L"),
                parent=leg.id,
                member=member,
                account=part.name,
                quantity=part.units if leg.quantity > 0 else -part.units,
                cash=cash,
                held=0,
            )
            if member != leg.member:
                child = replace(child, order_id=None, cl_ord_id=None)
            self._books.open_leg(child)
            self._reports.opened(child)


def _draw(taken: dict[Leg, int], legs: Sequence[Leg], wanted: Share) -> None:
    left = wanted.units
    for leg in legs:
        if units := min(left, abs(leg.quantity) - taken.get(leg, 0)):
            taken[leg] = taken.get(leg, 0) + units
            left -= units
    if left:
        raise NotEnough(f"{wanted.name} has only {wanted.units - left} units that can be moved")
