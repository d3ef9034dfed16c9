"""Batch files of sese.023 instructions between two participants, and what each must be told of them."""

import re
from collections import Counter
from datetime import UTC, timedelta
from decimal import Decimal
from typing import NamedTuple

from actors.market.settlement_terms import iso_amount
from gateway.bench.market import CSD_BIC, bic_of, isin_of, member_code, securities_account
from gateway.bench.readings import BenchError
from gateway.clients.http_client import HttpClient
from gateway.clients.scratch_market import START
from gateway.links.iso.http import MAX_LIMIT
from iso20022.messages.common import AGAINST_PAYMENT, DELIVER, RECEIVE, Parties, Quantity
from iso20022.messages.head import SentHeader
from iso20022.messages.instructions import SettlementInstruction, Terms
from iso20022.writer import Addressed, write_exchange

SECURITIES = 100
INSTRUCTION = SettlementInstruction.DEFINITION.identifier()
_CREATED = START.replace(tzinfo=UTC)
_ADVICE = re.compile(rb"<AcctOwnrTxId>([^<]*)<(.*?)</Document>", re.DOTALL)


class Sides(NamedTuple):
    """By the numbers of the members."""

    seller: int
    buyer: int


def batch_file(sides: Sides, sender: int, pairs: int) -> bytes:
    """One side of so many pairs, due in two days. Each instruction has a header."""
    payloads = []
    for number in range(pairs):
        message = _instruction(sides, sender, number)
        header = SentHeader(
            sender=bic_of(sender),
            receiver=CSD_BIC,
            id=message.tx_id,
            definition=INSTRUCTION,
            created=_CREATED,
        )
        payloads.append(Addressed(header, message))
    return write_exchange("BATCH", _CREATED, payloads)


def send_batch(participant: HttpClient, file: bytes, instructions: int) -> None:
    answer = participant.send(file)
    if answer != {"messages": instructions, "unreadable": 0, "warnings": []}:
        raise BenchError(f"a file of {instructions:,} instructions was answered with {answer}")


def collect_outbox(participant: HttpClient) -> list[bytes]:
    """The files that have not been collected yet. They are not parsed, which would take the gateway's CPU."""
    files: list[bytes] = []
    while True:
        query = {"after": participant.last_message, "limit": MAX_LIMIT}
        response = participant.http.get("/iso20022", params=query).raise_for_status()
        if not response.content:
            return files
        participant.last_message = int(response.headers["Last-Message"])
        files.append(response.content)


def check_matched(files: list[bytes], pairs: int) -> None:
    """Each instruction must be reported as accepted once, and as matched once."""
    told = Counter(
        (tx_id.decode(), status)
        for file in files
        for tx_id, advice in _ADVICE.findall(file)
        for status in (b"<AckdAccptd", b"<Mtchd")
        if status in advice
    )
    if len(told) != 2 * pairs or set(told.values()) != {1}:
        raise BenchError(f"{pairs:,} instructions got {told.total():,} acceptances and matches together")


def _instruction(sides: Sides, sender: int, number: int) -> SettlementInstruction:
    sells, units = sender == sides.seller, 1 + number // SECURITIES
    terms = Terms(
        trade_date=START.date(),
        settlement_date=START.date() + timedelta(days=2),
        isin=isin_of(number % SECURITIES),
        quantity=Quantity(units=Decimal(units)),
        account=securities_account(member_code(sender)),
        transaction_type="TRAD",
        delivering=Parties(depository=CSD_BIC, participant=bic_of(sides.seller)),
        receiving=Parties(depository=CSD_BIC, participant=bic_of(sides.buyer)),
        amount=iso_amount(units * (1025 if sells else -1025)),
    )
    return SettlementInstruction(
        tx_id=f"TX-{number:07d}", movement=DELIVER if sells else RECEIVE, payment=AGAINST_PAYMENT, terms=terms
    )
