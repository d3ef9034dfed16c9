"""Trades from other venues: acknowledged, cancelled and corrected, with or without the CCP."""

from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from actors.market.bonds import trade_cash
from actors.market.corporate_actions import EventTerms
from actors.market.identifiers import VENUE_INSTRUCTION, id_fault
from actors.market.money import from_cents
from actors.market.settlement_terms import already_matched
from actors.market.timetable import CCP, CSD, PTI
from actors.runtime.actor import Context
from actors.runtime.envelope import Peer
from actors.runtime.tables import Table, key_of, prefix_of
from actors.venue.feed_entry import FedTerms, FeedEntry, TradeRefused
from actors.venue.quotes import Quotes
from actors.venue.records import APPLIED_EVENTS, FED_TRADES, FEED_IDS, FedTrade
from actors.venue.reports import side_for_ccp
from fix.messages.common import BUY, ISIN_SOURCE, NO_SYMBOL, SELL
from fix.messages.orders import Execution
from fix.messages.trades import TradeAction, TradeCaptureReport, TradeCaptureReportAck, TradeRejectReason
from iso20022.messages.common import AGAINST_PAYMENT, DELIVER
from iso20022.messages.instructions import StatusAdvice, Terms
from iso20022.messages.upkeep import CancellationRequest, SettlementReference

_EXECUTIONS: dict[int, Execution] = {
    TradeAction.NEW: Execution.TRADE,
    TradeAction.CANCEL: Execution.TRADE_CANCEL,
    TradeAction.REPLACE: Execution.TRADE_CORRECT,
}
# The ids of repos whose opening leg the CCP instructed at once, to nothing.
_OPENED_AT_ONCE = Table("venue.opened_at_once", bool)


