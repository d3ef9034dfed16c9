"""Plays one scenario's steps."""

import secrets
import time
from datetime import date
from typing import Any

import httpx

from gateway.clients.http_client import ApiError
from gateway.conformance.expectation import Expectation
from gateway.conformance.outcome import Outcome
from gateway.conformance.parsing import CLOCK, typed
from gateway.conformance.stage import Stage
from gateway.conformance.steps import Scenario, Step, StepFailed
from gateway.conformance.templates import Template
from gateway.conformance.traffic import Message, api_message
from gateway.conformance.values import Values

# All that the gateway does is done by the time it answers, so this is only for a slow line.
PATIENCE_SECONDS = 3
SILENCE_SECONDS = 0.25
POLL_SECONDS = 0.02
FAULTS = (StepFailed, ApiError, httpx.HTTPError, httpx.InvalidURL, OSError)


def _nested(pairs: dict[str, str]) -> Any:
    """A path's steps are keys, or places in a list if they are numbers."""
    groups: dict[str, dict[str, str]] = {}
    for path, value in pairs.items():
        key, _, rest = path.partition("/")
        groups.setdefault(key, {})[rest] = value
    body = {key: typed(each[""]) if "" in each else _nested(each) for key, each in groups.items()}
    return list(body.values()) if body and all(key.isdecimal() for key in body) else body


class Player:
    def __init__(self, scenario: Scenario, stage: Stage, first_day: date) -> None:
        self._scenario = scenario
        self._stage = stage
        self._values = Values(first_day, secrets.token_hex(4).upper())
        self._refused: Message | None = None

    def play(self) -> Outcome:
        outcome, started = Outcome(self._scenario), time.monotonic()
        try:
            self._cast(self._scenario.steps)
            for step, following in zip(self._scenario.steps, [*self._scenario.steps[1:], None], strict=True):
                outcome.step = step
                self._take(step)
                self._check_refusal(step, following)
            outcome.step = None
            self._finish()
        except FAULTS as error:
            outcome.status, outcome.cause = "failed", str(error) or type(error).__name__
            outcome.rows = error.rows if isinstance(error, StepFailed) else ()
        outcome.ladder, outcome.seconds = list(self._stage.traffic.entries), time.monotonic() - started
        return outcome

    def _cast(self, steps: list[Step]) -> None:
        bare = {each.party for each in steps if each.verb == "connects"}
        engines = {each.party for each in steps if each.wire == "fix"} - bare
        self._stage.cast(engines, bare, {each.party for each in steps if each.wire == "iso"})

    def _finish(self) -> None:
        checks = self._stage.operator.get("/api/audit")["checks"]
        if broken := [each for each in checks if not each["ok"]]:
            raise StepFailed(f"the audit does not hold: {broken[0]}")

    def _take(self, step: Step) -> None:
        stage, answer = self._stage, None
        match step.verb, step.wire:
            case "clock", _:
                answer = stage.call(stage.target.operator, "POST", "/api/clock", {"to": self._time(step)})
            case "connects", _:
                stage.bare(step.party).connect()
            case "disconnects", _:
                stage.bare(step.party).close()
            case "sends", "fix":
                body = [(each.name, self._values.fill(each.value, "fix")) for each in step.terms]
                stage.send_fix(step.party, step.subject, body, self._values.fill("{now}", "fix"))
            case "sends", _:
                answer = stage.send_iso(step.party, self._document(step))
            case "posts" | "gets", _:
                route, given = self._values.fill(step.subject, "api"), self._given(step)
                is_post = step.verb == "posts"
                answer = stage.call(
                    step.party, "POST" if is_post else "GET", route, _nested(given) if is_post else given
                )
            case "finds", _:
                self._find(step)
            case _:
                self._expect(step, stage.traffic.unread(step.party), PATIENCE_SECONDS)
        self._refused = answer if answer and not answer.type.startswith("2") else None

    def _check_refusal(self, step: Step, following: Step | None) -> None:
        is_expected = following and (following.party, following.verb, following.wire) == (
            step.party,
            "expects",
            "api",
        )
        if self._refused and not is_expected:
            said = self._refused.values("detail") + self._refused.values("Desc")
            raise StepFailed(f"the gateway answered {self._refused.type}: {' '.join(said)}")

    def _given(self, step: Step) -> dict[str, str]:
        return {each.name: self._values.fill(each.value, step.wire) for each in step.terms}

    def _time(self, step: Step) -> str:
        days, hour, minute = CLOCK.findall(step.subject)[0]
        return f"{self._values.day(int(days or 0))}T{hour}:{minute}:00"

    def _document(self, step: Step) -> bytes:
        try:
            template = Template(step.subject, self._scenario.path.parent)
            days = {each: self._values.fill(f"{{{each}}}", "iso") for each in template.days()}
            return template.fill(self._given(step), days)
        except ValueError as error:
            raise StepFailed(str(error)) from None

    def _find(self, step: Step) -> None:
        expectation = Expectation(step, self._values)
        items = [api_message(step.subject, each) for each in self._stage.web(step.party).items(step.subject)]
        found = expectation.take(items)
        if found and step.is_negative:
            raise expectation.failure(found, f"{step.subject} has an item that it should not")
        if not found and not step.is_negative:
            raise expectation.missing(items, f"{step.subject} has no such item")

    def _expect(self, step: Step, unread: list[Message], patience: float) -> None:
        expectation = Expectation(step, self._values)
        deadline = time.monotonic() + (SILENCE_SECONDS if step.is_negative else patience)
        done = "sent" if step.verb == "sends" else "received"
        while not (found := expectation.take(unread)):
            is_last_look = step.wire == "api" or time.monotonic() > deadline
            self._collect(step)
            if (found := expectation.take(unread)) or is_last_look:
                break
            time.sleep(POLL_SECONDS)
        if found and step.is_negative:
            raise expectation.failure(found, f"{step.party} {done} a {found.label} that it should not have")
        if not found and not step.is_negative:
            raise expectation.missing(unread, f"{step.party} has not {done} the {expectation.label} expected")

    def _collect(self, step: Step) -> None:
        self._stage.collect(step.party, step.wire)
