"""Turns the copies of other actors' messages into linked records."""

from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from actors.market.bonds import trade_cash
from actors.market.events import Booked, Derived, Happened, Instructed, NettedAway, Swept
from actors.market.identifiers import id_fault
from actors.market.money import from_cents
from actors.market.reference import CCP_ACCOUNT
from actors.pti import records
from actors.pti.efficiency import Efficiency
from actors.pti.owners.duties import Duties
from actors.pti.owners.ledger import Ledger
from actors.pti.owners.records import Movement
from actors.pti.records import Flow, TracedInstruction, TracedOrder, TracedSettlement, TracedTrade
from actors.runtime.actor import Context, required
from actors.runtime.tables import key_of, last_part, prefix_of
from fix.messages.allocations import AllocationReport
from fix.messages.collateral import CollateralRequest
from fix.messages.common import BUY, NONE
from fix.messages.orders import Execution, ExecutionReport, OrderStatus
from fix.messages.trades import TradeAction, TradeCaptureReport, TradeSide
from iso20022.messages.common import RECEIVE, Amount
from iso20022.messages.instructions import Confirmation, GenerationNotification, StatusAdvice

_REMEDIES = ("loan", "buy-in")


def _side_name(side: str) -> str:
    return "buy" if side == BUY else "sell"


def _credited(amount: Amount | None) -> Decimal:
    return amount.credited if amount else from_cents(0)


