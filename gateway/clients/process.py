"""A gateway run as a child process."""

import json
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

START_SECONDS = 60
STOP_SECONDS = 20


class DidNotStart(Exception):
    pass


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


class GatewayProcess:
    """The config may listen on port 0; the addresses are read from the gateway's log."""

    def __init__(self, config: Path, environment: Mapping[str, str] | None = None) -> None:
        self.config = config
        self.log_path = config.with_suffix(".log")
        self._environment = environment
        self._process: subprocess.Popen[bytes] | None = None
        self.fix_port = self.http_port = 0

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.http_port}"

    @property
    def pid(self) -> int | None:
        """None unless it is running."""
        return self._process.pid if self._process and self._process.poll() is None else None

    def start(self) -> None:
        earlier = len(self.log())
        with self.log_path.open("ab") as log:
            # -P keeps the working folder's own `fix` or `gateway` from being imported instead of ours.
            command = [sys.executable, "-P", "-m", "gateway", "serve", str(self.config)]
            self._process = subprocess.Popen(
                command, stdout=log, stderr=log, env=self._environment, start_new_session=True
            )
        deadline = time.monotonic() + START_SECONDS
        while self.pid and time.monotonic() < deadline:
            if ready := [each for each in self.log()[earlier:] if each["event"] == "ready"]:
                self.fix_port, self.http_port = (
                    int(ready[0][name].rpartition(":")[2]) for name in ("fix", "http")
                )
                return
            time.sleep(0.02)
        self.stop(signal.SIGKILL)
        raise DidNotStart("\n".join(each["event"] for each in self.log()[earlier:]))

    def stop(self, signal_number: int = signal.SIGTERM) -> int | None:
        """Returns the exit code."""
        if self._process is None:
            return None
        self._process.send_signal(signal_number)
        try:
            return self._process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            return self._process.wait()

    def log(self) -> list[dict[str, Any]]:
        """A line that is not JSON is given as its `event`."""
        text = self.log_path.read_text(errors="replace") if self.log_path.exists() else ""
        return [_log_entry(line) for line in text.split("\n")[:-1]]


def _log_entry(line: str) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except ValueError:
        entry = None
    return entry if isinstance(entry, dict) else {"event": line}
