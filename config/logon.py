"""Logs a session on with QuickFIX, prints what it receives, and logs out. A start for your own client.

python logon.py ALFA.cfg ['35=D|11=A1|55=UNO|54=1|38=100|40=2|44=10.00' ...]
"""

import os
import queue
import re
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import quickfix

LOGON_SECONDS = 15
QUIET_SECONDS = 1


class Client(quickfix.Application):
    def __init__(self, settings):
        super().__init__()
        self.settings = settings
        self.session_id = None
        self.logged_on = threading.Event()
        self.received = queue.Queue()

    def toAdmin(self, message, session_id):
        # QuickFIX has no setting of its own for these two fields.
        if message.getHeader().getField(35) == "A":
            session = self.settings.get(session_id)
            message.setField(553, session.getString("Username"))
            message.setField(554, session.getString("Password"))

    def fromAdmin(self, message, session_id):
        if message.getHeader().getField(35) in ("3", "5"):
            self.fromApp(message, session_id)

    def fromApp(self, message, session_id):
        self.received.put(message.toString().replace("\x01", "|"))

    def onCreate(self, session_id):
        self.session_id = session_id

    def onLogon(self, session_id):
        self.logged_on.set()

    def onLogout(self, session_id):
        pass

    def toApp(self, message, session_id):
        pass

    def send(self, text):
        """Takes a message without repeating groups."""
        message = quickfix.Message()
        for tag, _, value in (each.partition("=") for each in text.strip("|").split("|")):
            (message.getHeader() if tag == "35" else message).setField(int(tag), value)
        if message.getHeader().getField(35) in ("D", "F", "G") and not message.isSetField(60):
            message.setField(60, datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S"))
        quickfix.Session.sendToTarget(message, self.session_id)


def converse(client, messages):
    if client.logged_on.wait(LOGON_SECONDS):
        print("logged on", flush=True)
        for each in messages:
            client.send(each)
    with suppress(queue.Empty):
        while True:
            print(client.received.get(timeout=QUIET_SECONDS), flush=True)


def main(path, *messages):
    for each in messages:
        if not re.fullmatch(r"35=\w+(\|\d{1,9}=[^|]+)*\|?", each):
            sys.exit(f"write a message as 35=TYPE|TAG=VALUE|..., not {each!r}")
    path = Path(path).resolve(strict=True)
    # The paths in the settings are relative to their folder.
    os.chdir(path.parent)
    settings = quickfix.SessionSettings(path.name)
    client = Client(settings)
    stores, logs = quickfix.FileStoreFactory(settings), quickfix.FileLogFactory(settings)
    initiator = quickfix.SocketInitiator(client, stores, settings, logs)
    initiator.start()
    try:
        converse(client, messages)
    finally:
        initiator.stop()
        # It must be destroyed before the objects that it refers to.
        del initiator
    if not client.logged_on.is_set():
        sys.exit(f"no logon: is the gateway running? See {path.parent / 'log'}, and the gateway's own log")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except (quickfix.ConfigError, OSError) as error:
        sys.exit(str(error))
