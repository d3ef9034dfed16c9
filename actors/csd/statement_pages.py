"""One page of each statement of a securities account."""

from itertools import groupby
from typing import Any

from msgspec.structs import replace

from actors.csd import advices
from actors.csd.records import Holding, Instruction, Posting
from actors.market.money import CURRENCY, from_cents
from actors.market.reference import Market, SecuritiesAccount
from actors.market.settlement_terms import iso_quantity
from actors.runtime.actor import required
from iso20022.declaration import IsoMessage
from iso20022.messages import statements as iso
from iso20022.messages.common import AGAINST_PAYMENT, CREDIT, DEBIT, DELIVER, FREE, RECEIVE

HOLDINGS, POSTINGS, PENDING, ALLEGEMENTS = "semt.002", "semt.017", "semt.018", "semt.019"


def statement_page(
    kind: str, heading: iso.Heading, listed: tuple[Any, ...], account: SecuritiesAccount, market: Market
) -> IsoMessage:
    """What is listed is holdings, postings in the order of their securities, or instructions."""
    if kind == POSTINGS:
        securities = (
            iso.SecurityPostings(
                isin=isin, lines=tuple(_posting_line(each, account, market) for each in group)
            )
            for isin, group in groupby(listed, key=lambda each: each.isin)
        )
        return iso.PostingsStatement(heading=heading, securities=tuple(securities))
    if kind == HOLDINGS:
        return iso.HoldingsStatement(
            heading=heading, lines=tuple(_holding_line(each, market) for each in listed)
        )
    if kind == PENDING:
        return iso.PendingStatement(
            heading=heading, lines=tuple(_pending_line(each, market) for each in listed)
        )
    lines = tuple(iso.AllegementLine(**advices.alleged_terms(each, market)) for each in listed)
    return iso.AllegementsStatement(heading=heading, lines=lines)


def _holding_line(holding: Holding, market: Market) -> iso.HoldingLine:
    security = market.securities[holding.isin]
    return iso.HoldingLine(
        isin=holding.isin,
        total=iso_quantity(security, holding.available + holding.unavailable),
        available=iso_quantity(security, holding.available),
        unavailable=iso_quantity(security, holding.unavailable),
    )


def _posting_line(posting: Posting, account: SecuritiesAccount, market: Market) -> iso.PostingLine:
    delivers = posting.source == account.id
    details = iso.PostingDetails(
        transaction_type=posting.type,
        movement=DELIVER if delivers else RECEIVE,
        payment=AGAINST_PAYMENT if posting.amount else FREE,
        quantity=iso_quantity(market.securities[required(posting.isin)], posting.quantity),
        effective_date=posting.business_date,
    )
    if posting.amount:
        collects = delivers if posting.payer == posting.payee else posting.payee == account.participant
        details = replace(
            details,
            amount=from_cents(posting.amount),
            currency=CURRENCY,
            direction=CREDIT if collects else DEBIT,
        )
    tx_id = posting.reference if delivers else posting.other_reference or posting.reference
    return iso.PostingLine(tx_id=tx_id, posting_id=posting.id, details=details)


def _pending_line(instruction: Instruction, market: Market) -> iso.PendingLine:
    details = iso.PendingDetails(
        transaction_type=instruction.transaction_type,
        movement=advices.movement_of(instruction),
        payment=advices.payment_of(instruction),
        hold=instruction.hold,
        isin=instruction.isin,
        quantity=iso_quantity(market.securities[instruction.isin], instruction.quantity_left),
        amount=advices.amount_of(instruction, instruction.cash_left),
        trade_date=instruction.trade_date,
        settlement_date=instruction.settlement_date,
        delivering=instruction.delivering,
        receiving=instruction.receiving,
    )
    both = (advices.matching_status(instruction), advices.settlement_status(instruction))
    statuses = tuple(iso.PendingStatus(**each) for each in both if each)
    return iso.PendingLine(
        tx_id=instruction.tx_id, market_id=instruction.id, details=details, statuses=statuses
    )
