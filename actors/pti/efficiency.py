"""Running totals for each settlement date: what settled on time, and how much netting saved."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from actors.market.money import from_cents, half_up, to_cents
from actors.pti.records import Shown, TracedInstruction, TracedTrade
from actors.runtime.actor import Context
from actors.runtime.tables import Table, key_of

_NOTHING = Decimal("0.00")
_SHARES = ("due", "due_value", "settled", "settled_value")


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


def _share_of(instruction: TracedInstruction | None) -> tuple[int | Decimal, ...]:
    """What it adds to each of _SHARES."""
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
        if after.settlement_date >= self._context.day.date:
            shares = zip(_SHARES, _share_of(before), _share_of(after), strict=True)
            changes = {name: new - old for name, old, new in shares if new != old}
            self._add(after.settlement_date, after.participant, after.member, changes)

    def end_day(self) -> None:
        for key, totals in list(self._totals.open.items()):
            if totals.settlement_date <= self._context.day.date:
                self._totals.archive(key, totals)

    def netted(self, trades: Iterable[TracedTrade]) -> None:
        values: defaultdict[tuple[date, str, str], list[Decimal]] = defaultdict(list)
        for trade in trades:
            values[trade.settlement_date, trade.account, trade.member].append(abs(trade.amount))
        for (day, account, member), each in values.items():
            participant = self._context.market.participant_of(account) or ""
            self._add(day, participant, member, {"trades": len(each), "trades_value": sum(each)})

    def instructed(self, net: TracedInstruction) -> None:
        self._add(net.settlement_date, net.participant, net.member, {"net": 1, "net_value": abs(net.amount)})

    def _add(
        self, day: date, participant: str, member: str | None, changes: dict[str, int | Decimal]
    ) -> None:
        if changes:
            key = key_of(day, participant, member or "")
            totals = self._totals.get(key) or DayTotals(
                settlement_date=day, participant=participant, member=member or ""
            )
            sums = {name: getattr(totals, name) + change for name, change in changes.items()}
            self._totals.put(key, replace(totals, **sums))
