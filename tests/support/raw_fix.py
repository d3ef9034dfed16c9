"""A FIX peer on a bare socket, for what a real engine would never send. It uses none of the product's code.

Fields are written with | for SOH, and text is Latin-1, so that one character is one byte."""

import re
import socket
import ssl
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

WAIT_SECONDS = 20
BEGIN_STRINGS = {"FIX.4.4": "FIX.4.4", "FIX.5.0SP2": "FIXT.1.1"}
_DATA_AFTER = {90: 91, 93: 89, 95: 96, 212: 213, 354: 355}
_START = re.compile(rb"8=[^\x01]+\x019=(\d+)\x01")


def timestamp(seconds_ahead=0, now=None):
    moment = (now or datetime.now(UTC)) + timedelta(seconds=seconds_ahead)
    return moment.strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


def wire(text):
    return text.replace("|", "\x01").encode("latin-1")


def with_checksum(data):
    return data + b"10=%03d\x01" % (sum(data) % 256)


def framed(body, begin_string="FIX.4.4"):
    """`body` is the fields from MsgType on, each with its |."""
    return with_checksum(wire(f"8={begin_string}|9={len(body)}|{body}"))


def fields_in(data):
    fields, text = [], data.decode("latin-1")
    while text:
        tag, _, text = text.partition("=")
        is_data = fields and _DATA_AFTER.get(fields[-1][0]) == int(tag)
        end = int(fields[-1][1]) if is_data else text.index("\x01")
        fields.append((int(tag), text[:end]))
        text = text[end + 1 :]
    return fields


class Message:
    def __init__(self, data):
        self.data = data
        self.fields = fields_in(data)

    def __getitem__(self, tag):
        assert self.get(tag) is not None, f"no tag {tag} in {self}"
        return self.get(tag)

    def get(self, tag):
        return next((value for number, value in self.fields if number == tag), None)

    def has(self, fields):
        return set(fields_in(wire(fields + "|"))) <= set(self.fields)

    def without(self, *tags):
        return [field for field in self.fields if field[0] not in tags]

    def __repr__(self):
        return self.data.decode("latin-1").replace("\x01", "|")[:600]


class Wire:
    """A connection to the gateway that checks the length and the checksum of all that it reads."""

    def __init__(self, port, tls=None, receive_buffer=None):
        self.socket, self._buffer = socket.socket(), b""
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.settimeout(WAIT_SECONDS)
        self.socket.connect(("127.0.0.1", port))
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="127.0.0.1")

    def write(self, data):
        """A closed connection shows at the next read."""
        with suppress(ConnectionError, ssl.SSLError):
            self.socket.sendall(data)

    def read(self):
        """The next message, or None once the gateway has closed the connection."""
        while (
            not (start := _START.match(self._buffer)) or len(self._buffer) < start.end() + int(start[1]) + 7
        ):
            try:
                data = self.socket.recv(2**14)
            except (ConnectionError, ssl.SSLError):
                data = b""
            if not data:
                return None
            self._buffer += data
        end = start.end() + int(start[1]) + 7
        data, self._buffer = self._buffer[:end], self._buffer[end:]
        assert data == with_checksum(data[:-7])
        return Message(data)

    def expect(self, fields):
        """The very next message, which must have these fields."""
        message = self.read()
        assert message is not None, f"disconnected instead of {fields}"
        assert message.has(fields), f"{message} instead of {fields}"
        return message

    def expect_disconnect(self):
        message = self.read()
        assert message is None, f"{message} instead of a disconnect"
        self.close()

    def close(self):
        self.socket.close()


class RawPeer(Wire):
    """Adds the header, and counts its messages."""

    def __init__(self, port, comp_id, version="FIX.4.4", login="", number=1, **options):
        super().__init__(port, **options)
        self.comp_id, self.version, self.login, self.number = comp_id, version, login, number

    def frame(self, fields, number=None):
        """Takes "35=1|112=A". A message with a number of its own is not counted."""
        if number is None:
            number, self.number = self.number, self.number + 1
        kind, _, rest = fields.partition("|")
        header = f"{kind}|34={number}|49={self.comp_id}|52={timestamp()}|56=POSTTRADE|"
        return framed(header + (rest and rest + "|"), BEGIN_STRINGS[self.version])

    def send(self, fields, number=None):
        self.write(self.frame(fields, number))

    def logon(self, more="", heartbeat=30):
        version = "1137=9" if self.version == "FIX.5.0SP2" else ""
        return "|".join(filter(None, (f"35=A|98=0|108={heartbeat}", more, self.login, version)))

    def log_on(self, more="", heartbeat=30):
        self.send(self.logon(more, heartbeat))
        return self.expect("35=A")

    def log_out(self):
        self.send("35=5")
        self.expect("35=5")
        self.expect_disconnect()

    def ping(self):
        """Shows that the session is alive and that nothing else was on its way."""
        self.send("35=1|112=PING")
        return self.expect("35=0|112=PING")


def order(cl_ord_id, more="", side=1):
    """A limit order that every service that takes orders accepts."""
    fields = f"35=D|11={cl_ord_id}|55=UNO|54={side}|60=20270301-08:00:00|38=1|40=2|44=10.00"
    return f"{fields}|{more}" if more else fields


def echo_session(comp_id, **keys):
    return {"comp_id": comp_id, "service": "echo", **keys}


def logged(market, text, **keys):
    """Waits for the log entry whose event or cause has this text."""
    deadline = time.monotonic() + WAIT_SECONDS
    while time.monotonic() < deadline:
        for entry in market.process.log():
            if text in f"{entry['event']} {entry.get('cause')}" and keys.items() <= entry.items():
                return entry
        time.sleep(0.02)
    raise AssertionError(f"{text!r} is not in the log: {market.process.log()[-10:]}")
