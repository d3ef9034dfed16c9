"""Gateways forked from a server that has done their imports, which are most of the cost of a start.

Each is still a process of its own that runs the real command, with its own environment, log and exit code."""

import multiprocessing
import os
import subprocess
import sys

from gateway.clients.process import GatewayProcess

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.support.preload"])


class ForkedGateway(GatewayProcess):
    # Called in the next process before its command. tests/support/faults.py has some.
    fault = None

    def _spawn(self, arguments):
        fault, self.fault = self.fault, None
        environment = dict(os.environ if self.environment is None else self.environment)
        return _ForkedChild(arguments, environment, self.log_path, fault)


class _ForkedChild:
    def __init__(self, *command):
        # A daemon is ended when the tests exit; any other child would be waited for.
        self._process = _context.Process(target=_run_command, args=command, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("serve", timeout)
        return self.poll()

    def send_signal(self, signal_number):
        if self.poll() is None:
            os.kill(self.pid, signal_number)


def _run_command(arguments, environment, log_path, fault):
    from gateway.cli.main import main

    os.setsid()
    # A daemon could not start processes of its own.
    multiprocessing.current_process().daemon = False
    os.environ.clear()
    os.environ.update(environment)
    with log_path.open("ab") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    sys.argv = ["posttrade", *arguments]
    if fault:
        fault()
    main()
