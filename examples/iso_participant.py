"""A small ISO 20022 participant that does what `posttrade conformance certify participant` asks.

It needs only the standard library.

posttrade conformance certify participant &
python examples/iso_participant.py
"""

import argparse
import base64
import json
import time
import urllib.request
import uuid
from contextlib import suppress
from urllib.error import HTTPError
from xml.etree import ElementTree
from xml.sax.saxutils import escape

LOGIN = base64.b64encode(b"BETA:beta-secret").decode()
ATTEMPTS = 3


def tag(path: str, content: str) -> str:
    """`tag("A/B", "x")` is <A><B>x</B></A>."""
    for name in reversed(path.split("/")):
        content = f"<{name}>{content}</{name}>"
    return content


def field(path: str, text: str) -> str:
    return tag(path, escape(text))


def document(identifier: str, root: str, *parts: str) -> str:
    body = tag(root, "".join(parts))
    return f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:{identifier}">{body}</Document>'


def instruction(tx_id: str, movement: str, terms: dict[str, str]) -> str:
    delivers = movement == "DELI"
    counterparty = field("Dpstry/Id/AnyBIC", "DCVXESMMXXX") + field("Pty1/Id/AnyBIC", terms["counterparty"])
    trade_date = field("TradDt/Dt/Dt", terms.get("trade_date", terms["date"]))
    amount = f'<Amt Ccy="EUR">{escape(terms["amount"])}</Amt>'
    return document(
        "sese.023.001.11",
        "SctiesSttlmTxInstr",
        field("TxId", tx_id),
        tag("SttlmTpAndAddtlParams", field("SctiesMvmntTp", movement) + field("Pmt", "APMT")),
        tag("TradDtls", trade_date + field("SttlmDt/Dt/Dt", terms["date"])),
        field("FinInstrmId/ISIN", terms["isin"]),
        tag(
            "QtyAndAcctDtls",
            field("SttlmQty/Qty/Unit", terms["quantity"]) + field("SfkpgAcct/Id", terms["account"]),
        ),
        tag("SttlmParams", field("HldInd/Ind", terms.get("hold", "false")) + field("SctiesTxTp/Cd", "TRAD")),
        tag("RcvgSttlmPties" if delivers else "DlvrgSttlmPties", counterparty),
        tag("SttlmAmt", amount + field("CdtDbtInd", "CRDT" if delivers else "DBIT")),
    )


class Participant:
    def __init__(self, url: str) -> None:
        self.url = url
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self.last_message = "0"
        self.tx_id = ""
        self.allegement = ElementTree.Element("none")

    def request(self, route: str, body: str | None = None) -> tuple[bytes, str | None]:
        headers = {"Authorization": f"Basic {LOGIN}", "Content-Type": "application/xml"}
        request = urllib.request.Request(self.url + route, body.encode() if body else None, headers)
        with self.opener.open(request, timeout=30) as response:
            return response.read(), response.headers["Last-Message"]

    def send(self, message: str) -> None:
        """The same instruction twice has one effect, so it is safe to send it again."""
        for _ in range(ATTEMPTS):
            try:
                self.request("/iso20022", message)
            except HTTPError as refusal:
                print("refused:", refusal.read().decode())
            except OSError:
                continue
            return

    def read_outbox(self) -> None:
        """Its place moves on only once the messages are in hand."""
        data, last = self.request(f"/iso20022?after={self.last_message}")
        if data and last:
            for allegement in ElementTree.fromstring(data).iterfind(".//{*}SctiesSttlmTxAllgmtNtfctn"):
                self.allegement = allegement
            self.last_message = last

    def alleged(self, path: str) -> str:
        return self.allegement.findtext(".//{*}" + path.replace("/", "/{*}"), "")

    def instruct(self, movement: str, terms: dict[str, str]) -> None:
        self.tx_id = uuid.uuid4().hex
        self.send(instruction(self.tx_id, movement, terms))

    def carry_out(self, action: str, task: dict[str, str]) -> None:
        match action:
            case "deliver":
                self.instruct("DELI", task)
            case "match":
                paths = {
                    "isin": "ISIN",
                    "quantity": "Unit",
                    "amount": "SttlmAmt/Amt",
                    "trade_date": "TradDt/Dt/Dt",
                    "date": "SttlmDt/Dt/Dt",
                    "counterparty": "DlvrgSttlmPties/Pty1/Id/AnyBIC",
                }
                self.instruct("RECE", task | {name: self.alleged(path) for name, path in paths.items()})
            case "cancel":
                named = field("TxId", self.tx_id) + field("SctiesMvmntTp", "DELI") + field("Pmt", "APMT")
                self.send(
                    document("sese.020.001.08", "SctiesTxCxlReq", tag("AcctOwnrTxId/SctiesSttlmTxId", named))
                )
            case "release":
                change = field("Ref/AcctOwnrTxId", self.tx_id) + field("HldInd/Ind", "false")
                self.send(document("sese.030.001.10", "SctiesSttlmCondsModReq", tag("ReqDtls", change)))

    def follow_tasks(self) -> None:
        """Until the harness has come and gone."""
        done, give_up_at = 0, time.monotonic() + 60
        while True:
            try:
                task = json.loads(self.request("/certification/task")[0])
            except OSError:
                if done or time.monotonic() > give_up_at:
                    return
            else:
                if task["number"] > done:
                    done = task["number"]
                    self.carry_out(task["action"], task["fields"])
                with suppress(OSError):
                    self.read_outbox()
            time.sleep(0.05)


def main(kind: type[Participant]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://127.0.0.1:8022")
    kind(parser.parse_args().url).follow_tasks()


if __name__ == "__main__":
    main(Participant)
