"""The baseline of the `orders` workload: a QuickFIX acceptor in Python that only acknowledges.

It has no books and does not sync its store. It runs until its standard input closes."""

import sys
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from fix.binding import quickfix
from fix.codec import write_timestamp
from fix.declaration import FIX44
from fix.dictionary import dictionary_xml
from fix.frames import SOH, join_fields
from gateway.bench.lines import GATEWAY

_SETTINGS = """\
[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort={port}
SocketNodelay=Y
BeginString=FIX.4.4
SenderCompID={gateway}
NonStopSession=Y
FileStorePath={folder}
DataDictionary={folder}/FIX44.xml
"""
_READ = ("11", "22", "38", "40", "44", "48", "54", "55")


class Acknowledger(quickfix.Application):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self._numbers = count(1)

    def _ignore(self, *_: object) -> None:
        pass

    onCreate = onLogon = onLogout = toAdmin = fromAdmin = toApp = _ignore

    def report_on(self, order: dict[str, str]) -> list[tuple[str, str]]:
        number, now = next(self._numbers), write_timestamp(datetime.now(UTC))
        ours = {"37": f"O{number}", "17": f"E{number}", "150": "0", "39": "0", "14": "0", "6": "0", "60": now}
        return [*order.items(), ("151", order["38"]), *ours.items()]


class FieldByField(Acknowledger):
    """Makes a typed field object for each field read or written, as QuickFIX's examples do."""

    def __init__(self) -> None:
        super().__init__()
        names = "ClOrdID SecurityIDSource OrderQty OrdType Price SecurityID Side Symbol".split()
        self._types = [getattr(quickfix, name) for name in names]

    def fromApp(self, message: Any, session: Any) -> None:
        order = {}
        for tag, field_type in zip(_READ, self._types, strict=True):
            message.getField(field := field_type())
            order[tag] = field.getString()
        report = quickfix.Message()
        report.getHeader().setField(quickfix.MsgType(quickfix.MsgType_ExecutionReport))
        for tag, value in self.report_on(order):
            report.setField(quickfix.StringField(int(tag), value))
        quickfix.Session.sendToTarget(report, session)


class WholeStrings(Acknowledger):
    """Crosses into QuickFIX once to read the order, and once to make the report."""

    def fromApp(self, message: Any, session: Any) -> None:
        values = dict(field.split("=", 1) for field in message.toString().split(SOH)[:-1])
        body = join_fields(self.report_on({tag: values[tag] for tag in _READ}))
        report = quickfix.Message(f"8=FIX.4.4\x019=0\x0135=8\x01{body}10=000\x01", False)
        quickfix.Session.sendToTarget(report, session)


def serve(style: str, port: str, folder: str, *members: str) -> None:
    Path(folder, "FIX44.xml").write_text(dictionary_xml(FIX44))
    sessions = "".join(f"[SESSION]\nTargetCompID={member}\n" for member in members)
    path = Path(folder, "acceptor.cfg")
    path.write_text(_SETTINGS.format(port=port, gateway=GATEWAY, folder=folder) + sessions)
    settings = quickfix.SessionSettings(str(path))
    application = {"fields": FieldByField, "strings": WholeStrings}[style]()
    store = quickfix.FileStoreFactory(settings)
    acceptor = quickfix.SocketAcceptor(application, store, settings)
    acceptor.start()
    print("ready", flush=True)
    sys.stdin.read()
    acceptor.stop(True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
