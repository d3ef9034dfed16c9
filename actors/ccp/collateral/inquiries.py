"""A clearer's CollateralInquiry."""

from decimal import Decimal

from actors.ccp.books import Books
from actors.ccp.collateral.assignments import fix_name
from actors.ccp.collateral.excess import excess_of
from actors.market.money import CURRENCY, from_cents
from actors.runtime.actor import Context
from fix.messages.collateral import CollateralInquiry, CollateralInquiryAck, CollateralReport, PostedSecurity
from fix.messages.common import ISIN_SOURCE, NONE

# CollInquiryStatus(945) and CollStatus(910).
_ACCEPTED, _COMPLETED, _REJECTED = 0, 2, 4
_PARTLY_ASSIGNED, _ASSIGNED = 1, 3


def answer_inquiry(context: Context, books: Books, inquiry: CollateralInquiry) -> None:
    member, inquiry_id = context.peer.entity, inquiry.inquiry_id or NONE
    if member not in books.members.clearers():
        context.reply(
            CollateralInquiryAck(
                inquiry_id=inquiry_id, status=_REJECTED, total_reports=0, text=f"{member} is not a clearer"
            )
        )
        return
    wanted = (inquiry.account or "*").upper()
    pots = [pot for pot in books.pots_of(member) if wanted in ("*", member.upper(), fix_name(pot).upper())]
    context.reply(
        CollateralInquiryAck(
            inquiry_id=inquiry_id, status=_ACCEPTED if pots else _COMPLETED, total_reports=len(pots)
        )
    )
    for pot in pots:
        excess = excess_of(context, books, pot)
        securities = (
            PostedSecurity(
                symbol=context.market.securities[lot.isin].symbol,
                isin=lot.isin,
                source=ISIN_SOURCE,
                quantity=Decimal(lot.units),
                value=from_cents(books.pots.lot_value(lot)),
            )
            for lot in pot.lots
        )
        report = CollateralReport(
            report_id=context.next_id("R"),
            inquiry_id=inquiry_id,
            status=_ASSIGNED if excess >= 0 else _PARTLY_ASSIGNED,
            total_reports=len(pots),
            last_report=pot is pots[-1],
            account=fix_name(pot),
            currency=CURRENCY,
            securities=tuple(securities),
            margin_excess=from_cents(excess),
            value=from_cents(pot.value),
            cash=from_cents(pot.cash),
        )
        context.reply(report)
