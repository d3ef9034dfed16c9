"""Where the sent messages about each order, trade and instruction are, so that a trace can show them.

One record lists what was sent in one go about a neighbourhood of ids."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from actors.runtime.journal import Journal
from actors.runtime.store import Reader
from actors.runtime.tables import Record, Table, key_of, last_part, neighbourhood, prefix_of
from gateway.links.archive import Archive

# In place of an entity and a session. An instruction names its participant, who has one outbox.
OUTBOXES = ""


class SentTogether(Record):
    at: datetime
    # The id that each is about, and its number in the session or the outbox.
    messages: list[tuple[str, int]]
    session: str = OUTBOXES
    epoch: int = 0


class Sent(NamedTuple):
    # Among all archived messages.
    place: int
    number: int
    among: SentTogether


# By entity, neighbourhood, and the place of the first message.
SENT_INDEX = Table("links.sent_index", SentTogether)


class SentIndex:
    def __init__(self, journal: Journal, archive: Archive) -> None:
        self._records = journal.records(SENT_INDEX)
        self._archive = archive
        self._noted: defaultdict[str, defaultdict[str, list[tuple[str, int]]]] = defaultdict(
            lambda: defaultdict(list)
        )

    def note(self, session: str, about: str, number: int) -> None:
        """Call `store` before the next `await`."""
        self._noted[session][neighbourhood(about)].append((about, number))

    def store(self, entity: str, session: str, epoch: int = 0) -> None:
        for near, messages in self._noted.pop(session, {}).items():
            key = key_of(entity, near, self._archive.take_places(len(messages)))
            self._records.append(key, SentTogether(self._archive.now, messages, session, epoch))


def sent_about(reader: Reader, entity: str, name: str) -> Iterator[Sent]:
    for key, together in SENT_INDEX.scan(reader, prefix_of(entity, neighbourhood(name))):
        for place, (about, number) in enumerate(together.messages, int(last_part(key))):
            if about == name:
                yield Sent(place, number, together)
