"""What the FIX link stores."""

from datetime import datetime

from actors.runtime.tables import BytesTable, Record, Table, key_of, ordinal


class Run(Record):
    """Our messages `first` to `last`, each stored under `epoch` and its number plus `shift`."""

    first: int
    last: int
    epoch: int
    shift: int = 0


class SessionState(Record, kw_only=True):
    next_in: int = 1
    next_out: int = 1
    is_logged_on: bool = False
    # Counts the resets, so that the messages of each run of numbers are kept apart.
    epoch: int = 0
    reset_at: datetime | None = None
    reset_is_due: bool = False
    # The first and last of our messages that may never have been written to the peer.
    undelivered: tuple[int, int] | None = None
    # The messages that the last reset found undelivered, under their new numbers.
    carried: tuple[Run, ...] = ()


SESSIONS = Table("fix.sessions", SessionState)
# Runs of whole messages as they were sent, under the number of the last.
SENT = BytesTable("fix.sent")
# Session, epoch and ClOrdID, to nothing.
ECHOED = Table("fix.echoed", bool)


def sent_key(session: str, epoch: int, number: int) -> str:
    return key_of(session, epoch, ordinal(number))
