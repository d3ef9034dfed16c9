"""What the taps between a member's software and the gateway have in common."""

import queue
import threading
from typing import Literal

from gateway.conformance.traffic import MAX_MESSAGES, Entry

LOOPBACK = "127.0.0.1"
Fault = Literal["loses-inbound", "loses-outbound"]


class Recording:
    """Filled by the taps' threads, and emptied by the judge. A full one holds the line up."""

    def __init__(self) -> None:
        self._entries: queue.Queue[tuple[Entry, bool]] = queue.Queue(MAX_MESSAGES)
        self._armed: set[str] = set()
        self._lock = threading.Lock()

    def add(self, entry: Entry, arrived: bool = True) -> None:
        self._entries.put((entry, arrived))

    def take(self) -> list[tuple[Entry, bool]]:
        return [self._entries.get() for _ in range(self._entries.qsize())]

    def arm(self, fault: str) -> None:
        with self._lock:
            self._armed.add(fault)

    def disarm(self) -> None:
        with self._lock:
            self._armed.clear()

    def fires(self, fault: Fault) -> bool:
        """True once for each time that it was armed."""
        with self._lock:
            is_armed = fault in self._armed
            self._armed.discard(fault)
        return is_armed
