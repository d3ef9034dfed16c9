"""Running totals for each settlement date: what settled on time, and how much netting saved."""

from datetime import date
from decimal import Decimal
from functools import lru_cache
from operator import sub

from msgspec.structs import replace

from actors.market.money import from_cents, half_up, to_cents
from actors.pti.records import Shown, TracedInstruction, TracedTrade
from actors.runtime.actor import Context
from actors.runtime.tables import Table, key_of

_NOTHING = Decimal("0.00")


class DayTotals(Shown, kw_only=True):
    settlement_date: date
    participant: str
    # Empty for a bilateral instruction.
    member: str
    # Matched instructions that are not cancelled, and those that settled in full by their date.
    due: int = 0
    due_value: Decimal = _NOTHING
    settled: int = 0
    # With that of parts.
    settled_value: Decimal = _NOTHING
    # The legs that the CCP netted, and the instructions that it made of them.
    trades: int = 0
    trades_value: Decimal = _NOTHING
    net: int = 0
    net_value: Decimal = _NOTHING


TOTALS = Table("pti.efficiency", DayTotals)
_key_of = lru_cache(4096)(key_of)


def _share_of(instruction: TracedInstruction | None) -> tuple[int, Decimal, int, Decimal]:
    """What it adds to the due and the settled, in number and in value."""
    if instruction is None or instruction.status in ("unmatched", "cancelled"):
        return 0, _NOTHING, 0, _NOTHING
    value = abs(instruction.amount)
    if instruction.status == "settled":
        return 1, value, 1, value
    if not instruction.settled_quantity:
        return 1, value, 0, _NOTHING
    part = half_up(to_cents(value) * int(instruction.settled_quantity), int(instruction.quantity))
    return 1, value, 0, from_cents(part)


class Efficiency:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._totals = context.records(TOTALS)

    def changed(self, before: TracedInstruction | None, after: TracedInstruction) -> None:
        """A day's totals stand once it is over."""
        if before is not None and before.member != after.member:
            self.changed(before, replace(before, status="cancelled"))
            before = None
        old, new = _share_of(before), _share_of(after)
        if old == new or after.settlement_date < self._context.day.date:
            return
        key, so_far = self._totals_of(after.settlement_date, after.participant, after.member)
        due, due_value, settled, settled_value = map(sub, new, old)
        totals = replace(
            so_far,
            due=so_far.due + due,
            due_value=so_far.due_value + due_value,
            settled=so_far.settled + settled,
            settled_value=so_far.settled_value + settled_value,
        )
        self._totals.put(key, totals)

    def end_day(self) -> None:
        for key, totals in list(self._totals.open.items()):
            if totals.settlement_date <= self._context.day.date:
                self._totals.archive(key, totals)

    def netted(self, like: TracedTrade, count: int, value: Decimal) -> None:
        """So many trades with this one's member, participant and settlement date."""
        participant = self._context.market.participant_of(like.account)
        key, so_far = self._totals_of(like.settlement_date, participant, like.member)
        self._totals.put(
            key, replace(so_far, trades=so_far.trades + count, trades_value=so_far.trades_value + value)
        )

    def instructed(self, net: TracedInstruction) -> None:
        key, so_far = self._totals_of(net.settlement_date, net.participant, net.member)
        self._totals.put(
            key, replace(so_far, net=so_far.net + 1, net_value=so_far.net_value + abs(net.amount))
        )

    def _totals_of(self, day: date, participant: str, member: str | None) -> tuple[str, DayTotals]:
        key = _key_of(day, participant, member or "")
        return key, self._totals.get(key) or DayTotals(
            settlement_date=day, participant=participant, member=member or ""
        )
