"""How a case ended."""

from dataclasses import dataclass, field
from typing import Literal

from gateway.conformance.steps import Scenario, Step
from gateway.conformance.traffic import Entry


@dataclass
class Outcome:
    scenario: Scenario
    status: Literal["passed", "failed", "skipped"] = "passed"
    cause: str = ""
    step: Step | None = None
    # A field, what was expected, what was received, and whether they agree.
    rows: tuple[tuple[str, str, str, bool], ...] = ()
    ladder: list[Entry] = field(default_factory=list)
    seconds: float = 0

    def explanation(self) -> str:
        lines = [f"{self.scenario.path.name}:{self.step.line}: {self.step.text}"] if self.step else []
        lines.append(self.cause)
        if self.rows:
            table = [("field", "expected", "received", True), *self.rows]
            widths = [max(len(str(row[column])) for row in table) for column in (0, 1)]
            lines += [
                f"{' ' if agrees else '>'} {name:{widths[0]}}  {expected:{widths[1]}}  {received}"
                for name, expected, received, agrees in table
            ]
        # What a peer sent must not steer a terminal, and XML cannot hold it.
        return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else "?" for each in text)
