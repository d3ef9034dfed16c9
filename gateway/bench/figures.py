"""How a workload prints its figures: one a line, with the baseline and the targets beside it."""

from collections.abc import Callable
from typing import NamedTuple

Tell = Callable[[str], None]


class Target(NamedTuple):
    text: str
    is_met: bool

    def __str__(self) -> str:
        return f"{self.text}: {'met' if self.is_met else 'MISSED'}"


def figure(
    name: str,
    value: float,
    unit: str,
    *,
    baseline: float | None = None,
    must: Target | None = None,
    aim: Target | None = None,
) -> str:
    """`baseline` is in the same unit."""
    notes = [f"{value / baseline:.2f} times the baseline of {_number(baseline)}"] if baseline else []
    notes += [f"{kind} {target}" for kind, target in (("target", must), ("aim", aim)) if target]
    return f"  {name:<44} {_number(value):>9} {unit:<9} {'; '.join(notes)}".rstrip()


def growth(name: str, value: float, before: float, unit: str, most: float) -> str:
    must = Target(f"at most {most} times", value <= most * before)
    return figure(name, value, unit, baseline=before, must=must)


def _number(value: float) -> str:
    decimals = 0 if isinstance(value, int) or value >= 100 else 1 if value >= 10 else 2
    return f"{value:,.{decimals}f}"
