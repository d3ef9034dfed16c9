"""A gateway run as a child process."""

import json
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol, Self

START_SECONDS = 60
STOP_SECONDS = 20


class DidNotStart(Exception):
    pass


class Child(Protocol):
    """What is used of `subprocess.Popen`."""

    @property
    def pid(self) -> int: ...

    def poll(self) -> int | None: ...

    def wait(self, timeout: float | None = None) -> int: ...

    def send_signal(self, signal_number: int, /) -> None: ...


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


class GatewayProcess:
    """The config may listen on port 0; the addresses are read from the gateway's log."""

    def __init__(
        self, config: Path, environment: Mapping[str, str] | None = None, arguments: Sequence[str] = ()
    ) -> None:
        """`arguments` are more options for `serve`."""
        self.config = config
        self.log_path = config.with_suffix(".log")
        self.environment = environment
        self.arguments = arguments
        self._process: Child | None = None
        self._earlier_entries = 0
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
        self.launch()
        self.wait_until_ready()

    def launch(self) -> None:
        """Returns without waiting for the gateway."""
        self._earlier_entries = len(self.log())
        self._process = self._spawn(["serve", str(self.config), *self.arguments])

    def wait_until_ready(self) -> None:
        """The port of a link that this process does not serve is 0."""
        ready = self.wait_for("ready")
        self.fix_port, self.http_port = (
            int((ready.get(name) or "0").rpartition(":")[2]) for name in ("fix", "http")
        )

    def wait_for(self, event: str, seconds: float = START_SECONDS) -> dict[str, Any]:
        """The first such log entry since the launch. If none comes, the gateway is killed."""
        deadline = time.monotonic() + seconds
        while True:
            is_over = not self.pid or time.monotonic() > deadline
            entries = self.log()[self._earlier_entries :]
            if found := [each for each in entries if each["event"] == event]:
                return found[0]
            if is_over:
                self.stop(signal.SIGKILL)
                raise DidNotStart("\n".join(each["event"] for each in entries))
            time.sleep(0.02)

    def stop(self, signal_number: int = signal.SIGTERM) -> int | None:
        """Returns the exit code."""
        if self._process is None:
            return None
        self._process.send_signal(signal_number)
        try:
            return self._process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.send_signal(signal.SIGKILL)
            return self._process.wait()

    def log(self) -> list[dict[str, Any]]:
        """A line that is not JSON is given as its `event`."""
        text = self.log_path.read_text(errors="replace") if self.log_path.exists() else ""
        return [_log_entry(line) for line in text.split("\n")[:-1]]

    def _spawn(self, arguments: Sequence[str]) -> Child:
        # -P keeps the working folder's own `fix` or `gateway` from being imported instead of ours.
        command = [sys.executable, "-P", "-m", "gateway", *arguments]
        with self.log_path.open("ab") as log:
            return subprocess.Popen(
                command, stdout=log, stderr=log, env=self.environment, start_new_session=True
            )


def _log_entry(line: str) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except ValueError:
        entry = None
    return entry if isinstance(entry, dict) else {"event": line}
