"""A holder's payment as a seev.036 confirms it, and as a seev.037 reverses it."""

from datetime import date
from typing import Any

from actors.csd.corporate.notices import money
from actors.csd.corporate.records import Entitlement
from actors.market.corporate_actions import EventOption, EventTerms
from actors.market.money import from_cents
from actors.market.reference import Market
from actors.market.settlement_terms import iso_quantity
from actors.runtime.actor import required
from iso20022.messages import corporate_actions as iso
from iso20022.messages.common import CREDIT, DEBIT


def payment_advice(
    terms: EventTerms, entitlement: Entitlement, market: Market, on: date, is_reversal: bool
) -> iso.PaymentConfirmation | iso.PaymentReversal:
    option = required(terms.option(entitlement.option))
    credit, debit = (DEBIT, CREDIT) if is_reversal else (CREDIT, DEBIT)
    securities_line = iso.ReversedSecurities if is_reversal else iso.PostedSecurities
    cash_line = iso.ReversedCash if is_reversal else iso.PostedCash
    securities = tuple(
        securities_line(
            isin=isin,
            direction=credit if is_received else debit,
            quantity=iso_quantity(market.securities[isin], units),
            on=on,
        )
        for isin, units, is_received in _securities_moved(terms, option, entitlement)
    )
    direction, amount = credit if entitlement.cash > 0 else debit, money(from_cents(abs(entitlement.cash)))
    fields: dict[str, Any] = {
        "event_id": terms.id,
        "event_type": terms.type,
        "isin": terms.isin,
        "account": entitlement.account,
        "balance": iso.Balance(quantity=iso_quantity(market.securities[terms.isin], entitlement.units)),
        "option": option.number,
        "option_type": option.type,
        "securities": securities,
        "cash": (cash_line(direction=direction, amount=amount, on=on),) if entitlement.cash else (),
    }
    if is_reversal:
        return iso.PaymentReversal(confirmation_id=entitlement.id, **fields)
    return iso.PaymentConfirmation(id=entitlement.id, **fields)


def _securities_moved(
    terms: EventTerms, option: EventOption, entitlement: Entitlement
) -> list[tuple[str, int, bool]]:
    """The ISIN, the units, and whether the holder receives them."""
    moved = [(terms.isin, entitlement.units, False)] if option.takes_underlying else []
    if option.outturn and entitlement.new_units:
        moved.append((option.outturn.isin, entitlement.new_units, True))
    return moved
