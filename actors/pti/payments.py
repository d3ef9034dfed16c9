"""Cash that moved by transfer: funding, margin, collateral, fees, penalties and corporate actions."""

from datetime import date, datetime
from decimal import Decimal

from actors.market.events import LIQUIDITY, Paid
from actors.market.money import from_cents
from actors.pti.index import Index
from actors.pti.records import Shown
from actors.runtime.actor import Context
from actors.runtime.tables import Table
from iso20022.messages.common import NO_REFERENCE


class TracedPayment(Shown, kw_only=True):
    """No payer or payee means the central bank."""

    id: str
    type: str
    reference: str
    requested_by: str | None
    payer: str | None
    payee: str | None
    amount: Decimal
    business_date: date
    booked_at: datetime


PAYMENTS = Table("pti.payments", TracedPayment)


def record_payment(context: Context, event: Paid) -> None:
    payment = TracedPayment(
        id=event.id,
        type=event.type,
        reference=event.reference,
        requested_by=event.requested_by,
        payer=event.payer,
        payee=event.payee,
        amount=from_cents(event.amount),
        business_date=context.day.date,
        booked_at=context.now,
    )
    context.records(PAYMENTS).archive(payment.id, payment)
    if event.reference != NO_REFERENCE:
        chosen_by = event.requested_by if event.type == LIQUIDITY else None
        Index(context).alias(event.reference, chosen_by or "", "payment", payment.id)
