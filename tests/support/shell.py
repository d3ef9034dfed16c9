"""A folder of programs for shell scripts, whose `posttrade` is forked from a process that is warm.

It runs the real command with the caller's arguments, streams, folder and environment."""

import gc
import json
import multiprocessing
import os
import shutil
import socket
import socketserver
import sys
import tempfile
import traceback
from contextlib import contextmanager, suppress
from pathlib import Path

import tests.support.forked  # noqa: F401 - says what the fork server imports

_FRONT = """\
#!{python} -IS
import json, os, signal, socket, sys
line = socket.socket(socket.AF_UNIX)
line.connect({address!r})
socket.send_fds(line, [b"."], [0, 1, 2])
line.sendall(json.dumps([sys.argv[1:], os.getcwd(), dict(os.environ)]).encode() + b"\\n")
answers = line.makefile()
pid = int(answers.readline())
signal.signal(signal.SIGTERM, lambda *_: os.kill(pid, signal.SIGTERM))
sys.exit(int(answers.readline() or 70))
"""
_PYTHON = '#!/bin/sh\nexec "{python}" "$@"\n'


@contextmanager
def programs(*tools):
    """Gives the folder. Besides `posttrade` and `python`, it has only those tools."""
    # A socket's path must be short, which pytest's folders are not.
    with tempfile.TemporaryDirectory(prefix="posttrade-") as name, socket.socket(socket.AF_UNIX) as listener:
        folder = Path(name)
        address = str(folder / "socket")
        listener.bind(address)
        listener.listen()
        for program, text in (("posttrade", _FRONT), ("python", _PYTHON)):
            (folder / program).write_text(text.format(python=sys.executable, address=address))
            (folder / program).chmod(0o755)
        for each in tools:
            (folder / each).symlink_to(shutil.which(each))
        server = multiprocessing.get_context("forkserver").Process(
            target=_serve, args=[listener], daemon=True
        )
        server.start()
        try:
            yield folder
        finally:
            server.kill()
            server.join()


def _serve(listener):
    import gateway.cli.client  # noqa: F401

    gc.freeze()
    server = _Server(None, _Command, bind_and_activate=False)
    server.socket = listener
    server.serve_forever()


class _Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


class _Command(socketserver.StreamRequestHandler):
    def handle(self):
        for number, descriptor in enumerate(socket.recv_fds(self.request, 1, 3)[1]):
            os.dup2(descriptor, number)
            os.close(descriptor)
        arguments, folder, environment = json.loads(self.rfile.readline())
        self.wfile.write(b"%d\n" % os.getpid())
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        self.wfile.write(b"%d\n" % _exit_code(arguments))


def _exit_code(arguments):
    from gateway.cli import client
    from gateway.cli.main import main

    # Someone's own gateway may be on the usual port.
    client.DEFAULT_URL = f"http://127.0.0.1:{os.environ['HTTP_PORT']}"
    multiprocessing.current_process().daemon = False
    sys.argv = ["posttrade", *arguments]
    sys.stdin, sys.stdout, sys.stderr = os.fdopen(0), os.fdopen(1, "w"), os.fdopen(2, "w", buffering=1)
    try:
        main()
    except SystemExit as end:
        return end.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(BrokenPipeError):
            sys.stdout.flush()
    return 70
