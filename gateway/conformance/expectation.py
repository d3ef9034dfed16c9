"""Whether a message is the one that a step expects, and how the nearest one differs."""

from collections.abc import Sequence
from decimal import Decimal

from fix.names import field_label, message_label
from gateway.conformance.steps import Step, StepFailed, Term
from gateway.conformance.traffic import Message
from gateway.conformance.values import NUMBER, Values

MAX_SHOWN = 8


def _agrees(term: Term, found: list[str]) -> bool:
    if term.operator == "=":
        return any(_same(term.value, each) for each in found)
    if term.operator == "~":
        return any(term.value.casefold() in each.casefold() for each in found)
    return bool(found) != (term.operator == "absent")


def _same(wanted: str, found: str) -> bool:
    are_numbers = NUMBER.fullmatch(wanted) and NUMBER.fullmatch(found)
    return Decimal(wanted) == Decimal(found) if are_numbers else wanted == found


def _described(term: Term) -> str:
    return {"=": term.value, "~": f"containing {term.value}", "absent": "(absent)"}.get(
        term.operator, "(any)"
    )


class Expectation:
    def __init__(self, step: Step, values: Values) -> None:
        self._step = step
        self._values = values
        self._types = step.subject.split("|")
        self._terms = [
            Term(each.name, each.operator, values.fill(each.value, step.wire)) for each in step.terms
        ]
        self.label = " or ".join(map(message_label, self._types)) if step.wire == "fix" else step.subject

    def take(self, unread: list[Message]) -> Message | None:
        """Removes the oldest that fits, and keeps its captures."""
        found = next((each for each in self._of_type(unread) if self._differences(each) == 0), None)
        if found is not None:
            unread.remove(found)
            for term in self._terms:
                if term.operator == "->":
                    self._values.captured[term.value] = found.values(term.name)[0]
        return found

    def missing(self, unread: Sequence[Message], cause: str) -> StepFailed:
        if nearest := min(self._of_type(unread)[::-1], key=self._differences, default=None):
            return self.failure(nearest, f"{cause}; the nearest differs")
        others = [each.label for each in unread if each.wire == self._step.wire][-MAX_SHOWN:]
        return self.failure(None, cause + (f"; there was only {', '.join(others)}" if others else ""))

    def failure(self, message: Message | None, cause: str) -> StepFailed:
        rows = []
        for term in self._terms:
            found = message.values(term.name) if message else []
            received = ", ".join(each or "(present)" for each in found[:MAX_SHOWN]) or "(absent)"
            name = field_label(term.name) if self._step.wire == "fix" else term.name
            rows.append((name, _described(term), received, bool(message) and _agrees(term, found)))
        reasons = ("58", "AddtlRsnInf", "Desc", "detail")
        if message and (said := [text for name in reasons for text in message.values(name)]):
            cause += f" (it says: {said[0]})"
        return StepFailed(cause, tuple(rows))

    def _of_type(self, unread: Sequence[Message]) -> list[Message]:
        return [
            each
            for each in unread
            if each.wire == self._step.wire
            and (each.type in self._types or (each.wire == "iso" and each.type[:8] in self._types))
        ]

    def _differences(self, message: Message) -> int:
        return sum(not _agrees(term, message.values(term.name)) for term in self._terms)
