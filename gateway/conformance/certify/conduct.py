"""What fails any case, whatever its steps expect; and what may explain why a step never came."""

from gateway.conformance.certify.fix_tap import GARBLED
from gateway.conformance.certify.http_tap import NO_CREDENTIALS
from gateway.conformance.fix_parties import DISCONNECT
from gateway.conformance.traffic import Entry, Message

_NEW_IDS = ("D", "F", "G", "q")
_MAX_IDS = 100_000


def _said(message: Message) -> str:
    names = ("58", "371", "Desc", "AddtlRsnInf", "detail")
    return next((text for name in names for text in message.values(name)), "no reason given")


def remark_on(entry: Entry) -> str | None:
    message = entry.message
    if message.type == DISCONNECT:
        return "the FIX connection closed"
    if entry.note == NO_CREDENTIALS:
        return "a request came without credentials, and got 401"
    if message.wire == "fix" and message.type == "5" and message.values("58"):
        return f"{'your engine' if entry.to_gateway else 'the gateway'} logged out: {_said(message)}"
    return None


class Conduct:
    def __init__(self) -> None:
        self._cl_ord_ids: set[str] = set()

    def new_day(self) -> None:
        self._cl_ord_ids.clear()

    def fault_in(self, entry: Entry) -> str | None:
        if entry.message.wire == "fix" and entry.message.type == "A" and entry.note:
            return f"your Logon is refused: {entry.note}"
        return self._of_member(entry.message) if entry.to_gateway else self._of_answer(entry.message)

    def _of_member(self, message: Message) -> str | None:
        if message.type == GARBLED:
            return f"your engine sent a garbled message: {message.text}"
        if message.wire == "fix" and message.type in ("3", "j"):
            return f"your engine rejected a valid message: {_said(message)}"
        is_again = ["Y"] in (message.values("43"), message.values("97"))
        if message.wire == "fix" and message.type in _NEW_IDS and not is_again:
            for cl_ord_id in message.values("11")[:1]:
                if cl_ord_id in self._cl_ord_ids:
                    return f"ClOrdID(11) {cl_ord_id} was already used today; each request needs its own"
                if len(self._cl_ord_ids) < _MAX_IDS:
                    self._cl_ord_ids.add(cl_ord_id)
        return None

    def _of_answer(self, message: Message) -> str | None:
        if message.wire == "fix" and message.type in ("3", "j"):
            return f"the gateway rejected your message: {_said(message)}"
        if message.wire == "api" and message.type in ("400", "401", "403", "413"):
            return f"the gateway refused your request with {message.type}: {_said(message)}"
        if message.wire == "iso" and message.type.startswith("admi.007"):
            return f"the gateway could not read your message: {_said(message)}"
        return None
