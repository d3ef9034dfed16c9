"""Internal messages whose handler raised. They wait here until an operator retries them."""

from datetime import datetime

from actors.runtime.actor import COUNTERS, Context
from actors.runtime.envelope import CLOCK, Envelope, EnvelopeTable
from actors.runtime.placement import home_of
from actors.runtime.post_office import PostOffice
from actors.runtime.tables import Record, Table


class Parked(Record):
    id: str
    at: datetime
    sender: str
    receiver: str
    message: str
    error: str
    stops_clock: bool


PARKED = Table("runtime.parked", Parked)
PARKED_ENVELOPES = EnvelopeTable("runtime.parked_envelopes")


def parked_of(context: Context, kind: type) -> Parked | None:
    """A message of this kind that is parked for this actor."""
    notes = context.records(PARKED).open.values()
    return next(
        (each for each in notes if (each.receiver, each.message) == (context.name, kind.__name__)), None
    )


def follow_parked(context: Context, kind: type) -> None:
    """Parks the message in hand too, if one of the kind that it depends on is parked."""
    if parked := parked_of(context, kind):
        raise LookupError(f"it may depend on {parked.id}; retry that first")


class Parking:
    def __init__(self, office: PostOffice) -> None:
        self._office = office
        self._notes = office.journal.records(PARKED)
        self._envelopes = office.journal.records(PARKED_ENVELOPES)
        self._counters = office.journal.records(COUNTERS)
        self._everywhere = self._notes if office.placement.is_whole else office.journal.follow(PARKED)

    def __len__(self) -> int:
        return len(self._all())

    def park(self, envelope: Envelope, error: Exception) -> None:
        prefix = f"PARKED-{home_of(envelope.receiver).upper()}"
        number = self._counters.open.get(prefix, 0) + 1
        self._counters.put(prefix, number)
        note = Parked(
            id=f"{prefix}{number:010d}",
            at=envelope.at,
            sender=envelope.sender,
            receiver=envelope.receiver,
            message=type(envelope.message).__name__,
            error=f"{type(error).__name__}: {error}",
            stops_clock=envelope.cause == CLOCK,
        )
        self._notes.put(note.id, note)
        self._envelopes.put(note.id, envelope)

    def stopping_clock(self) -> Parked | None:
        return next((each for each in self._all() if each.stops_clock), None)

    def envelopes(self) -> dict[str, Envelope]:
        """What is parked in this process now, by id."""
        return dict(self._envelopes.open)

    def retry(self, parked_id: str) -> bool:
        """Posts the message again. Returns False if there is none with that id."""
        envelope = self._envelopes.open.get(parked_id)
        if envelope is None:
            return False
        self._notes.delete(parked_id)
        self._envelopes.delete(parked_id)
        self._office.post(envelope)
        return True

    def _all(self) -> list[Parked]:
        is_here = self._office.placement.has
        return [
            *(each for each in self._notes.open.values() if is_here(each.receiver)),
            *(each for each in self._everywhere.open.values() if not is_here(each.receiver)),
        ]
