"""An instruction as each ISO 20022 message shows it."""

from datetime import date
from typing import Any

from msgspec.structs import replace

from actors.csd.records import Instruction
from actors.market.money import from_cents
from actors.market.reference import CCP_PARTICIPANT, Market
from actors.market.settlement_terms import PRIORITY_CODES, iso_amount, iso_quantity
from iso20022.messages.allegements import AllegedType, AllegementNotification, AllegementRemoval
from iso20022.messages.common import (
    AGAINST_PAYMENT,
    DELIVER,
    FREE,
    RECEIVE,
    Amount,
    Code,
    Present,
    Reason,
    Status,
)
from iso20022.messages.instructions import (
    TRANSACTION_TYPES_ALLEGED,
    Confirmation,
    GenerationNotification,
    Identification,
    StatusAdvice,
    StatusDetails,
    Terms,
)
from iso20022.messages.upkeep import SettlementReference


def movement_of(instruction: Instruction) -> str:
    return DELIVER if instruction.delivers else RECEIVE


def payment_of(instruction: Instruction) -> str:
    return AGAINST_PAYMENT if instruction.cash else FREE


def amount_of(instruction: Instruction, cash: int) -> Amount | None:
    if not instruction.cash:
        return None
    whole = iso_amount(instruction.credited(instruction.cash))
    # A part whose share rounds to nothing keeps the direction of the whole.
    return whole if cash == instruction.cash else replace(whole, value=from_cents(abs(cash)))


def reference_of(instruction: Instruction) -> SettlementReference:
    return SettlementReference(
        tx_id=instruction.tx_id, movement=movement_of(instruction), payment=payment_of(instruction)
    )


def matching_status(instruction: Instruction) -> dict[str, Any]:
    return (
        {"matched": Present()}
        if instruction.counterpart
        else {"unmatched": Status.of(instruction.near_match)}
    )


def settlement_status(instruction: Instruction) -> dict[str, Any]:
    if not instruction.reasons or not instruction.is_open:
        return {}
    status = Status(reasons=tuple(Reason(code=code) for code in instruction.reasons))
    return {"failing" if instruction.failing else "pending": status}


def status_advice(instruction: Instruction, market: Market, **statuses: Any) -> StatusAdvice:
    details = StatusDetails(
        account=instruction.account,
        isin=instruction.isin,
        quantity=iso_quantity(market.securities[instruction.isin], instruction.quantity),
        amount=amount_of(instruction, instruction.cash),
        settlement_date=instruction.settlement_date,
        trade_date=instruction.trade_date,
        movement=movement_of(instruction),
        payment=payment_of(instruction),
        transaction_type=instruction.transaction_type,
    )
    return StatusAdvice(
        tx_id=instruction.tx_id,
        servicer_id=instruction.id,
        market_id=instruction.id,
        common_id=instruction.common_id,
        details=details,
        **statuses,
    )


def generation_notification(
    instruction: Instruction, market: Market, trade_ids: tuple[str, ...], reason: str
) -> GenerationNotification:
    terms = Terms(
        trade_ids=trade_ids,
        clearing_house=market.bics[CCP_PARTICIPANT] if instruction.origin == "ccp" else None,
        hold=instruction.hold or None,
        priority=PRIORITY_CODES[instruction.priority],
        transaction_type=instruction.transaction_type,
        partial=instruction.partial,
        account=instruction.account,
        may_cancel=instruction.refusable_until is not None,
        **_shared_terms(instruction, market),
        **_conditions(instruction),
    )
    return GenerationNotification(
        ids=_identification(instruction),
        terms=terms,
        reason=reason,
        accepted=Status.of(),
        matched=Present() if instruction.counterpart else None,
        **settlement_status(instruction),
    )


def confirmation(
    before: Instruction, market: Market, units: int, cash: int, posting_id: str, on: date
) -> Confirmation:
    security = market.securities[before.isin]
    is_part, follows_part = units < before.quantity_left, before.settled_quantity > 0
    return Confirmation(
        ids=_identification(before),
        partial="PAIN" if is_part else "PARC" if follows_part else None,
        trade_date=before.trade_date,
        settlement_date=before.settlement_date,
        effective_date=on,
        settlement_id=posting_id,
        isin=before.isin,
        quantity=iso_quantity(security, units),
        settled_before=iso_quantity(security, before.settled_quantity) if follows_part else None,
        remaining=iso_quantity(security, before.quantity_left - units) if is_part else None,
        amount_before=amount_of(before, before.settled_cash) if follows_part else None,
        amount_remaining=amount_of(before, before.cash_left - cash) if is_part else None,
        account=before.account,
        transaction_type=before.transaction_type,
        delivering=before.delivering,
        receiving=before.receiving,
        amount=amount_of(before, cash),
    )


def alleged_account(instruction: Instruction) -> str | None:
    return (instruction.receiving if instruction.delivers else instruction.delivering).account


def alleged_terms(instruction: Instruction, market: Market) -> dict[str, Any]:
    """What an allegement and its line in a statement both say. The sender's own account is left out."""
    code, own = instruction.transaction_type, "delivering" if instruction.delivers else "receiving"
    kind = (
        AllegedType(code=code)
        if code in TRANSACTION_TYPES_ALLEGED
        else AllegedType(proprietary=code, issuer="ISO")
    )
    return _shared_terms(instruction, market) | {
        own: replace(getattr(instruction, own), account=None),
        "id": instruction.id,
        "movement": movement_of(instruction),
        "payment": payment_of(instruction),
        "common_id": instruction.common_id,
        "transaction_type": kind,
    }


def allegement(instruction: Instruction, market: Market) -> AllegementNotification:
    return AllegementNotification(
        market_id=instruction.id,
        account=alleged_account(instruction),
        **alleged_terms(instruction, market),
        **_conditions(instruction),
    )


def allegement_removal(instruction: Instruction) -> AllegementRemoval:
    return AllegementRemoval(
        id=instruction.id,
        movement=movement_of(instruction),
        payment=payment_of(instruction),
        market_id=instruction.id,
        account=alleged_account(instruction),
    )


def _identification(instruction: Instruction) -> Identification:
    return Identification(
        tx_id=instruction.tx_id,
        servicer_id=instruction.id,
        market_id=instruction.id,
        movement=movement_of(instruction),
        payment=payment_of(instruction),
        common_id=instruction.common_id,
        event_id=instruction.event_id,
    )


def _shared_terms(instruction: Instruction, market: Market) -> dict[str, Any]:
    return {
        "trade_date": instruction.trade_date,
        "settlement_date": instruction.settlement_date,
        "isin": instruction.isin,
        "quantity": iso_quantity(market.securities[instruction.isin], instruction.quantity),
        "delivering": instruction.delivering,
        "receiving": instruction.receiving,
        "amount": amount_of(instruction, instruction.cash),
    }


def _conditions(instruction: Instruction) -> dict[str, Any]:
    return {
        "trade_conditions": (Code(code=instruction.coupon),) if instruction.coupon else (),
        "settlement_conditions": (Code(code="NOMC"),) if instruction.opts_out else (),
    }
