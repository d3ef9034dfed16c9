"""A loopback TCP relay in front of the tests' database, which can go silent or lose an answer."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, port):
        self._target = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.port = self._listener.getsockname()[1]
        # While this is clear nothing passes, and nothing is closed.
        self.flowing = threading.Event()
        self.flowing.set()
        # The connection that sends these bytes is broken when its answer comes, once.
        self.lose_answer_to = None
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.flowing.set()
        _hang_up(*self._sockets)
        for each in self._sockets:
            each.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server, doomed = socket.create_connection(("127.0.0.1", self._target)), threading.Event()
                self._sockets += [client, server]
                for ends in ((client, server, doomed, False), (server, client, doomed, True)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink, doomed, carries_answers):
        with suppress(OSError):
            while data := source.recv(2**16):
                self.flowing.wait()
                if carries_answers and doomed.is_set():
                    # ReadyForQuery comes after the commit.
                    if data.endswith(b"Z\x00\x00\x00\x05I") and b"SELECT 1" in data:
                        break
                elif self.lose_answer_to and self.lose_answer_to in data:
                    self.lose_answer_to = None
                    doomed.set()
                sink.sendall(data)
        _hang_up(source, sink)


def _hang_up(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
