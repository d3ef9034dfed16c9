"""The order requests and the instructions that came in, so that a trace can show them."""

import time
from datetime import datetime

from actors.market.identifiers import id_fault
from actors.runtime.envelope import Message, StoredMessage
from actors.runtime.runtime import Runtime
from actors.runtime.tables import Record, Table, key_of
from fix.frames import Frame
from iso20022.messages.instructions import SettlementInstruction

REQUEST, INSTRUCTION = "request", "instruction"
_ORDER_REQUESTS = ("D", "F", "G")


class Archived(Record, kw_only=True):
    """One of the last two is set."""

    at: datetime
    fix_received: str | None = None
    iso_received: StoredMessage | None = None


# By entity, kind, id and order of arrival. A request's id is its ClOrdID, and an instruction's its TxId.
ARCHIVE = Table("links.archive", Archived)


class Archive:
    def __init__(self, runtime: Runtime) -> None:
        self._clock = runtime.clock
        self._records = runtime.journal.records(ARCHIVE)
        self._last = 0

    def fix_received(self, entity: str, frame: Frame) -> None:
        name = frame.values.get("11", "")
        if frame.type in _ORDER_REQUESTS and id_fault("", name) is None:
            self._keep(entity, REQUEST, name, Archived(at=self.now, fix_received=frame.text))

    def iso_received(self, entity: str, message: Message, stored: StoredMessage) -> None:
        if isinstance(message, SettlementInstruction) and id_fault("", message.tx_id) is None:
            self._keep(entity, INSTRUCTION, message.tx_id, Archived(at=self.now, iso_received=stored))

    @property
    def now(self) -> datetime:
        return self._clock.state.now

    def take_places(self, count: int) -> int:
        """The first of so many places in the order of all archived messages."""
        first = max(self._last + 1, time.time_ns())
        self._last = first + count - 1
        return first

    def _keep(self, entity: str, kind: str, name: str, record: Archived) -> None:
        self._records.append(key_of(entity, kind, name, self.take_places(1)), record)
