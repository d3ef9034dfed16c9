"""Long, pure work, done off the event loop."""

from collections.abc import Callable
from typing import Any

import structlog
import trio
from msgspec.structs import replace

from actors.market.events import Internal
from actors.runtime.child_process import call_in_child
from actors.runtime.envelope import Envelope, Message
from actors.runtime.journal import Journal
from actors.runtime.parking import Parking
from actors.runtime.post_office import PostOffice
from actors.runtime.tables import BytesTable, key_of, ordinal

log = structlog.get_logger()

# What is too large for one message. The sender stores the parts before its request, and deletes them.
PARTS = BytesTable("runtime.request_parts")
# More parts go to a child process, which takes a moment to start but has its own interpreter lock.
MAX_PARTS_IN_THREAD = 2


class Request(Internal, kw_only=True):
    stored_parts: int = 0
    # Filled in for the work.
    parts: tuple[bytes, ...] = ()


def part_key(sender: str, number: int) -> str:
    return key_of(sender, ordinal(number))


async def run_worker(name: str, work: Callable[[Any], Message], office: PostOffice, parking: Parking) -> None:
    """The result returns to the sender as a stored message."""
    mailbox = office.mailboxes[name]
    while True:
        await mailbox.ready()
        ticket, envelope = mailbox.waiting.popleft()
        try:
            result = await _result_of(work, envelope, office.journal)
        except Exception as error:
            log.error("worker failed", worker=name, exc_info=error)
            parking.park(envelope, error)
        else:
            office.post(replace(envelope, sender=name, receiver=envelope.sender, message=result))
        office.done(ticket, envelope)
        office.journal.request_commit()


async def _result_of(work: Callable[[Any], Message], envelope: Envelope, journal: Journal) -> Message:
    request, parts = envelope.message, []
    if isinstance(request, Request):
        for number in range(request.stored_parts):
            parts.append(journal.records(PARTS)[part_key(envelope.sender, number)])
            await trio.lowlevel.checkpoint()
        request = replace(request, parts=tuple(parts))
    if len(parts) > MAX_PARTS_IN_THREAD:
        return await call_in_child(work, request)
    return await trio.to_thread.run_sync(work, request, abandon_on_cancel=True)
