"""Puts the load on a QuickFIX acceptor, which cannot be kept from listening on all interfaces.

So the acceptor and its load run in a network namespace of their own, which has only loopback."""

import fcntl
import json
import socket
import struct
import subprocess
import sys
from typing import Literal

from gateway.bench.lines import logged_on
from gateway.bench.load import Burst, queue_orders, until_acknowledged
from gateway.bench.market import member_code, scratch_folder
from gateway.bench.readings import BenchError
from gateway.clients.process import free_ports

Style = Literal["fields", "strings"]

_UNSHARE = ["unshare", "--map-root-user", "--net"]
_PYTHON = [sys.executable, "-P", "-m"]
_SET_INTERFACE_FLAGS, _UP = 0x8914, 1
# QuickFIX sends a TestRequest at once if heartbeats are off.
_HEARTBEAT_SECONDS = 600


def can_isolate() -> bool:
    try:
        return subprocess.run([*_UNSHARE, "true"], capture_output=True).returncode == 0
    except OSError:
        return False


def measure_isolated(style: Style, orders: int) -> Burst:
    done = subprocess.run([*_UNSHARE, *_PYTHON, __name__, style, str(orders)], capture_output=True, text=True)
    if done.returncode:
        raise BenchError(f"the QuickFIX baseline failed: {done.stderr.strip()}")
    return Burst(*json.loads(done.stdout))


def measure(style: str, orders: int) -> Burst:
    """Listens on all the interfaces that this process has."""
    members, [port] = [member_code(0), member_code(1)], free_ports(1)
    with scratch_folder() as folder:
        command = [*_PYTHON, "gateway.bench.quickfix_acceptor", style, str(port), str(folder), *members]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as acceptor:
            try:
                if not (acceptor.stdout and acceptor.stdout.readline()):
                    raise BenchError("the QuickFIX acceptor did not start")
                with logged_on(port, {each: each for each in members}, _HEARTBEAT_SECONDS) as lines:
                    return until_acknowledged(lines, queue_orders(lines, members, orders // 2), acceptor.pid)
            finally:
                acceptor.kill()


def _measure_in_namespace(style: str, orders: str) -> None:
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    try:
        print(json.dumps(measure(style, int(orders))))
    except BenchError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _measure_in_namespace(*sys.argv[1:])
