"""A gateway whose actors each run in a child process of their own."""

import secrets
import signal
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from actors.market.timetable import ACTORS, CSD, VENUE
from gateway.clients.process import GatewayProcess
from gateway.settings.load import require_postgres


class ActorProcesses(GatewayProcess):
    """They share the config. HTTP is that of `front`, which starts first and so gets the port."""

    def __init__(
        self,
        config: Path,
        environment: Mapping[str, str] | None = None,
        front: str = CSD,
        kind: type[GatewayProcess] = GatewayProcess,
    ) -> None:
        super().__init__(config, environment)
        self.parts = {actor: kind(config, environment, ["--actors", actor]) for actor in ACTORS}
        for actor, part in self.parts.items():
            part.log_path = config.with_suffix(f".{actor}.log")
        self._front = self.parts[front]

    @property
    def pid(self) -> int | None:
        return self._front.pid

    def start(self) -> None:
        """Starts those that are not running."""
        if not self._front.pid:
            self._front.start()
        stopped = [each for each in self.parts.values() if not each.pid]
        for part in stopped:
            part.launch()
        for part in stopped:
            part.wait_until_ready()
        self.fix_port = self.parts[VENUE].fix_port
        # After a restart on a fixed port, another part may have taken it.
        self.http_port = self._front.http_port or self.http_port

    def stop(self, signal_number: int = signal.SIGTERM) -> int | None:
        return max((each.stop(signal_number) or 0 for each in self.parts.values()), key=abs)

    def log(self) -> list[dict[str, Any]]:
        return [entry for each in self.parts.values() for entry in each.log()]


@contextmanager
def scratch_schema(url: str) -> Iterator[str]:
    """The URL of a new schema in that database, which is dropped at the end."""
    require_postgres()
    from actors.runtime.postgres_line import Line

    name = f"posttrade_scratch_{secrets.token_hex(8)}"
    with closing(Line(url)) as line:
        line.query(f"CREATE SCHEMA {name}")
        try:
            yield f"{url}{'&' if '?' in url else '?'}options={quote(f'-csearch_path={name}')}"
        finally:
            line.query(f"DROP SCHEMA {name} CASCADE")
