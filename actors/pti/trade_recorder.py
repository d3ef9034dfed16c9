"""Records orders and trades, and what happens to them before they are netted."""

from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from actors.market.bonds import trade_cash
from actors.market.events import Happened, Swept
from actors.market.money import from_cents
from actors.pti import records
from actors.pti.index import Index
from actors.pti.owners.ledger import Ledger
from actors.pti.records import Flow, TracedOrder, TracedTrade
from actors.runtime.actor import Context, required
from fix.messages.allocations import AllocationReport
from fix.messages.collateral import CollateralRequest
from fix.messages.common import BUY, NONE
from fix.messages.orders import Execution, ExecutionReport, OrderStatus
from fix.messages.trades import TradeAction, TradeCaptureReport, TradeSide

_REMEDIES = ("loan", "buy-in")
_STATUS_NAMES = {each.value: each.name.lower().replace("_", "-") for each in OrderStatus}


def _side_name(side: str) -> str:
    return "buy" if side == BUY else "sell"


class TradeRecorder:
    def __init__(self, context: Context, ledger: Ledger) -> None:
        self._context = context
        self._ledger = ledger
        self._index = Index(context)
        self._orders = context.records(records.ORDERS)
        self._trades = context.records(records.STORED_TRADES)
        self._flows = context.records(records.FLOWS)

    def execution(self, report: ExecutionReport) -> None:
        peer = self._context.peer
        order = TracedOrder(
            id=report.order_id,
            member=peer.entity,
            session=peer.session,
            cl_ord_id=report.cl_ord_id,
            isin=report.security_id,
            side=_side_name(report.side),
            quantity=report.quantity,
            price=report.price,
            account=report.account,
            status=_STATUS_NAMES[report.status],
            filled=report.cumulative_quantity,
            updated_at=self._context.now,
        )
        self._orders.archive(order.id, order)
        if report.exec_type != Execution.TRADE:
            self._index.alias(report.cl_ord_id, peer.entity, "order", order.id)

    def trade(self, report: TradeCaptureReport) -> None:
        """From the CCP, one leg. From the venue, both sides of another venue's trade."""
        if report.action == TradeAction.CANCEL:
            self._withdraw(report)
            return
        for side in report.sides:
            trade = self._trade(report, side)
            if known := self._trades.get(trade.id):
                # Another venue's trade comes from the venue and from the CCP, in either order.
                trade = replace(known if trade.venue else trade, venue=trade.venue or known.venue)
            self._trades.archive(trade.id, trade)
            if trade.parent is not None:
                self._moved(trade.parent, trade)
                continue
            self._index.alias(trade.trade_id, "", "trade", trade.id)
            if report.leg_id is None:
                self._index.alias(report.report_id, self._context.peer.entity, "trade", trade.id)
                self._index.alias(side.cl_ord_id, trade.member, "trade", trade.id)
            elif trade.order_id is not None and self._is_our_order(trade):
                self._index.link(trade.order_id, "trade", trade.id)

    def swept(self, event: Swept) -> None:
        self._change(event.trade, swept=Decimal(event.quantity), swept_to=event.account)
        text = (
            f"{event.quantity} units went to {event.account}, with a penalty of {from_cents(event.penalty)}"
        )
        self._note("sweep", self._trades[event.trade].member, text, [event.trade])

    def happened(self, event: Happened) -> None:
        user = event.member if event.kind == "transfer" else ""
        flow = self._note(event.kind, event.member, event.text, list(event.trades))
        self._index.alias(event.reference, user, "flow", flow)
        for trade in event.trades:
            self._index.alias(event.reference, user, "remedy" if event.kind in _REMEDIES else "trade", trade)

    def give_up(self, report: AllocationReport) -> None:
        giver, taker = (each.id for each in report.parties)
        outcome = report.text or "offered"
        text = f"{report.give_up_id}: {report.quantity} units from {giver} to {taker}, {outcome}"
        exec_ids = [required(each.exec_id) for each in report.executions]
        for kind, member in (("give-up", giver), ("take-up", taker)):
            self._index.alias(report.give_up_id, "", "flow", self._note(kind, member, text, exec_ids))
        for exec_id in exec_ids:
            self._index.alias(report.give_up_id, "", "trade", exec_id)
            if report.alloc_id != exec_id:
                self._index.alias(report.alloc_id, giver, "trade", exec_id)

    def margin_call(self, call: CollateralRequest) -> None:
        text = f"{call.request_id}: {-call.margin_excess} called; {call.text}"
        self._index.alias(
            call.request_id, "", "flow", self._note("margin-call", self._context.peer.entity, text, [])
        )

    def _note(self, kind: str, member: str, text: str, about: list[str]) -> str:
        first = self._trades.get(about[0]) if about else None
        account = first.account if first and first.member == member else None
        flow = Flow(
            id=self._context.next_id("F"),
            at=self._context.now,
            kind=kind,
            member=member,
            account=account,
            text=text,
        )
        self._flows.archive(flow.id, flow)
        for each in about:
            self._index.link(each, "flow", flow.id)
        return flow.id

    def _moved(self, parent_id: str, part: TracedTrade) -> None:
        self._index.link(parent_id, "trade", part.id)
        parent = self._trades[parent_id]
        self._change(parent_id, status="moved")
        if part.member == parent.member:
            self._ledger.carry(parent_id, part)
        if self._ledger.reported(parent_id, "member") and parent.quantity == sum(
            self._trades[each].quantity for each in self._index.following(parent_id, "trade")
        ):
            self._ledger.carry(parent_id, None)

    def _trade(self, report: TradeCaptureReport, side: TradeSide) -> TracedTrade:
        market, account, isin = self._context.market, required(side.account), required(report.security_id)
        quantity, price = required(report.quantity), required(report.price)
        settlement_date = required(report.settlement_date)
        return TracedTrade(
            id=required(report.leg_id or side.exec_id),
            exec_id=required(report.exec_id or side.exec_id),
            trade_id=required(report.trade_id),
            order_id=None if side.order_id == NONE else side.order_id,
            parent=report.previous_report_id,
            venue=None if report.leg_id else self._context.peer.entity,
            member=market.position_accounts[account].member,
            account=account,
            isin=isin,
            side=_side_name(side.side),
            quantity=quantity,
            price=price,
            amount=side.net_amount
            or from_cents(trade_cash(market.securities[isin], int(quantity), price, settlement_date)),
            trade_date=required(report.trade_date),
            settlement_date=settlement_date,
            created_at=self._context.now,
        )

    def _is_our_order(self, trade: TracedTrade) -> bool:
        """Another venue's OrderID may be anything, even one of ours."""
        order = self._orders.get(trade.order_id or "")
        return order is not None and order.member == trade.member and trade.venue is None

    def _withdraw(self, report: TradeCaptureReport) -> None:
        """From the CCP it may be a move, and the leg is then marked so when its parts arrive."""
        if report.leg_id is not None:
            legs = [report.leg_id]
        else:
            legs = self._index.named(report.trade_id, "", "trade")
        for leg_id in legs:
            if self._trades[leg_id].status != "moved":
                self._change(leg_id, status="cancelled")
            if report.leg_id is None:
                self._ledger.carry(leg_id, None)
                legs += self._index.following(leg_id, "trade")

    def _change(self, leg_id: str, **changes: Any) -> None:
        self._trades.archive(leg_id, replace(self._trades[leg_id], **changes))
