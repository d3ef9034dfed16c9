"""The messages about each order, trade and instruction, so that a trace can show them."""

import time
from datetime import datetime

from actors.market.identifiers import id_fault
from actors.runtime.envelope import StoredMessage
from actors.runtime.runtime import Runtime
from actors.runtime.tables import Record, Table, key_of
from fix.declaration import FixMessage
from fix.frames import Frame
from fix.messages.orders import ExecutionReport
from fix.messages.trades import TradeCaptureReport
from iso20022.declaration import IsoMessage
from iso20022.messages.instructions import (
    Confirmation,
    GenerationNotification,
    SettlementInstruction,
    StatusAdvice,
)

ORDER, REQUEST, TRADE, INSTRUCTION = "order", "request", "trade", "instruction"
_ORDER_REQUESTS = ("D", "F", "G")


class Archived(Record, kw_only=True):
    """One of the last four is set. What the gateway sent is stored elsewhere already."""

    at: datetime
    fix_received: str | None = None
    fix_sent_key: str | None = None
    iso_received: StoredMessage | None = None
    outbox_number: int | None = None


# By entity, kind, id and order of arrival. A request's id is its ClOrdID.
ARCHIVE = Table("links.archive", Archived)


class Archive:
    def __init__(self, runtime: Runtime) -> None:
        self._clock = runtime.clock
        self._records = runtime.journal.records(ARCHIVE)
        self._last = 0

    def fix_received(self, entity: str, frame: Frame) -> None:
        name = frame.values.get("11", "")
        if frame.type in _ORDER_REQUESTS and id_fault("", name) is None:
            self._keep(entity, REQUEST, name, Archived(at=self._now, fix_received=frame.text))

    def fix_sent(self, entity: str, message: FixMessage, key: str) -> None:
        if isinstance(message, ExecutionReport):
            self._keep(entity, ORDER, message.order_id, Archived(at=self._now, fix_sent_key=key))
        elif isinstance(message, TradeCaptureReport) and message.leg_id:
            self._keep(entity, TRADE, message.leg_id, Archived(at=self._now, fix_sent_key=key))

    def iso_received(self, entity: str, message: IsoMessage) -> None:
        if isinstance(message, SettlementInstruction) and id_fault("", message.tx_id) is None:
            self._keep(
                entity,
                INSTRUCTION,
                message.tx_id,
                Archived(at=self._now, iso_received=StoredMessage.of(message)),
            )

    def iso_sent(self, entity: str, message: IsoMessage, number: int) -> None:
        if isinstance(message, StatusAdvice | Confirmation | GenerationNotification):
            tx_id = message.tx_id if isinstance(message, StatusAdvice) else message.ids.tx_id
            self._keep(entity, INSTRUCTION, tx_id, Archived(at=self._now, outbox_number=number))

    @property
    def _now(self) -> datetime:
        return self._clock.state.now

    def _keep(self, entity: str, kind: str, name: str, record: Archived) -> None:
        self._last = max(self._last + 1, time.time_ns())
        self._records.append(key_of(entity, kind, name, self._last), record)