class Recorder:
    def __init__(self, context: Context, ledger: Ledger, duties: Duties) -> None:
        self._context = context
        self._ledger = ledger
        self._duties = duties
        self._efficiency = Efficiency(context)
        self._orders = context.records(records.ORDERS)
        self._trades = context.records(records.TRADES)
        self._instructions = context.records(records.INSTRUCTIONS)
        self._settlements = context.records(records.SETTLEMENTS)
        self._flows = context.records(records.FLOWS)
        self._follows = context.records(records.FOLLOWS)
        self._sources = context.records(records.SOURCES)
        self._aliases = context.records(records.ALIASES)
        self._told = context.records(records.INSTRUCTED)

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
            status=OrderStatus(report.status).name.lower().replace("_", "-"),
            filled=report.cumulative_quantity,
            updated_at=self._context.now,
        )
        self._orders.archive(order.id, order)
        if report.exec_type != Execution.TRADE:
            self._alias(report.cl_ord_id, peer.entity, "order", order.id)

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
            self._alias(trade.trade_id, "", "trade", trade.id)
            if report.leg_id is None:
                self._alias(report.report_id, self._context.peer.entity, "trade", trade.id)
                self._alias(side.cl_ord_id, trade.member, "trade", trade.id)
            elif trade.order_id is not None and self._is_our_order(trade):
                self._link(trade.order_id, "trade", trade.id)

    def swept(self, event: Swept) -> None:
        self._change(event.trade, swept=Decimal(event.quantity), swept_to=event.account)
        text = (
            f"{event.quantity} units went to {event.account}, with a penalty of {from_cents(event.penalty)}"
        )
        self._note("sweep", self._trades[event.trade].member, text, [event.trade])

    def netted_away(self, event: NettedAway) -> None:
        for leg_id in event.legs:
            self._change(leg_id, status="netted")
            self._duties.netted(self._trades[leg_id])
            self._efficiency.netted(self._trades[leg_id])

    def derived(self, event: Derived) -> None:
        if event.origin is not None:
            self._link(event.origin, "instruction", event.instruction)
            self._save(replace(self._instructions[event.instruction], origin=event.origin))
        if event.trades:
            self._sources.archive(event.instruction, event.trades)
        for trade in event.trades:
            self._link(trade, "instruction", event.instruction)

    def booked(self, event: Booked) -> None:
        for account, units in ((event.source, -event.quantity), (event.target, event.quantity)):
            if account in self._context.market.securities_accounts:
                self._move(event.id, account, event.isin, Decimal(units), event.type, event.reference)

    def _move(
        self, posting_id: str, account: str, isin: str, units: Decimal, kind: str, reference: str
    ) -> None:
        if units and account != CCP_ACCOUNT:
            movement = Movement(
                id=posting_id,
                account=account,
                isin=isin,
                quantity=units,
                on=self._context.day.date,
                type=kind,
                reference=reference,
            )
            self._ledger.move(movement)
            self._duties.moved(movement)

    def instructed(self, event: Instructed) -> None:
        """Arrives before the CSD's notice of the same instruction."""
        self._told.put(event.tx_id, event)

    def happened(self, event: Happened) -> None:
        user = event.member if event.kind == "transfer" else ""
        flow = self._note(event.kind, event.member, event.text, list(event.trades))
        self._alias(event.reference, user, "flow", flow)
        for trade in event.trades:
            self._alias(event.reference, user, "remedy" if event.kind in _REMEDIES else "trade", trade)

    def generated(self, notice: GenerationNotification) -> None:
        ids, terms = notice.ids, notice.terms
        told = self._told.open.get(ids.tx_id)
        trades = [
            trade for each in (told.trades if told else terms.trade_ids) if (trade := self._trades.get(each))
        ]
        if told:
            self._told.delete(ids.tx_id)
        if terms.clearing_house is None:
            # Without the CCP both sides are listed, and each instruction settles one.
            trades = [each for each in trades if (each.side == "buy") == (ids.movement == RECEIVE)]
        instruction = TracedInstruction(
            id=ids.market_id,
            tx_id=ids.tx_id,
            participant=self._context.peer.entity,
            member=told.member if told else trades[0].member if trades else None,
            account=required(terms.account),
            movement=ids.movement,
            payment=ids.payment,
            transaction_type=required(terms.transaction_type),
            isin=required(terms.isin),
            quantity=required(required(terms.quantity).value),
            amount=_credited(terms.amount),
            trade_date=required(terms.trade_date),
            settlement_date=required(terms.settlement_date),
            created_at=self._context.now,
        )
        self._save(replace(instruction, **_standing(notice)))
        self._alias(instruction.tx_id, "", "instruction", instruction.id)
        self._alias(ids.event_id, "", "instruction", instruction.id)
        self._sources.archive(instruction.id, tuple(each.id for each in trades))
        if is_net := terms.clearing_house is not None and terms.transaction_type in ("NETT", "TRAD"):
            self._efficiency.instructed(instruction)
        for trade in trades:
            if trade.status == "open":
                self._trades.archive(trade.id, replace(trade, status="instructed"))
                self._duties.netted(trade)
                if is_net:
                    self._efficiency.netted(trade)
            self._link(trade.id, "instruction", instruction.id)

    def status(self, advice: StatusAdvice) -> None:
        details, instruction_id = required(advice.details), required(advice.market_id)
        instruction = self._instructions.get(instruction_id)
        if instruction and instruction.status in ("settled", "cancelled"):
            return
        if instruction is None:
            instruction = TracedInstruction(
                id=instruction_id,
                tx_id=advice.tx_id,
                participant=self._context.peer.entity,
                account=details.account,
                movement=details.movement,
                payment=details.payment,
                transaction_type=details.transaction_type,
                isin=details.isin,
                quantity=required(details.quantity.value),
                amount=_credited(details.amount),
                trade_date=details.trade_date,
                settlement_date=details.settlement_date,
                created_at=self._context.now,
            )
            self._alias(advice.tx_id, instruction.participant, "instruction", instruction_id)
        changes = (
            {"status": "cancelled", "reasons": (advice.cancelled.code,)}
            if advice.cancelled
            else _standing(advice)
        )
        if advice.unmatched:
            changes = {"reasons": tuple(filter(None, [advice.unmatched.code]))}
        if advice.failing and instruction.status != "failing":
            self._duties.failed(instruction)
        self._save(replace(instruction, amount=_credited(details.amount), **changes))

    def confirmation(self, confirmation: Confirmation) -> None:
        instruction = self._instructions[confirmation.ids.market_id]
        settlement = TracedSettlement(
            id=confirmation.settlement_id,
            instruction=instruction.id,
            tx_id=instruction.tx_id,
            participant=instruction.participant,
            member=instruction.member,
            account=instruction.account,
            movement=instruction.movement,
            isin=instruction.isin,
            quantity=required(confirmation.quantity.value),
            amount=_credited(confirmation.amount),
            business_date=confirmation.effective_date,
            settled_at=self._context.now,
        )
        key = f"{settlement.id}.{instruction.id}"
        self._settlements.archive(key, settlement)
        self._link(instruction.id, "settlement", key)
        units = settlement.quantity if instruction.movement == RECEIVE else -settlement.quantity
        self._move(
            settlement.id,
            instruction.account,
            instruction.isin,
            units,
            instruction.transaction_type,
            instruction.tx_id,
        )
        instruction = replace(
            instruction, settled_quantity=instruction.settled_quantity + settlement.quantity
        )
        self._save(
            instruction if confirmation.remaining else replace(instruction, status="settled", reasons=())
        )

    def give_up(self, report: AllocationReport) -> None:
        giver, taker = (each.id for each in report.parties)
        outcome = report.text or "offered"
        text = f"{report.give_up_id}: {report.quantity} units from {giver} to {taker}, {outcome}"
        exec_ids = [required(each.exec_id) for each in report.executions]
        for kind, member in (("give-up", giver), ("take-up", taker)):
            self._alias(report.give_up_id, "", "flow", self._note(kind, member, text, exec_ids))
        for exec_id in exec_ids:
            self._alias(report.give_up_id, "", "trade", exec_id)
            if report.alloc_id != exec_id:
                self._alias(report.alloc_id, giver, "trade", exec_id)

    def margin_call(self, call: CollateralRequest) -> None:
        text = f"{call.request_id}: {-call.margin_excess} called; {call.text}"
        self._alias(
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
            self._link(each, "flow", flow.id)
        return flow.id

    def _moved(self, parent_id: str, part: TracedTrade) -> None:
        self._link(parent_id, "trade", part.id)
        parent = self._trades[parent_id]
        self._change(parent_id, status="moved")
        if part.member == parent.member:
            self._ledger.carry(parent_id, part)
        if self._ledger.reported(parent_id, "member") and parent.quantity == sum(
            self._trades[each].quantity for each in self._parts(parent_id)
        ):
            self._ledger.carry(parent_id, None)

    def _parts(self, trade_id: str) -> list[str]:
        return [last_part(key) for key, _ in self._follows.scan(prefix_of(trade_id, "trade"))]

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
            legs = [last_part(key) for key, _ in self._aliases.scan(prefix_of(report.trade_id, "", "trade"))]
        for leg_id in legs:
            if self._trades[leg_id].status != "moved":
                self._change(leg_id, status="cancelled")
            if report.leg_id is None:
                self._ledger.carry(leg_id, None)
                legs += self._parts(leg_id)

    def _change(self, leg_id: str, **changes: Any) -> None:
        self._trades.archive(leg_id, replace(self._trades[leg_id], **changes))

    def _save(self, instruction: TracedInstruction) -> None:
        self._efficiency.changed(self._instructions.get(instruction.id), instruction)
        is_open = instruction.status not in ("settled", "cancelled")
        (self._instructions.put if is_open else self._instructions.archive)(instruction.id, instruction)

    def _link(self, source: str, kind: str, target: str) -> None:
        self._follows.archive(key_of(source, kind, target), True)

    def _alias(self, alias: str | None, entity: str, kind: str, target: str) -> None:
        if alias is not None and id_fault("", alias) is None:
            self._aliases.archive(key_of(alias, entity, kind, target), True)


def _standing(message: StatusAdvice | GenerationNotification) -> dict[str, Any]:
    if status := message.failing or message.pending:
        return {
            "status": "failing" if message.failing else "pending",
            "reasons": tuple(each.code for each in status.reasons),
        }
    return {"status": "matched"} if message.matched else {}
