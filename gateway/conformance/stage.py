"""All the parties that the harness plays against one gateway, and what each has sent and received."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

from fix.declaration import tags_of
from fix.frames import Fields
from fix.messages import DECLARED
from gateway.conformance.fix_parties import BareSession, EngineSession
from gateway.conformance.steps import StepFailed, Wire
from gateway.conformance.target import Target
from gateway.conformance.traffic import Entry, Message, Traffic, api_message, fix_message
from gateway.conformance.web_party import WebParty, answer_of, documents_in
from iso20022.schemas import Schemas

_TRANSACT_TIME = "60"


class Stage:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.traffic = Traffic()
        self._schemas = Schemas(target.schemas) if target.schemas else None
        self._folder = tempfile.TemporaryDirectory(prefix="posttrade-dictionaries-")
        self._fix: dict[str, EngineSession | BareSession] = {}
        self._web: dict[str, WebParty] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # An engine takes up to a second to stop.
        with ThreadPoolExecutor(len(self._fix) or 1) as pool:
            list(pool.map(lambda each: each.close(), self._fix.values()))
        for party in self._web.values():
            party.close()
        self._folder.cleanup()

    def web(self, code: str) -> WebParty:
        if code not in self._web:
            self._web[code] = WebParty(self.target.url, code, self.target.secret(code), self._schemas)
        return self._web[code]

    @property
    def operator(self) -> WebParty:
        return self.web(self.target.operator)

    def cast(self, engines: set[str], bare: set[str], entities: set[str]) -> None:
        """Readies a scenario's parties, with nothing unread."""
        for comp_id, session in list(self._fix.items()):
            if comp_id in bare or isinstance(session, BareSession):
                self._fix.pop(comp_id).close()
        for comp_id in sorted(bare):
            self._fix[comp_id] = BareSession(self.target, comp_id)
        for comp_id in sorted(engines):
            if comp_id not in self._fix:
                self._fix[comp_id] = EngineSession(self.target, comp_id, Path(self._folder.name))
            self._fix[comp_id].read()
        for code in entities:
            self.web(code).skip_outbox()
        self.traffic = Traffic()

    def bare(self, comp_id: str) -> BareSession:
        session = self._fix[comp_id]
        if not isinstance(session, BareSession):
            raise StepFailed(f"{comp_id} never connects, so it is on QuickFIX and cannot disconnect")
        return session

    def send_fix(self, comp_id: str, message_type: str, body: Fields, now: str) -> None:
        session, given = self._fix[comp_id], dict(body)
        declared, version = DECLARED.get(message_type), self.target.session(comp_id).version
        defaults = {_TRANSACT_TIME: now} if declared and _TRANSACT_TIME in tags_of(declared, version) else {}
        if message_type == "A" and isinstance(session, BareSession):
            defaults = session.logon_fields()
        fields = [("35", message_type), *body, *(each for each in defaults.items() if each[0] not in given)]
        self.traffic.record(Entry(comp_id, True, fix_message(session.send(fields))))
        self.collect(comp_id, "fix")

    def send_iso(self, code: str, data: bytes) -> Message:
        for message in documents_in(data):
            self.traffic.record(Entry(code, True, message))
        headers = {"Content-Type": "application/xml"}
        answer = self._answered(
            code, answer_of(self.web(code).http.post("/iso20022", content=data, headers=headers))
        )
        self.collect(code, "iso")
        return answer

    def call(self, code: str, method: str, route: str, body: dict[str, Any]) -> Message:
        self.traffic.record(Entry(code, True, api_message(f"{method} {route}", body)))
        http = self.web(code).http
        response = http.post(route, json=body) if method == "POST" else http.get(route, params=body or None)
        return self._answered(code, answer_of(response))

    def collect(self, party: str, wire: Wire) -> None:
        if wire != "api":
            for message in self._fix[party].read() if wire == "fix" else self.web(party).outbox():
                self.traffic.record(Entry(party, False, message))

    def _answered(self, code: str, answer: Message) -> Message:
        """Only the latest answer can be expected."""
        unread = self.traffic.unread(code)
        unread[:] = [each for each in unread if each.wire != "api"]
        self.traffic.record(Entry(code, False, answer))
        return answer
