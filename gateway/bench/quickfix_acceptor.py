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
# The order's fields that its acknowledgement repeats.
_REPEATED = {
    "11": quickfix.ClOrdID,
    "22": quickfix.SecurityIDSource,
    "38": quickfix.OrderQty,
    "40": quickfix.OrdType,
    "44": quickfix.Price,
    "48": quickfix.SecurityID,
    "54": quickfix.Side,
    "55": quickfix.Symbol,
}


class Acknowledger(quickfix.Application):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self._numbers = count(1)

    def _ignore(self, *_: object) -> None:
        pass

    onCreate = onLogon = onLogout = toAdmin = fromAdmin = toApp = _ignore


class FieldByField(Acknowledger):
    """Makes a typed field object for each field that it reads or writes, as QuickFIX's manual teaches."""

    def fromApp(self, message: Any, session: Any) -> None:
        order = {}
        for field_type in _REPEATED.values():
            message.getField(field := field_type())
            order[field_type] = field.getValue()
        report, number = quickfix.Message(), next(self._numbers)
        report.getHeader().setField(quickfix.MsgType(quickfix.MsgType_ExecutionReport))
        for field_type, value in order.items():
            report.setField(field_type(value))
        report.setField(quickfix.OrderID(f"O{number}"))
        report.setField(quickfix.ExecID(f"E{number}"))
        report.setField(quickfix.ExecType(quickfix.ExecType_NEW))
        report.setField(quickfix.OrdStatus(quickfix.OrdStatus_NEW))
        report.setField(quickfix.LeavesQty(order[quickfix.OrderQty]))
        report.setField(quickfix.CumQty(0))
        report.setField(quickfix.AvgPx(0))
        report.setField(quickfix.TransactTime())
        quickfix.Session.sendToTarget(report, session)


class WholeStrings(Acknowledger):
    """Calls QuickFIX once to read the order, and once to make the report."""

    def fromApp(self, message: Any, session: Any) -> None:
        order = dict(field.split("=", 1) for field in message.toString().split(SOH)[:-1])
        number, now = next(self._numbers), write_timestamp(datetime.now(UTC))
        repeated = join_fields([(tag, order[tag]) for tag in _REPEATED])
        ours = f"37=O{number}|17=E{number}|150=0|39=0|151={order['38']}|14=0|6=0|60={now}|"
        text = f"8=FIX.4.4|9=0|35=8|{repeated}{ours}10=000|".replace("|", SOH)
        quickfix.Session.sendToTarget(quickfix.Message(text, False), session)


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
