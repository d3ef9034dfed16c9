"""A line between a member's HTTP client and the gateway that records and loses. It also serves the task."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import httpx

from gateway.conformance.certify.tap import LOOPBACK, Recording
from gateway.conformance.traffic import Entry, api_message
from gateway.conformance.web_party import answer_of, documents_in

TASK_ROUTE = "/certification/task"
NO_CREDENTIALS = "without credentials, and so asked for them"
MAX_BODY_BYTES = 16 * 2**20
MAX_CONNECTIONS = 32
IDLE_SECONDS = 75
_FORWARDED = ("Authorization", "Content-Type", "Sec-Fetch-Site")
_RETURNED = ("Content-Type", "Last-Message", "WWW-Authenticate")


class HttpTap(ThreadingHTTPServer):
    def __init__(self, port: int, gateway_url: str, party: str, recording: Recording) -> None:
        self.party = party
        self.recording = recording
        self.task: dict[str, Any] = {"number": 0, "action": "wait", "text": "Wait.", "fields": {}}
        self.has_seen_credentials = False
        self.gateway_url = gateway_url
        self.gateway = httpx.Client(timeout=120, trust_env=False, verify=False)
        self.slots = threading.Semaphore(MAX_CONNECTIONS)
        super().__init__((LOOPBACK, port), _Request)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def verify_request(self, request: object, client_address: object) -> bool:
        return self.slots.acquire(blocking=False)

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        self.gateway.close()


class _Request(BaseHTTPRequestHandler):
    server: HttpTap
    protocol_version = "HTTP/1.1"
    timeout = IDLE_SECONDS
    disable_nagle_algorithm = True

    def handle(self) -> None:
        # RuntimeError is httpx's answer once the tap has closed.
        with suppress(OSError, httpx.HTTPError, RuntimeError):
            super().handle()
        self.server.slots.release()

    def log_message(self, *_: object) -> None:
        pass

    def do_GET(self) -> None:
        if self.path.partition("?")[0] == TASK_ROUTE:
            self._answer(200, {"Content-Type": "application/json"}, json.dumps(self.server.task).encode())
        else:
            self.do_POST()

    def do_POST(self) -> None:
        try:
            body = self._body()
            # Only a path, so that no request goes anywhere but to the gateway.
            url = httpx.URL(self.server.gateway_url).copy_with(raw_path=self.path.encode())
        except (ValueError, httpx.InvalidURL):
            self.send_error(400, f"send a path, and a body of at most {MAX_BODY_BYTES} bytes")
            return
        headers = {name: self.headers[name] for name in _FORWARDED if name in self.headers}
        response = self.server.gateway.request(self.command, url, content=body, headers=headers)
        if self._record(url.path == "/iso20022", body, response):
            returned = {name: response.headers[name] for name in _RETURNED if name in response.headers}
            self._answer(response.status_code, returned, response.content)
        else:
            self.close_connection = True

    def _body(self) -> bytes:
        if "chunked" not in self.headers.get("Transfer-Encoding", "").lower():
            return self._read(int(self.headers.get("Content-Length", 0)), 0)
        body = bytearray()
        while size := int(self.rfile.readline(100).partition(b";")[0], 16):
            body += self._read(size, len(body))
            self.rfile.readline(3)
        self.rfile.readline(3)
        return bytes(body)

    def _read(self, size: int, so_far: int) -> bytes:
        if not 0 <= size <= MAX_BODY_BYTES - so_far:
            raise ValueError(size)
        return self.rfile.read(size)

    def _record(self, is_link: bool, body: bytes, response: httpx.Response) -> bool:
        """Returns whether the answer gets through."""
        party, recording = self.server.party, self.server.recording
        self.server.has_seen_credentials |= "Authorization" in self.headers
        if response.status_code == httpx.codes.UNAUTHORIZED and "Authorization" not in self.headers:
            # Many clients give their credentials only once they are asked, and then send it all again.
            if not self.server.has_seen_credentials:
                request = api_message(f"{self.command} {self.path}", {})
                recording.add(Entry(party, True, request, NO_CREDENTIALS), arrived=False)
            return True
        if is_link and self.command == "GET" and response.is_success:
            is_lost = bool(response.content) and recording.fires("loses-outbound")
            for message in documents_in(response.content) if response.content else ():
                recording.add(Entry(party, False, message, "lost on purpose" if is_lost else ""), not is_lost)
            return not is_lost
        is_message = is_link and self.command == "POST"
        is_lost = is_message and response.is_success and recording.fires("loses-inbound")
        sent = documents_in(body) if is_message else [api_message(f"{self.command} {self.path}", {})]
        answer = Entry(party, False, answer_of(response), "lost on purpose" if is_lost else "")
        for message in sent:
            recording.add(Entry(party, True, message))
        recording.add(answer, not is_lost)
        return not is_lost

    def _answer(self, status: int, headers: dict[str, str], body: bytes) -> None:
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
