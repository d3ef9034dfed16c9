"""When a heartbeat or a test request is due, and when a silent peer is given up."""

from datetime import UTC, datetime
from enum import Enum, auto

# In heartbeat intervals of silence.
TEST_AFTER = 1.2
DISCONNECT_AFTER = 2.4


class Due(Enum):
    NOTHING = auto()
    HEARTBEAT = auto()
    TEST_REQUEST = auto()
    DISCONNECT = auto()


class Liveness:
    def __init__(self) -> None:
        self.start(0, datetime.min.replace(tzinfo=UTC))

    def start(self, interval: int, now: datetime) -> None:
        """An interval of zero turns heartbeats off."""
        self._interval = interval
        self._last_sent = self._last_heard = now
        self._tested_at: datetime | None = None

    def sent(self, now: datetime) -> None:
        self._last_sent = now

    def heard(self, now: datetime) -> None:
        self._last_heard, self._tested_at = now, None

    def due(self, now: datetime) -> Due:
        if not self._interval:
            return Due.NOTHING
        if self._tested_at is not None:
            # Counted from the test, so that a pause of our own never drops a peer unasked.
            waited = (now - self._tested_at).total_seconds()
            return (
                Due.DISCONNECT if waited >= (DISCONNECT_AFTER - TEST_AFTER) * self._interval else Due.NOTHING
            )
        if (now - self._last_heard).total_seconds() >= TEST_AFTER * self._interval:
            self._tested_at = now
            return Due.TEST_REQUEST
        return Due.HEARTBEAT if (now - self._last_sent).total_seconds() >= self._interval else Due.NOTHING
