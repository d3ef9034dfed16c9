"""Who asked for each action, and how it ended."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import islice

import msgspec
from msgspec.structs import replace

from actors.market.events import Internal
from actors.runtime.actor import Refusal
from actors.runtime.runtime import Runtime
from actors.runtime.tables import Record, Table, key_of, ordinal

MAX_TEXT = 1000


class ActionTaken(Record, kw_only=True, omit_defaults=False):
    number: int
    at: datetime
    real_time: datetime
    entity: str
    via: str
    action: str
    request: str
    # "done", or why it was not. It stays "asked" if the gateway stopped before it could say.
    outcome: str = "asked"


ACTIONS_TAKEN = Table("gateway.actions", ActionTaken)


class ActionLog:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._taken = runtime.journal.records(ACTIONS_TAKEN)
        self._last = 0

    @contextmanager
    def recording(self, verb: str, command: Internal, entity: str, via: str) -> Iterator[None]:
        """The record is written first, so it commits with the action or before it."""
        # Other processes take actions too. Two at the same moment may share a number, but not a key.
        stored = ACTIONS_TAKEN.scan(self._runtime.journal.store.reader, descending=True, first_page=1)
        self._last = number = max([self._last, *(each.number for _, each in islice(stored, 1))]) + 1
        key = key_of(ordinal(number), self._runtime.placement.name)
        # A report's rows name owners, whom not everyone who reads this may see.
        rows = getattr(command, "rows", None)
        request = msgspec.json.encode(command if rows is None else {"rows": len(rows)}).decode()
        taken = ActionTaken(
            number=number,
            at=self._runtime.clock.now(),
            real_time=datetime.now(UTC).replace(microsecond=0),
            entity=entity,
            via=via,
            action=verb,
            request=request[:MAX_TEXT],
        )
        self._taken.archive(key, taken)
        try:
            yield
        except Exception as error:
            word = "refused" if isinstance(error, Refusal) else "failed"
            taken = replace(taken, outcome=f"{word}: {error}"[:MAX_TEXT])
            raise
        else:
            taken = replace(taken, outcome="done")
        finally:
            self._taken.archive(key, taken)
            self._runtime.journal.request_commit()
