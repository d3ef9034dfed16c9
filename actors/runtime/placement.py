"""Which process has which mailbox, when the actors run apart."""

from dataclasses import dataclass

from actors.market.timetable import ACTORS, CSD, VENUE
from actors.runtime.envelope import API, CLOCK, FIX_LINK, ISO_LINK, SOLVER, Envelope


def steward_of(actor: str) -> str:
    """The mailbox for an operator's commands to the process that runs this actor."""
    return f"{actor}-steward"


# A mailbox that is not an actor's own goes wherever its home actor runs.
# Most steps of the timetable are the CSD's, so the clock goes with it.
_HOMES = {FIX_LINK: VENUE, ISO_LINK: CSD, SOLVER: CSD, CLOCK: CSD, API: CSD}
_HOMES |= {steward_of(actor): actor for actor in ACTORS}


def home_of(mailbox: str) -> str:
    return _HOMES.get(mailbox, mailbox)


def destination(envelope: Envelope) -> str:
    """The actor whose process takes the message."""
    if envelope.receiver == API and envelope.peer and envelope.peer.process:
        return envelope.peer.process
    return _HOMES.get(envelope.receiver, envelope.receiver)


@dataclass(frozen=True)
class Placement:
    """The actors of this process."""

    actors: frozenset[str] = frozenset(ACTORS)

    @property
    def name(self) -> str:
        """No other running process has the same."""
        return next(each for each in ACTORS if each in self.actors)

    @property
    def elsewhere(self) -> list[str]:
        return [each for each in ACTORS if each not in self.actors]

    @property
    def is_whole(self) -> bool:
        return len(self.actors) == len(ACTORS)

    def has(self, mailbox: str) -> bool:
        return home_of(mailbox) in self.actors


WHOLE = Placement()
