"""Where the reports about each order and trade are among the sent messages, so that a trace can show them.

Ids are given in sequence, so one record lists what a session was sent in one go about neighbouring ids."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from actors.runtime.journal import Journal
from actors.runtime.store import Reader
from actors.runtime.tables import Record, Table, key_of, last_part, prefix_of
from fix.declaration import FixMessage
from fix.messages.orders import ExecutionReport
from fix.messages.trades import TradeCaptureReport
from gateway.links.archive import Archive
from gateway.links.fix.history import sent_from

# Ids that differ only in so many last digits are neighbours.
_DIGITS = 2


class SentReports(Record):
    at: datetime
    session: str
    epoch: int
    # The id of an order or a leg, and the message's number.
    reports: list[tuple[str, int]]


# By entity, the start of the ids, and the place of the first report among all archived messages.
SENT_INDEX = Table("fix.sent_index", SentReports)


class SentIndex:
    def __init__(self, journal: Journal, archive: Archive) -> None:
        self._records = journal.records(SENT_INDEX)
        self._archive = archive
        self._noted: defaultdict[str, defaultdict[str, list[tuple[str, int]]]] = defaultdict(
            lambda: defaultdict(list)
        )

    def note(self, session: str, message: FixMessage, number: int) -> None:
        """Call `store` before the next `await`."""
        if isinstance(message, ExecutionReport):
            about = message.order_id
        elif isinstance(message, TradeCaptureReport) and message.leg_id:
            about = message.leg_id
        else:
            return
        self._noted[session][about[:-_DIGITS]].append((about, number))

    def store(self, entity: str, session: str, epoch: int) -> None:
        for start, reports in self._noted.pop(session, {}).items():
            key = key_of(entity, start, self._archive.take_places(len(reports)))
            self._records.append(key, SentReports(self._archive.now, session, epoch, reports))


def reports_about(reader: Reader, entity: str, name: str) -> Iterator[tuple[int, datetime, bytes]]:
    """Each with its place among all archived messages, and its time."""
    for key, sent in SENT_INDEX.scan(reader, prefix_of(entity, name[:-_DIGITS])):
        for place, (about, number) in enumerate(sent.reports, int(last_part(key))):
            if about == name:
                _, data = next(sent_from(reader, sent.session, sent.epoch, number))
                yield place, sent.at, data
