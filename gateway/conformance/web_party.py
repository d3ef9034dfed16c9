"""An entity that the harness plays on the ISO 20022 link and the API."""

import io
from contextlib import suppress
from typing import Any

import httpx

from gateway.clients.http_client import Document, HttpClient
from gateway.conformance.steps import StepFailed
from gateway.conformance.traffic import Message, api_message, iso_message
from iso20022.envelope import find_messages
from iso20022.errors import Unreadable
from iso20022.schemas import BadSchema, Schemas


def documents_in(data: bytes) -> list[Message]:
    """In any envelope that the gateway takes. What cannot be read is given as one message of text."""
    try:
        found = [iso_message(each.element) for each in find_messages(io.BytesIO(data))]
    except Unreadable:
        found = []
    return found or [Message("iso", "unreadable XML", [], data[:2000].decode(errors="replace"))]


def answer_of(response: httpx.Response) -> Message:
    status = str(response.status_code)
    if "xml" in response.headers.get("content-type", ""):
        document = documents_in(response.content)[0]
        return Message("api", status, document.fields, document.text)
    try:
        return api_message(status, response.json())
    except ValueError:
        return api_message(status, {"text": response.text[:2000]})


class WebParty(HttpClient):
    """Reads its outbox from where it ended when the party was made."""

    def __init__(self, url: str, code: str, secret: str, schemas: Schemas | None) -> None:
        super().__init__(url, code, secret)
        self._schemas = schemas
        self.has_outbox = self.skip_outbox()

    def skip_outbox(self) -> bool:
        """Returns whether it has one."""
        query: dict[str, Any] = {"after": self.last_message}
        while (response := self.http.get("/iso20022", params=query)).status_code == httpx.codes.OK:
            self.last_message = query["after"] = int(response.headers["Last-Message"])
        return response.is_success

    def outbox(self) -> list[Message]:
        return [self._checked(each) for each in self.read()] if self.has_outbox else []

    def _checked(self, document: Document) -> Message:
        if self._schemas:
            with suppress(BadSchema):
                if faults := self._schemas.faults(document.element, most=1):
                    raise StepFailed(f"the gateway's {document.identifier} is not valid: {faults[0]}")
        return iso_message(document.element)
