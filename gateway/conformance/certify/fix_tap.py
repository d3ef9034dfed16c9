"""A line between a member's FIX engine and the gateway that records, loses, repeats and drops."""

import socket
import threading
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime

from fix.codec import write_timestamp
from fix.frames import Fields, Frame, FrameReader, Garbled, build_frame, join_fields
from fix.names import field_label
from fix.standard import SESSION_TYPES
from gateway.conformance.certify.tap import Recording
from gateway.conformance.fix_parties import DISCONNECT, MAX_MESSAGE_BYTES
from gateway.conformance.steps import StepFailed
from gateway.conformance.traffic import Entry, Message, fix_message

GARBLED = "garbled"
MAX_CONNECTIONS = 8


def _bytes_of(fields: Fields) -> bytes:
    return build_frame(fields[0][1], join_fields(fields[2:-1]))


def _resent(original: Fields) -> Fields:
    fields: Fields = []
    for tag, value in original:
        if tag == "52":
            fields += [("43", "Y"), ("52", write_timestamp(datetime.now(UTC))), ("122", value)]
        elif tag not in ("43", "122"):
            fields.append((tag, value))
    return fields


class FixTap:
    def __init__(
        self,
        listener: socket.socket,
        gateway: tuple[str, int],
        logon: Mapping[str, str],
        recording: Recording,
    ) -> None:
        """`logon` has the fields that say who the member is, by tag."""
        self._listener = listener
        self._gateway = gateway
        self._logon = logon
        self._party = logon["49"]
        self._recording = recording
        self._members: list[socket.socket] = []
        self._last_delivered: Fields | None = None
        self._withheld: tuple[Fields, socket.socket] | None = None
        self._is_down = False
        self._writing, self._forwarding = threading.Lock(), threading.Lock()
        threading.Thread(target=self._accept, daemon=True).start()

    def drop(self) -> None:
        """Nothing connects until the line is mended."""
        self._is_down = True
        for member in list(self._members):
            with suppress(OSError):
                member.shutdown(socket.SHUT_RDWR)

    def mend(self) -> None:
        self._is_down = False

    def repeat(self) -> None:
        """Sends the last business message again, as a resend would."""
        if self._last_delivered is None or not self._members:
            raise StepFailed("there is no message to repeat, or no connection")
        fields = _resent(self._last_delivered)
        self._recording.add(Entry(self._party, False, fix_message(fields), "repeated on purpose"))
        with self._writing:
            self._members[-1].sendall(_bytes_of(fields))

    def fill_gap(self) -> None:
        """Gives the gateway the member's message that was lost, or it would hold up all that follow."""
        withheld, self._withheld = self._withheld, None
        if withheld is not None:
            with suppress(OSError), self._forwarding:
                withheld[1].sendall(_bytes_of(_resent(withheld[0])))

    def close(self) -> None:
        self.drop()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                member, _ = self._listener.accept()
                if self._is_down or len(self._members) >= MAX_CONNECTIONS:
                    member.close()
                else:
                    self._members.append(member)
                    threading.Thread(target=self._serve, args=(member,), daemon=True).start()

    def _serve(self, member: socket.socket) -> None:
        with suppress(OSError), member, socket.create_connection(self._gateway) as gateway:
            for each in (member, gateway):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            outbound = threading.Thread(target=self._pump, args=(gateway, member, False), daemon=True)
            outbound.start()
            self._pump(member, gateway, True)
            outbound.join()
        self._members.remove(member)
        self._recording.add(Entry(self._party, False, Message("fix", DISCONNECT, [], "")))

    def _pump(self, source: socket.socket, sink: socket.socket, to_gateway: bool) -> None:
        reader = FrameReader(MAX_MESSAGE_BYTES)
        with suppress(OSError):
            while data := source.recv(2**16):
                for frame in reader.feed(data):
                    if isinstance(frame, Frame):
                        self._pass_on(frame, sink, to_gateway)
                    else:
                        cause = frame.cause if isinstance(frame, Garbled) else "it is too large"
                        self._recording.add(
                            Entry(self._party, to_gateway, Message("fix", GARBLED, [], cause))
                        )
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def _logon_fault(self, frame: Frame) -> str:
        """The gateway tells a stranger nothing, so the harness has to."""
        given = dict(frame.fields)
        wrong = [tag for tag, value in self._logon.items() if given.get(tag) != value]
        return " and ".join(f"{field_label(tag)} must be {self._shown(tag)}" for tag in wrong)

    def _shown(self, tag: str) -> str:
        return "the secret" if tag == "554" else self._logon[tag]

    def _pass_on(self, frame: Frame, sink: socket.socket, to_gateway: bool) -> None:
        is_business = frame.type not in SESSION_TYPES
        is_lost = is_business and self._recording.fires("loses-inbound" if to_gateway else "loses-outbound")
        note = self._logon_fault(frame) if to_gateway and frame.type == "A" else ""
        entry = Entry(
            self._party, to_gateway, fix_message(frame.fields), "lost on purpose" if is_lost else note
        )
        # What the member sent counts as sent even if it is lost.
        if is_lost:
            self._withheld = (frame.fields, sink) if to_gateway else self._withheld
            self._recording.add(entry, arrived=to_gateway)
        elif to_gateway:
            with self._forwarding:
                self._recording.add(entry)
                sink.sendall(_bytes_of(frame.fields))
        else:
            with self._writing:
                self._last_delivered = frame.fields if is_business else self._last_delivered
                self._recording.add(entry)
                sink.sendall(_bytes_of(frame.fields))
