"""Messages that arrived ahead of a sequence gap."""

from datetime import datetime

from fix.frames import Frame

ASK_AGAIN_SECONDS = 30


class GapQueue:
    def __init__(self, max_messages: int, max_bytes: int) -> None:
        self._max_messages = max_messages
        self._max_bytes = max_bytes
        self.clear()

    def clear(self) -> None:
        # None stands for a message that was acted on when it arrived.
        self._held: dict[int, Frame | None] = {}
        self._bytes = 0
        self._asked_up_to = 0
        self._progress: tuple[int, datetime] | None = None

    def hold(self, number: int, frame: Frame | None) -> bool:
        """Returns False when the queue is past its limits."""
        if number not in self._held:
            self._held[number] = frame
            self._bytes += frame.size if frame else 0
        return len(self._held) <= self._max_messages and self._bytes <= self._max_bytes

    def has(self, number: int) -> bool:
        return number in self._held

    def take(self, number: int) -> Frame | None:
        frame = self._held.pop(number)
        self._bytes -= frame.size if frame else 0
        return frame

    def drop_below(self, number: int) -> None:
        for skipped in [each for each in self._held if each < number]:
            self.take(skipped)

    def opens_gap(self, number: int, expected: int, now: datetime) -> bool:
        """Whether this message shows a gap that no ResendRequest is still out for."""
        if expected < self._asked_up_to:
            return False
        self._asked_up_to, self._progress = number, (expected, now)
        return True

    def is_stalled(self, expected: int, now: datetime) -> bool:
        """True once each time that a gap has stood still for long, as when the resend was garbled too."""
        if not self._held or self._progress is None:
            return False
        was_expected, since = self._progress
        stalled = expected == was_expected and (now - since).total_seconds() >= ASK_AGAIN_SECONDS
        if stalled or expected != was_expected:
            self._progress = (expected, now)
        return stalled
