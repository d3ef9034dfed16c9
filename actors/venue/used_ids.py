"""The ClOrdIDs that each session has used on the business day."""

from datetime import date
from zlib import crc32

from actors.runtime.actor import Context
from actors.runtime.tables import key_of, prefix_of
from actors.venue.records import CL_ORD_IDS

_SLOTS = 2**22


class UsedIds:
    """Nearly every id is new. Each used one marks a slot by its hash, so an unmarked id costs no read."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._records = context.records(CL_ORD_IDS)
        self._day: date | None = None
        self._marks, self._prefix = bytearray(), ""

    def order_id_of(self, cl_ord_id: str) -> str | None:
        """For the session of the message in hand."""
        key = self._key(cl_ord_id)
        return self._records.get(key) if self._marks[_slot_of(key)] else None

    def use(self, cl_ord_id: str, order_id: str) -> None:
        key = self._key(cl_ord_id)
        self._marks[_slot_of(key)] = True
        self._records.archive(key, order_id)

    def _key(self, cl_ord_id: str) -> str:
        if (today := self._context.day.date) != self._day:
            self._marks, self._prefix = bytearray(_SLOTS), prefix_of(today)
            for key, _ in self._records.walk(self._prefix):
                self._marks[_slot_of(key)] = True
            self._day = today
        return self._prefix + key_of(self._context.peer.session, cl_ord_id)


def _slot_of(key: str) -> int:
    return crc32(key.encode()) % _SLOTS
