"""Who asked for each action, and how it ended."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import msgspec
from msgspec.structs import replace

from actors.market.events import Internal
from actors.runtime.actor import Refusal
from actors.runtime.runtime import Runtime
from actors.runtime.tables import Record, Table, ordinal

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
_LAST = Table("gateway.last_action", int)


class ActionLog:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._taken = runtime.journal.records(ACTIONS_TAKEN)
        self._last = runtime.journal.records(_LAST)

    @contextmanager
    def recording(self, verb: str, command: Internal, entity: str, via: str) -> Iterator[None]:
        """The record is written first, so it commits with the action or before it."""
        number = self._last.open.get("number", 0) + 1
        self._last.put("number", number)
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
        self._taken.archive(ordinal(number), taken)
        try:
            yield
        except Exception as error:
            word = "refused" if isinstance(error, Refusal) else "failed"
            taken = replace(taken, outcome=f"{word}: {error}"[:MAX_TEXT])
            raise
        else:
            taken = replace(taken, outcome="done")
        finally:
            self._taken.archive(ordinal(number), taken)
            self._runtime.journal.request_commit()
