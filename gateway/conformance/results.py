"""The verdict: on the terminal as cases end, and as JUnit XML."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from lxml import etree

from gateway.conformance.outcome import Outcome, printable
from gateway.conformance.steps import Scenario


class Results:
    def __init__(self, title: str, schemas: Path | None) -> None:
        self.title = title
        self.validation = (
            "XSD validation was on." if schemas else "XSD validation was off: there are no schemas."
        )
        self.outcomes: list[Outcome] = []

    def tell(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        word = {"passed": "pass", "failed": "FAIL", "skipped": "skip"}[outcome.status]
        print(printable(f"{word}  {outcome.scenario.name}: {outcome.scenario.title}"), flush=True)
        if outcome.status != "passed":
            print(textwrap.indent(outcome.explanation(), " " * 6), flush=True)

    def interrupt(self, scenarios: Sequence[Scenario]) -> None:
        """What has ended is still reported, but a run that was cut short does not pass."""
        ended = {each.scenario.path for each in self.outcomes}
        left = [each for each in scenarios if each.path not in ended]
        if left:
            self.tell(Outcome(left[0], "failed", "the run was interrupted"))
        self.outcomes += [Outcome(each, "skipped", "the run was interrupted") for each in left[1:]]

    @property
    def counts(self) -> Counter[str]:
        return Counter(each.status for each in self.outcomes)

    @property
    def has_passed(self) -> bool:
        return self.counts["passed"] > 0 and not self.counts["failed"]

    @property
    def summary(self) -> str:
        counts = ", ".join(f"{self.counts[each]} {each}" for each in ("passed", "failed", "skipped"))
        return f"{counts}. {self.validation}"

    def junit(self) -> bytes:
        counts, root = self.counts, etree.Element("testsuites")
        suite = etree.SubElement(
            root,
            "testsuite",
            name=self.title,
            tests=str(len(self.outcomes)),
            failures=str(counts["failed"]),
            errors="0",
            skipped=str(counts["skipped"]),
            time=f"{sum(each.seconds for each in self.outcomes):.3f}",
        )
        etree.SubElement(etree.SubElement(suite, "properties"), "property", name="xsd", value=self.validation)
        for each in self.outcomes:
            names = {"classname": printable(each.scenario.area), "name": printable(each.scenario.name)}
            case = etree.SubElement(suite, "testcase", names, time=f"{each.seconds:.3f}")
            if each.status != "passed":
                tag = "failure" if each.status == "failed" else "skipped"
                etree.SubElement(case, tag, message=printable(each.cause)).text = each.explanation()
        return etree.tostring(root, xml_declaration=True, encoding="utf-8", pretty_print=True)
