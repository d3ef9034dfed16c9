"""Long, pure work, done off the event loop."""

from collections.abc import Callable
from typing import TypeVar

import structlog
import trio
from msgspec.structs import replace

from actors.runtime.envelope import Message
from actors.runtime.parking import Parking
from actors.runtime.post_office import PostOffice

M = TypeVar("M", bound=Message)
log = structlog.get_logger()


async def run_worker(name: str, work: Callable[[M], Message], office: PostOffice, parking: Parking) -> None:
    """The result returns to the sender as a stored message."""
    mailbox = office.mailboxes[name]
    while True:
        await mailbox.ready()
        key, envelope = mailbox.waiting.popleft()
        try:
            result = await trio.to_thread.run_sync(work, envelope.message, abandon_on_cancel=True)  # type: ignore[arg-type]
        except Exception as error:
            log.error("worker failed", worker=name, exc_info=error)
            parking.park(envelope, error)
        else:
            office.post(replace(envelope, sender=name, receiver=envelope.sender, message=result))
        office.done(key, envelope)
        office.journal.request_commit()
