"""The values in a step: fresh ids, dates counted from the scenario's first day, and what was captured."""

import re
from datetime import UTC, date, datetime
from decimal import Decimal

from actors.market.calendar import add_business_days
from fix.codec import write_timestamp
from gateway.conformance.steps import StepFailed, Wire

VARIABLE = re.compile(r"\{([A-Za-z]\w{0,40})([+-][0-9]{1,15}(?:\.[0-9]{1,9})?)?\}")
BUILT_IN = ("T", "now")
MAX_DAYS = 1000
NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")
_REFERENCE = re.compile(rf"(?<![\w@])@([A-Za-z]\w{{0,20}})|{VARIABLE.pattern}")


class Values:
    def __init__(self, first_day: date, id_prefix: str) -> None:
        self.first_day = first_day
        self.id_prefix = id_prefix
        self.captured: dict[str, str] = {}

    def day(self, offset: int) -> date:
        if abs(offset) > MAX_DAYS:
            raise StepFailed(f"a date is at most {MAX_DAYS} business days from T")
        return add_business_days(self.first_day, offset) if offset else self.first_day

    def fill(self, text: str, wire: Wire) -> str:
        return _REFERENCE.sub(lambda match: self._value(match[1], match[2], match[3], wire), text)

    def _value(self, fresh_id: str | None, name: str, offset: str | None, wire: Wire) -> str:
        if fresh_id:
            return f"{self.id_prefix}-{fresh_id}"
        if name == "T":
            day = self.day(int(Decimal(offset or 0))).isoformat()
            return day.replace("-", "") if wire == "fix" else day
        if name == "now":
            now = datetime.now(UTC)
            return write_timestamp(now) if wire == "fix" else now.isoformat(timespec="seconds")
        if name not in self.captured:
            raise StepFailed(f"nothing was captured as {name}")
        if offset and not NUMBER.fullmatch(self.captured[name]):
            raise StepFailed(f"{name} is {self.captured[name]!r}, which is not a number")
        return f"{Decimal(self.captured[name]) + Decimal(offset):f}" if offset else self.captured[name]
