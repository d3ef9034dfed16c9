"""Internal messages whose handler raised. They wait here until an operator retries them."""

from datetime import datetime

from actors.runtime.actor import COUNTERS
from actors.runtime.envelope import Envelope, EnvelopeTable
from actors.runtime.post_office import PostOffice
from actors.runtime.tables import Record, Table


class Parked(Record):
    id: str
    at: datetime
    sender: str
    receiver: str
    message: str
    error: str


PARKED = Table("runtime.parked", Parked)
PARKED_ENVELOPES = EnvelopeTable("runtime.parked_envelopes")


class Parking:
    def __init__(self, office: PostOffice) -> None:
        self._office = office
        self._notes = office.journal.records(PARKED)
        self._envelopes = office.journal.records(PARKED_ENVELOPES)
        self._counters = office.journal.records(COUNTERS)

    def __len__(self) -> int:
        return len(self._notes.open)

    def park(self, envelope: Envelope, error: Exception) -> None:
        number = self._counters.open.get("parked", 0) + 1
        self._counters.put("parked", number)
        note = Parked(
            id=f"PARKED{number:010d}",
            at=envelope.at,
            sender=envelope.sender,
            receiver=envelope.receiver,
            message=type(envelope.message).__name__,
            error=f"{type(error).__name__}: {error}",
        )
        self._notes.put(note.id, note)
        self._envelopes.put(note.id, envelope)

    def caused_by(self, cause: str) -> Parked | None:
        keys = (key for key, envelope in self._envelopes.open.items() if envelope.cause == cause)
        return next((self._notes.open[key] for key in keys), None)

    def retry(self, parked_id: str) -> bool:
        """Posts the message again. Returns False if there is none with that id."""
        envelope = self._envelopes.open.get(parked_id)
        if envelope is None:
            return False
        self._notes.delete(parked_id)
        self._envelopes.delete(parked_id)
        self._office.post(envelope)
        return True
