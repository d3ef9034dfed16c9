"""Reading a session's sent messages from the store, those carried over a reset included."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from msgspec.structs import replace

from actors.runtime.store import Reader
from actors.runtime.tables import prefix_of
from fix import standard
from fix.identity import Sent, split_sent
from gateway.links.fix.records import SENT, Run, SessionState, sent_key

RESEND_BATCH = 200
_POSSIBLE_RESEND = "97=Y\x01"


def runs_of(state: SessionState, first: int, last: int) -> list[Run]:
    """Where the messages with these numbers are stored."""
    start, end = (state.carried[0].first, state.carried[-1].last) if state.carried else (1, 0)
    runs = (Run(1, start - 1, state.epoch), *state.carried, Run(end + 1, last, state.epoch))
    clipped = (replace(run, first=max(run.first, first), last=min(run.last, last)) for run in runs)
    return [run for run in clipped if run.first <= run.last]


def renumbered(runs: list[Run], first: int) -> tuple[Run, ...]:
    """The same messages, numbered from `first`. Nothing is copied, so a long backlog holds nobody up."""
    step = first - runs[0].first
    return tuple(Run(run.first + step, run.last + step, run.epoch, run.shift - step) for run in runs)


def batches(reader: Reader, session: str, epoch: int, runs: Iterable[Run]) -> Iterator[list[Sent]]:
    messages = chain.from_iterable(_messages(reader, session, epoch, run) for run in runs)
    while batch := list(islice(messages, RESEND_BATCH)):
        yield batch


def sent_from(reader: Reader, session: str, epoch: int, first: int) -> Iterator[tuple[Sent, bytes]]:
    """The stored messages from this number on, as `split_sent` gives them."""
    before = sent_key(session, epoch, first - 1)
    for _, data in SENT.scan(reader, prefix_of(session, epoch), after=before, first_page=1):
        yield from (each for each in split_sent(data) if each[0].number >= first)


def _messages(reader: Reader, session: str, epoch: int, run: Run) -> Iterator[Sent]:
    for stored, _ in sent_from(reader, session, run.epoch, run.first + run.shift):
        message = stored._replace(number=stored.number - run.shift)
        if message.number > run.last:
            return
        if run.epoch == epoch:
            yield message
        elif message.type != standard.REJECT:  # It names a number that means nothing after a reset.
            yield message._replace(fields=_POSSIBLE_RESEND + message.fields)
