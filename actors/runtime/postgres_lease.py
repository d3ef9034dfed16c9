"""The right to write for some actors. Time only decides when to take over; the epoch keeps it safe."""

import threading
import time
from collections.abc import Iterable
from contextlib import suppress

from actors.runtime.postgres_line import Line
from actors.runtime.store import InUse, StoreError

RENEW_SECONDS = 0.4
# How long a holder is waited for: once its connection has closed, and while it is connected but silent.
GONE_SECONDS, SILENT_SECONDS = 1.5, 5

_IS_RUNNING = f"""renewed > clock_timestamp() - interval '{SILENT_SECONDS} s'
    AND EXISTS (SELECT FROM pg_stat_get_activity(backend))"""
# After a restart of the database, the holder has the first chance.
_IS_HELD = f"""renewed IS NOT NULL AND (
    {_IS_RUNNING} OR renewed > clock_timestamp() - interval '{GONE_SECONDS} s'
    OR pg_postmaster_start_time() > clock_timestamp() - interval '{SILENT_SECONDS} s')"""
# That chance counts from when the database is first reached, since its recovery may take long.
_GIVE_CHANCE = """UPDATE posttrade_lease SET renewed = clock_timestamp(), backend = 0
    WHERE actor = ANY(%s) AND renewed < pg_postmaster_start_time()"""
_RENEW = "UPDATE posttrade_lease SET renewed = clock_timestamp(), backend = pg_backend_pid() WHERE epoch = %s"
# A former holder that was stopped in the middle of a commit still has its locks.
_END_WRITERS = """SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = session_user AND application_name = ANY(%s)"""


def writer_name(epoch: int, table: int) -> str:
    """Tells this holder's connection from those of another store in the same database."""
    return f"posttrade writer {table}-{epoch}"


def running_actors(line: Line) -> frozenset[str]:
    return frozenset(row[0] for row in line.query(f"SELECT actor FROM posttrade_lease WHERE {_IS_RUNNING}"))


class Lease:
    def __init__(self, url: str, actors: Iterable[str]) -> None:
        """Raises InUse unless it gets all of them."""
        self.actors = sorted(actors)
        self._line = Line(url, "posttrade lease")
        self._renewed = time.monotonic()
        try:
            self.epoch, self.writer_name = self._take()
        except StoreError:
            self._line.close()
            raise
        self._released = threading.Event()
        # A thread of its own, so that a busy gateway is not taken for a dead one.
        self._keeper = threading.Thread(target=self._keep, daemon=True)
        self._keeper.start()

    def is_fresh(self) -> bool:
        return time.monotonic() - self._renewed < GONE_SECONDS

    def release(self) -> None:
        self._released.set()
        self._keeper.join(GONE_SECONDS)

    def _take(self) -> tuple[int, str]:
        self._line.query(_GIVE_CHANCE, [self.actors])
        with self._line.connected() as connection, connection.transaction():
            connection.execute(f"SET LOCAL idle_in_transaction_session_timeout = '{SILENT_SECONDS} s'")
            query = f"""SELECT actor, epoch, {_IS_HELD}, tableoid::bigint FROM posttrade_lease
                WHERE actor = ANY(%s) ORDER BY actor FOR UPDATE"""
            leases = connection.execute(query, [self.actors]).fetchall()
            if held := [actor for actor, _, is_held, _ in leases if is_held]:
                raise InUse(f"another gateway runs {', '.join(held)} on this store")
            table = leases[0][3]
            connection.execute(_END_WRITERS, [[writer_name(each[1], table) for each in leases]])
            [(epoch,)] = connection.execute("SELECT nextval('posttrade_epoch')")
            for changes in ("posttrade_lease SET epoch = %s", "posttrade_fence SET epoch = %s, commits = 0"):
                connection.execute(f"UPDATE {changes} WHERE actor = ANY(%s)", [epoch, self.actors])
            connection.execute(_RENEW, [epoch])
        return epoch, writer_name(epoch, table)

    def _keep(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            began = time.monotonic()
            with suppress(StoreError):
                if len(self._line.query(f"{_RENEW} RETURNING actor", [self.epoch])) < len(self.actors):
                    break
                self._renewed = began
        with suppress(StoreError):
            self._line.query("UPDATE posttrade_lease SET renewed = NULL WHERE epoch = %s", [self.epoch])
        self._line.close()
