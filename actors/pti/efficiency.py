"""Running totals for each settlement date: what settled on time, and how much netting saved."""

from datetime import date
from decimal import Decimal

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


def _share_of(instruction: TracedInstruction | None) -> dict[str, int | Decimal]:
    if instruction is None or instruction.status in ("unmatched", "cancelled"):
        return {"due": 0, "due_value": 0, "settled": 0, "settled_value": 0}
    value, is_settled = abs(instruction.amount), instruction.status == "settled"
    part = half_up(to_cents(value) * int(instruction.settled_quantity), int(instruction.quantity) or 1)
    settled_value = value if is_settled else from_cents(part)
    return {"due": 1, "due_value": value, "settled": int(is_settled), "settled_value": settled_value}


class Efficiency:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._totals = context.records(TOTALS)

    def changed(self, before: TracedInstruction | None, after: TracedInstruction) -> None:
        """A day's totals stand once it is over."""
        if after.settlement_date >= self._context.day.date:
            old, new = _share_of(before), _share_of(after)
            changes = {name: new[name] - old[name] for name in new if new[name] != old[name]}
            self._add(after.settlement_date, after.participant, after.member, changes)

    def netted(self, trade: TracedTrade) -> None:
        participant = self._context.market.participant_of(trade.account) or ""
        self._add(
            trade.settlement_date, participant, trade.member, {"trades": 1, "trades_value": abs(trade.amount)}
        )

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
            self._totals.archive(key, replace(totals, **sums))
