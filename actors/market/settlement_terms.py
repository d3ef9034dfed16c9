"""Quantities and amounts as ISO 20022 writes them, and the already matched sese.023."""

from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from actors.market.money import CURRENCY, from_cents
from actors.market.reference import Market, Security
from iso20022.messages.common import (
    AGAINST_PAYMENT,
    CREDIT,
    DEBIT,
    DELIVER,
    FREE,
    RECEIVE,
    Amount,
    Parties,
    Quantity,
)
from iso20022.messages.instructions import SettlementInstruction, Terms

TOP, HIGH, NORMAL = 0, 1, 2
PRIORITY_CODES = {TOP: "0002", HIGH: "0003", NORMAL: "0004"}


def iso_quantity(security: Security, units: int) -> Quantity:
    return Quantity(face_amount=Decimal(units)) if security.in_face_amount else Quantity(units=Decimal(units))


def iso_amount(credited: int) -> Amount:
    return Amount(
        value=from_cents(abs(credited)), currency=CURRENCY, direction=DEBIT if credited < 0 else CREDIT
    )


def iso_parties(market: Market, account: str) -> Parties:
    participant = market.securities_accounts[account].participant
    return Parties(depository=market.csd_bic, participant=market.bics[participant], account=account)


def already_matched(
    market: Market,
    tx_id: str,
    *,
    account: str,
    counterparty_account: str,
    isin: str,
    quantity: int,
    cash: int,
    trade_date: date,
    settlement_date: date,
    options: Terms,
    event_id: str | None = None,
    counterparty_client: str | None = None,
) -> SettlementInstruction:
    """`quantity` and `cash` are what `account` receives. With no quantity, the collector delivers."""
    delivers = quantity < 0 or (not quantity and cash > 0)
    ours, theirs = iso_parties(market, account), iso_parties(market, counterparty_account)
    if bic := market.bics.get(counterparty_client or ""):
        theirs = replace(theirs, client_bic=bic)
    elif counterparty_client:
        theirs = replace(theirs, client_name=counterparty_client)
    terms = replace(
        options,
        trade_date=trade_date,
        settlement_date=settlement_date,
        matching="MACH",
        isin=isin,
        quantity=iso_quantity(market.securities[isin], abs(quantity)),
        account=account,
        delivering=ours if delivers else theirs,
        receiving=theirs if delivers else ours,
        amount=iso_amount(cash) if cash else None,
    )
    return SettlementInstruction(
        tx_id=tx_id,
        movement=DELIVER if delivers else RECEIVE,
        payment=AGAINST_PAYMENT if cash else FREE,
        event_id=event_id,
        terms=terms,
    )
