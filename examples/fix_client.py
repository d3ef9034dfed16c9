"""A small QuickFIX client that does what the certification of a trading member or a clearer asks.

posttrade conformance certify trading-member &
python examples/fix_client.py
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import urllib.request
import uuid
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import quickfix

SETTINGS = """
[DEFAULT]
ConnectionType=initiator
ReconnectInterval=1
[SESSION]
BeginString=FIX.4.4
SenderCompID={comp_id}
TargetCompID=POSTTRADE
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
SocketNodelay=Y
HeartBtInt=30
NonStopSession=Y
DataDictionary={dictionary}
"""


class Client(quickfix.Application):
    """QuickFIX itself looks after sequence numbers, resends and duplicates."""

    def __init__(self) -> None:
        super().__init__()
        self.session_id = None
        # The fields of the last order sent, and of the last message received of each type.
        self.order: dict[int, str] = {}
        self.latest: dict[str, dict[int, str]] = {}
        self.bought: Counter[str] = Counter()

    def onCreate(self, session_id) -> None:
        self.session_id = session_id

    def onLogon(self, session_id) -> None:
        print("logged on", flush=True)

    def onLogout(self, session_id) -> None:
        pass

    def toAdmin(self, message, session_id) -> None:
        if message.getHeader().getField(35) == "A":
            message.setField(553, "BETA")
            message.setField(554, "beta-secret")

    def fromAdmin(self, message, session_id) -> None:
        pass

    def toApp(self, message, session_id) -> None:
        pass

    def fromApp(self, message, session_id) -> None:
        pairs = (each.partition("=") for each in message.toString().split("\x01")[:-1])
        fields = {int(tag): value for tag, _, value in pairs}
        self.latest[fields[35]] = fields
        if fields[35] == "8" and fields[150] == "F":
            self.bought[fields[11]] += int(fields[32])

    def new_id(self) -> str:
        return uuid.uuid4().hex[:20]

    def send(self, message_type: str, fields: dict[int, str]) -> dict[int, str]:
        message = quickfix.Message()
        message.getHeader().setField(35, message_type)
        for tag, value in (fields | {60: datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S")}).items():
            message.setField(tag, value)
        quickfix.Session.sendToTarget(message, self.session_id)
        return fields

    def carry_out(self, action: str, task: dict[str, str]) -> None:
        new, order = self.new_id(), self.order
        match action:
            case "order":
                terms = {55: task["symbol"], 54: task["side"], 38: task["quantity"], 44: task["price"]}
                self.order = self.send("D", {11: new, 1: task["account"], 40: "2", **terms})
            case "sell-back":
                self.send("D", order | {11: new, 54: "2", 38: str(self.bought[order[11]]), 44: task["price"]})
            case "replace":
                self.order = self.send("G", order | {11: new, 41: order[11], 44: task["price"]})
            case "cancel":
                self.send("F", {11: new, 41: order[11], 55: order[55], 54: order[54], 38: order[38]})
            case "request-positions":
                day = task["date"].replace("-", "")
                self.send("AN", {710: new, 724: "0", 1: task["account"], 581: "1", 715: day})
            case "answer-call":
                call = self.latest["AX"]
                self.send("AY", {902: new, 894: call[894], 895: "3", 903: "0", 901: call[899].lstrip("-")})
            case "accept-give-up":
                offer = self.latest["AS"]
                self.send("AT", {755: offer[755], 70: offer[70], 87: "0"})
            case "logout":
                quickfix.Session.lookupSession(self.session_id).logout()


def follow_tasks(client: Client, url: str) -> None:
    """Until the harness has come and gone."""
    opener, done, give_up_at = (
        urllib.request.build_opener(urllib.request.ProxyHandler({})),
        0,
        time.monotonic() + 60,
    )
    while True:
        try:
            with opener.open(f"{url}/certification/task", timeout=30) as response:
                task = json.load(response)
        except OSError:
            if done or time.monotonic() > give_up_at:
                return
        else:
            if task["number"] > done:
                # Lets the engine's thread hand over what has just arrived.
                time.sleep(0.1)
                done = task["number"]
                client.carry_out(task["action"], task["fields"])
        time.sleep(0.05)


def main(client: Client) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--comp-id", default="BETA", help="BETA-CLR for a clearer")
    parser.add_argument("--port", type=int, default=9878)
    parser.add_argument("--url", default="http://127.0.0.1:8022")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        dictionary, config = Path(folder, "FIX44.xml"), Path(folder, "client.cfg")
        dictionary.write_bytes(
            subprocess.check_output([sys.executable, "-m", "gateway", "fix", "dictionary"])
        )
        config.write_text(SETTINGS.format(comp_id=options.comp_id, port=options.port, dictionary=dictionary))
        # A real client keeps its numbers on disk, with a FileStoreFactory.
        settings, stores = quickfix.SessionSettings(str(config)), quickfix.MemoryStoreFactory()
        initiator = quickfix.SocketInitiator(client, stores, settings)
        initiator.start()
        try:
            follow_tasks(client, options.url)
        finally:
            initiator.stop(True)
            del initiator


if __name__ == "__main__":
    main(Client())