class Feed:
    def __init__(self, context: Context, entry: FeedEntry, quotes: Quotes) -> None:
        self._context = context
        self._entry = entry
        self._quotes = quotes
        self._trades = context.records(FED_TRADES)
        self._ids = context.records(FEED_IDS)
        self._opened_at_once = context.records(_OPENED_AT_ONCE)
        self._events = context.records(APPLIED_EVENTS)
        # Each security's last reorganisation, in memory so that a new trade costs no look-up.
        self._replaced_on: dict[str, date] = {}
        for _, event in self._events.scan(""):
            self._index(event)

    def report(self, report: TradeCaptureReport) -> None:
        action = _action(report)
        ack = TradeCaptureReportAck(
            report_id=report.report_id,
            action=action if action in _EXECUTIONS else None,
            exec_type=_EXECUTIONS.get(action, Execution.TRADE).value,
            previous_report_id=report.previous_report_id,
            status=0,
            symbol=report.symbol or NO_SYMBOL,
        )
        try:
            ack = replace(ack, trade_id=self._apply(report, action))
        except TradeRefused as refused:
            ack = replace(ack, status=1, reject_reason=refused.reason.value, text=str(refused))
        self._context.reply(ack)

    def note_record_date(self, event: EventTerms) -> None:
        if event.replaces_the_security or not event.is_reorganisation:
            self._events.archive(key_of(event.isin, event.id), event)
            self._index(event)

    def instruction_status(self, status: StatusAdvice) -> None:
        """The CSD cancelled, or would not take, a trade that settles without the CCP."""
        ending = status.cancelled or status.rejected
        trade = self._trades[self._ids[status.tx_id]]
        # A transformed one settles all the same, on the new terms.
        if ending is None or ending.code == "CANT" or trade.cancelled:
            return
        self._mark_cancelled(trade)
        ack = TradeCaptureReportAck(
            report_id=trade.report_id,
            exec_type=Execution.TRADE_CANCEL.value,
            status=1,
            reject_reason=TradeRejectReason.OTHER.value,
            trade_id=trade.id,
            symbol=self._context.market.securities[trade.isin].symbol,
            text=f"the trade will not settle: {ending.reasons[0].text}",
        )
        self._context.send_fix(trade.venue, "trade-feed", ack)

    def _index(self, event: EventTerms) -> None:
        if event.replaces_the_security:
            self._replaced_on[event.isin] = max(
                event.record_date, self._replaced_on.get(event.isin, date.min)
            )

    def _apply(self, report: TradeCaptureReport, action: int) -> str:
        peer = self._context.peer
        if fault := id_fault("TradeReportID", report.report_id):
            raise TradeRefused(fault)
        if trade_id := self._ids.get(key_of(peer.entity, report.report_id)):
            if peer.possible_resend:
                return trade_id
            raise TradeRefused(f"duplicate TradeReportID {report.report_id}")
        if action not in _EXECUTIONS:
            raise TradeRefused("TradeReportTransType(487) must be 0, new; 1, cancel; or 2, replace")
        earlier = None if action == TradeAction.NEW else self._changeable(report.previous_report_id)
        terms = (
            None
            if action == TradeAction.CANCEL
            else self._entry.read(report, self._context.envelope.sender == CSD)
        )
        if terms and terms.trade_date <= self._replaced_on.get(terms.security.isin, date.min):
            raise TradeRefused(f"too late: {terms.security.isin} has been reorganised since that trade date")
        trade_id = self._cancel(earlier) if earlier else ""
        trade_id = self._accept(report.report_id, terms) if terms else trade_id
        self._ids.archive(key_of(peer.entity, report.report_id), trade_id)
        return trade_id

    def _changeable(self, report_id: str | None) -> FedTrade:
        context = self._context
        trade_id = self._ids.get(key_of(context.peer.entity, report_id)) if report_id else None
        if trade_id is None:
            raise TradeRefused("TradeReportRefID(572) must be the TradeReportID of an accepted trade")
        trade = self._trades[trade_id]
        if trade.cancelled:
            raise TradeRefused(f"{report_id} was already cancelled or corrected")
        if self._opened_at_once.get(trade_id):
            raise TradeRefused("too late: the opening leg has been instructed")
        if context.day.has_netted(trade.settlement_date, context.now):
            raise TradeRefused(f"too late: trades that settle on {trade.settlement_date} have been netted")
        for _, event in self._events.scan(prefix_of(trade.isin)):
            if (
                trade.trade_date <= event.record_date
                if event.is_reorganisation
                else event.is_cum_on_venue(trade.trade_date, trade.settlement_date, context.market)
            ):
                raise TradeRefused(f"too late: the corporate action {event.id} has been applied to the trade")
        return trade

    def _accept(self, report_id: str, terms: FedTerms) -> str:
        context, trade_id, tx_id = self._context, self._context.next_id("T"), None
        for each in (terms, *_closing_leg(terms)):
            trade = self._trade(report_id, trade_id, each, terms.settlement_date)
            context.send(PTI, trade, context.peer)
            if terms.cleared:
                context.send(CCP, trade)
        if terms.financing and terms.settlement_date == terms.trade_date:
            self._opened_at_once.archive(trade_id, True)
        if not terms.cleared:
            tx_id = self._instruct(terms, tuple(side.exec_id or "" for side in trade.sides))
            self._ids.archive(tx_id, trade_id)
        elif terms.cash is None:
            self._quotes.fed(terms.security.isin, terms.price, trade_id)
        record = FedTrade(
            id=trade_id,
            venue=context.peer.entity,
            report_id=report_id,
            isin=terms.security.isin,
            trade_date=terms.trade_date,
            settlement_date=terms.settlement_date,
            tx_id=tx_id,
        )
        self._trades.archive(trade_id, record)
        return trade_id

    def _trade(self, report_id: str, trade_id: str, terms: FedTerms, start_date: date) -> TradeCaptureReport:
        amount = None if terms.cash is None else from_cents(terms.cash)
        sides = (
            side_for_ccp(
                member, side, destination, self._context.next_id("E"), reported.order_id, reported.cl_ord_id
            )
            for side, (reported, member, destination) in ((BUY, terms.buyer), (SELL, terms.seller))
        )
        return TradeCaptureReport(
            report_id=report_id,
            trade_type=terms.trade_type,
            trade_id=trade_id,
            security_id=terms.security.isin,
            security_id_source=ISIN_SOURCE,
            security_type=terms.financing.kind if terms.financing else None,
            start_date=start_date if terms.financing else None,
            quantity=Decimal(terms.quantity),
            price=terms.price,
            trade_date=terms.trade_date,
            settlement_date=terms.settlement_date,
            sides=tuple(replace(side, net_amount=amount) for side in sides),
        )

    def _instruct(self, terms: FedTerms, exec_ids: tuple[str, ...]) -> str:
        context, accounts = self._context, self._context.market.position_accounts
        refusable = terms.trade_type in context.day.rules.venue.refusable_trade_types
        instruction = already_matched(
            context.market,
            context.next_id(VENUE_INSTRUCTION),
            account=accounts[terms.seller.destination.account].settlement_account(terms.security),
            counterparty_account=accounts[terms.buyer.destination.account].settlement_account(terms.security),
            isin=terms.security.isin,
            quantity=-terms.quantity,
            cash=trade_cash(terms.security, terms.quantity, terms.price, terms.settlement_date),
            trade_date=terms.trade_date,
            settlement_date=terms.settlement_date,
            options=Terms(trade_ids=exec_ids, transaction_type="TRAD", may_cancel=refusable),
        )
        context.send(CSD, instruction)
        return instruction.tx_id

    def _cancel(self, trade: FedTrade) -> str:
        cancellation = self._mark_cancelled(trade)
        if trade.tx_id is None:
            self._context.send(CCP, cancellation)
            self._quotes.cancelled(trade.isin, trade.id)
        else:
            reference = SettlementReference(tx_id=trade.tx_id, movement=DELIVER, payment=AGAINST_PAYMENT)
            self._context.send(CSD, CancellationRequest(instruction=reference))
        return trade.id

    def _mark_cancelled(self, trade: FedTrade) -> TradeCaptureReport:
        self._trades.archive(trade.id, replace(trade, cancelled=True))
        cancellation = TradeCaptureReport(
            report_id=trade.report_id, action=TradeAction.CANCEL.value, trade_id=trade.id
        )
        self._context.send(PTI, cancellation, Peer(trade.venue))
        return cancellation


def _closing_leg(terms: FedTerms) -> list[FedTerms]:
    if terms.financing is None:
        return []
    _, end_date, end_cash = terms.financing
    return [terms._replace(buyer=terms.seller, seller=terms.buyer, settlement_date=end_date, cash=end_cash)]


def _action(report: TradeCaptureReport) -> int:
    """Some venues mark a cancellation or a correction only in ExecType."""
    by_execution = (action for action, execution in _EXECUTIONS.items() if execution == report.exec_type)
    return int(report.action or next(by_execution, TradeAction.NEW))
