"""What clearers send about collateral."""

import itertools
from decimal import Decimal

from tests.support.market import SENT_AT
from tests.support.trading import joined

_ids = itertools.count(1)


def assign(client, fields, *, action=0, reason=0, name=None):
    """Sends an AY, and returns its AZ."""
    name = name or f"AY-{next(_ids)}"
    client.send(joined(f"35=AY|902={name}|895={reason}|903={action}|{SENT_AT}", fields))
    return client.receive(f"35=AZ|902={name}")


def inquire(client, fields=""):
    """Sends a BB, and returns its BAs by account."""
    name = f"BB-{next(_ids)}"
    client.send(joined(f"35=BB|909={name}", fields))
    count = int(client.receive(f"35=BG|909={name}")[911])
    reports = [client.receive(f"35=BA|909={name}") for _ in range(count)]
    return {each[1]: each for each in reports}


def cash_entries(client, purpose):
    """The new camt.054 of one purpose, as signed amounts. Other new messages are dropped."""
    return [
        Decimal(each["Ntry/Amt"]) * (1 if each["Ntry/CdtDbtInd"] == "CRDT" else -1)
        for each in client.take("camt.054")
        if each["BkTxCd/Prtry/Cd"] == purpose
    ]
