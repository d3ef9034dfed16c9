"""The pytest plugin, and the only public Python: a fresh gateway for each test that asks for one."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path
from signal import SIGKILL
from typing import TYPE_CHECKING, Any

import pytest

# Every pytest run loads a plugin, so the gateway's own modules are imported only when they are used.
if TYPE_CHECKING:
    import httpx

    from gateway.clients.process import GatewayProcess
    from gateway.conformance.target import Target

__all__ = ["Gateway", "posttrade_config", "posttrade_gateway"]


class Gateway:
    """A running gateway. The `posttrade_gateway` fixture makes it."""

    def __init__(self, process: "GatewayProcess", target: "Target") -> None:
        self.url = target.url
        self.fix_host = target.fix_host
        self.fix_port = target.fix_port
        self.comp_id = target.config.fix.comp_id
        self.config_path = process.config
        self._process = process
        self._target = target
        self._clients: dict[str, httpx.Client] = {}

    def secret(self, code: str) -> str:
        """An entity's FIX password and HTTP secret."""
        return self._target.secret(code)

    def client(self, code: str | None = None) -> "httpx.Client":
        """An HTTP client that is logged in as an entity, by default the operator."""
        from gateway.clients.http_client import HttpClient

        code = code or self._target.operator
        if code not in self._clients:
            self._clients[code] = HttpClient(self.url, code, self.secret(code)).http
        return self._clients[code]

    def move_clock(self, to: str | datetime) -> None:
        """Runs every event up to and including a time, such as "2027-03-03T08:00"."""
        moment = datetime.fromisoformat(to) if isinstance(to, str) else to
        response = self.client().post("/api/clock", json={"to": moment.isoformat()})
        if response.is_error:
            raise ValueError(response.json()["detail"])

    def items(self, name: str, /, **filters: str) -> list[dict[str, Any]]:
        """Every item of one of the API's lists, as the operator sees it."""
        from gateway.clients.http_client import HttpClient

        operator = self._target.operator
        with closing(HttpClient(self.url, operator, self.secret(operator))) as client:
            return client.items(name, **filters)

    def restart(self) -> None:
        """Kills the gateway, and starts it again on the same store and ports."""
        self._process.stop(SIGKILL)
        self._close_clients()
        self._process.start()

    def _close_clients(self) -> None:
        while self._clients:
            self._clients.popitem()[1].close()


@pytest.fixture
def posttrade_config() -> Path:
    """The market that `posttrade_gateway` runs a copy of. Override it to use your own."""
    from gateway.clients.scratch_market import SAMPLE_MARKET

    return SAMPLE_MARKET


@pytest.fixture
def posttrade_gateway(posttrade_config: Path) -> Iterator[Gateway]:
    """A gateway with an empty store and a manual clock, on free loopback ports."""
    from gateway.clients.scratch_market import scratch_gateway
    from gateway.conformance.target import Target
    from gateway.settings.load import load_settings

    path = Path(posttrade_config)
    with scratch_gateway(load_settings(path), path) as (process, settings):
        gateway = Gateway(process, Target(settings.config, process.url, "127.0.0.1", process.fix_port))
        try:
            yield gateway
        finally:
            gateway._close_clients()
