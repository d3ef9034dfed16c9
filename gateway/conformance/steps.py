"""What a scenario is made of."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

Operator = Literal["=", "~", "->", "present", "absent"]
Wire = Literal["fix", "iso", "api"]


@dataclass(frozen=True)
class Term:
    """`Price=10`, `Text~unknown`, `OrderID->order`, `Mtchd` or `!Account`. A FIX name is its tag here."""

    name: str
    operator: Operator
    value: str = ""


@dataclass(frozen=True, kw_only=True)
class Step:
    line: int
    text: str
    party: str = ""
    verb: str
    # A message type, a template, a route, a list or a time.
    subject: str = ""
    wire: Wire = "api"
    terms: tuple[Term, ...] = ()
    is_negative: bool = False


@dataclass
class Scenario:
    path: Path
    title: str = ""
    # Values that the market's config must have, by path.
    needs: dict[str, object] = field(default_factory=dict)
    # It does what cannot be undone, so it gets a gateway of its own.
    alone: bool = False
    # The party whose own software it judges, if any. What that party sends is waited for.
    certifies: str = ""
    steps: list[Step] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def area(self) -> str:
        return self.path.parent.name


class StepFailed(Exception):
    """`rows` has a field's name, what was expected, what was received, and whether they agree."""

    def __init__(self, cause: str, rows: tuple[tuple[str, str, str, bool], ...] = ()) -> None:
        super().__init__(cause)
        self.rows = rows
