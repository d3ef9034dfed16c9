"""One connection to PostgreSQL, made again when it has broken."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from actors.runtime.store import StoreError, Unreachable

Connection = psycopg.Connection[tuple[Any, ...]]

# A dead server is noticed within seconds. The URL may say otherwise.
_DEFAULTS = {
    "connect_timeout": 3,
    "keepalives_idle": 2,
    "keepalives_interval": 1,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}
_SESSION = """
SET plan_cache_mode = force_generic_plan;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SET jit = off;
SET default_transaction_isolation = 'read committed';
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
"""


class Line:
    """For one thread at a time."""

    def __init__(self, url: str, name: str = "posttrade", setup: str = "") -> None:
        try:
            self._options: dict[str, Any] = {**_DEFAULTS, **conninfo_to_dict(url), "application_name": name}
        except psycopg.Error:
            # Neither the URL nor the error is shown, since they may hold a password.
            raise StoreError("the store's PostgreSQL URL is not valid") from None
        self._setup = setup
        self._connection: Connection | None = None

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        try:
            if self._connection is None:
                self._connection = psycopg.connect(autocommit=True, **self._options)
                self._connection.execute(_SESSION + self._setup)
            yield self._connection
        except psycopg.Error as error:
            is_lost = self._connection is None or self._connection.broken
            self.close()
            cause = " ".join((error.diag.message_primary or str(error)).split())
            raise (Unreachable if is_lost else StoreError)(f"PostgreSQL: {cause}") from None

    def query(
        self, statement: str, values: Sequence[Any] | Mapping[str, Any] | None = None, *, retry: bool = True
    ) -> list[tuple[Any, ...]]:
        """With `retry`, a connection that broke while it was idle is no failure."""
        retry &= self._connection is not None
        try:
            with self.connected() as connection:
                cursor = connection.execute(statement, values, binary=True)
                return cursor.fetchall() if cursor.rownumber is not None else []
        except Unreachable:
            if not retry:
                raise
        return self.query(statement, values)

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
