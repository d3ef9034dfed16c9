"""Plays a case in which one party is the member's own software: its steps are waited for, not taken."""

from dataclasses import dataclass, field
from datetime import date

from gateway.conformance.certify.conduct import Conduct, remark_on
from gateway.conformance.certify.fix_tap import FixTap
from gateway.conformance.certify.http_tap import HttpTap
from gateway.conformance.certify.tap import Recording
from gateway.conformance.outcome import Outcome, printable
from gateway.conformance.player import Player
from gateway.conformance.stage import Stage
from gateway.conformance.steps import Scenario, Step, StepFailed

REMARKS_SHOWN = 3


@dataclass
class Lines:
    party: str
    fix: FixTap
    http: HttpTap
    recording: Recording
    patience: float
    conduct: Conduct = field(default_factory=Conduct)

    def set_task(self, action: str, text: str, fields: dict[str, str]) -> None:
        self.http.task = {
            "number": self.http.task["number"] + 1,
            "action": action,
            "text": text,
            "fields": fields,
        }


class Judge(Player):
    def __init__(self, scenario: Scenario, stage: Stage, first_day: date, lines: Lines) -> None:
        super().__init__(scenario, stage, first_day)
        self._lines = lines
        self._remarks: list[str] = []

    def play(self) -> Outcome:
        outcome = super().play()
        if outcome.status == "failed" and self._remarks:
            outcome.cause += f"; before that, {' and '.join(self._remarks[-REMARKS_SHOWN:])}"
        return outcome

    def _cast(self, steps: list[Step]) -> None:
        self._lines.recording.disarm()
        self._lines.fix.mend()
        super()._cast([each for each in steps if not self._is_members(each)])

    def _is_members(self, step: Step) -> bool:
        return step.party == self._lines.party and step.verb in ("sends", "expects")

    def _take(self, step: Step) -> None:
        self._listen()
        if step.verb == "ask":
            fields = self._given(step)
            text = self._values.fill(step.subject, "api")
            print(f"  >>  {text}", flush=True)
            self._lines.set_task(fields.pop("action", "wait"), text, fields)
        elif step.verb == "line":
            self._provoke(step.subject)
        elif self._is_members(step):
            self._expect(
                step, self._stage.traffic.unread(step.party, step.verb == "sends"), self._lines.patience
            )
        else:
            super()._take(step)

    def _provoke(self, fault: str) -> None:
        fix = self._lines.fix
        if act := {"drops": fix.drop, "mends": fix.mend, "repeats": fix.repeat}.get(fault):
            act()
        else:
            self._lines.recording.arm(fault)

    def _collect(self, step: Step) -> None:
        if self._is_members(step):
            self._listen()
        else:
            super()._collect(step)

    def _finish(self) -> None:
        self._listen()
        super()._finish()

    def _listen(self) -> None:
        faults = []
        for entry, arrived in self._lines.recording.take():
            self._stage.traffic.record(entry, arrived)
            faults.append(self._lines.conduct.fault_in(entry))
            if (remark := remark_on(entry)) and remark not in self._remarks:
                self._remarks.append(remark)
                print(f"  ..  {printable(remark)}", flush=True)
        if fault := next(filter(None, faults), None):
            raise StepFailed(fault)
