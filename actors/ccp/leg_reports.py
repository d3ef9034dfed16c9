"""TradeCaptureReports of legs. Each shows one side only, so no member learns who the other was."""

from decimal import Decimal
from typing import Any

from actors.ccp.books import Books
from actors.ccp.membership import CLEARING
from actors.ccp.records import Leg
from actors.ccp.repos import is_closing
from actors.market.bonds import accrued_interest
from actors.market.money import from_cents
from actors.market.reference import Security
from actors.market.timetable import PTI
from actors.runtime.actor import Context
from actors.runtime.envelope import Peer
from fix.messages.common import BUY, ISIN_SOURCE, NONE, SELL, PartyRole, party
from fix.messages.orders import Execution
from fix.messages.trades import TRANSFER, TradeAction, TradeCaptureReport, TradeSide


def side_of(leg: Leg) -> str:
    return BUY if leg.quantity > 0 else SELL


class LegReports:
    def __init__(self, context: Context, books: Books) -> None:
        self._context = context
        self._books = books

    def opened(self, leg: Leg) -> None:
        self._publish(leg, self.report(leg, leg.id, previous_report_id=leg.parent))

    def withdrawn(self, leg: Leg, cause: str) -> None:
        report = self.report(
            leg,
            self._context.next_id("R"),
            action=TradeAction.CANCEL,
            execution=Execution.TRADE_CANCEL,
            text=cause,
            previous_report_id=leg.id,
        )
        self._publish(leg, report)

    def report(
        self,
        leg: Leg,
        report_id: str,
        *,
        action: TradeAction = TradeAction.NEW,
        execution: Execution = Execution.TRADE,
        text: str | None = None,
        previously_reported: bool = False,
        **fields: Any,
    ) -> TradeCaptureReport:
        security = self._context.market.securities[leg.isin]
        side = self._side(leg, security, text)
        return TradeCaptureReport(
            report_id=report_id,
            action=int(action),
            trade_type=TRANSFER if leg.parent else leg.trade_type,
            exec_type=execution,
            trade_id=leg.trade_id,
            exec_id=leg.exec_id,
            leg_id=leg.id,
            previously_reported=previously_reported,
            symbol=security.symbol,
            security_id=leg.isin,
            security_id_source=ISIN_SOURCE,
            security_type=leg.financing,
            start_date=leg.start_date,
            end_date=leg.settlement_date if is_closing(leg) else None,
            quantity=Decimal(abs(leg.quantity)),
            price=leg.price,
            trade_date=leg.trade_date,
            transact_time=self._context.now,
            settlement_date=leg.settlement_date,
            sides=(side,),
            gross_amount=side.gross_amount,
            **fields,
        )

    def _side(self, leg: Leg, security: Security, text: str | None) -> TradeSide:
        net = abs(leg.cash)
        accrued = (
            accrued_interest(security, abs(leg.quantity), leg.settlement_date) if security.coupon_rate else 0
        )
        return TradeSide(
            side=side_of(leg),
            order_id=leg.order_id or NONE,
            cl_ord_id=leg.cl_ord_id,
            parties=(
                party(leg.member, PartyRole.CCP_MEMBER),
                party(self._books.members.clearer_of(leg.member), PartyRole.CLEARER),
            ),
            account=leg.account,
            gross_amount=from_cents(net - accrued),
            accrued_interest=from_cents(accrued) if security.in_face_amount else None,
            net_amount=from_cents(net),
            text=text,
        )

    def _publish(self, leg: Leg, report: TradeCaptureReport) -> None:
        for entity in self._books.members.audience(leg.member):
            self._context.send_fix(entity, CLEARING, report)
        self._context.send(PTI, report, Peer(leg.member))
