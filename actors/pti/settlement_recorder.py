"""Records instructions and settlements, and links them to the trades that they come from."""

from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from actors.market.events import Booked, Derived, Instructed
from actors.market.money import from_cents
from actors.market.reference import CCP_ACCOUNT
from actors.pti import records
from actors.pti.efficiency import Efficiency
from actors.pti.index import Index
from actors.pti.netting_recorder import NettingRecorder
from actors.pti.owners.duties import Duties
from actors.pti.owners.ledger import Ledger
from actors.pti.owners.records import Movement
from actors.pti.records import TracedInstruction, TracedSettlement
from actors.runtime.actor import Context, required
from iso20022.messages.common import RECEIVE, Amount
from iso20022.messages.instructions import Confirmation, GenerationNotification, StatusAdvice


def _credited(amount: Amount | None) -> Decimal:
    return amount.credited if amount else from_cents(0)


class SettlementRecorder:
    def __init__(
        self,
        context: Context,
        ledger: Ledger,
        duties: Duties,
        efficiency: Efficiency,
        nettings: NettingRecorder,
    ) -> None:
        self._context = context
        self._ledger = ledger
        self._duties = duties
        self._efficiency = efficiency
        self._nettings = nettings
        self._index = Index(context)
        self._trades = context.records(records.STORED_TRADES)
        self._instructions = context.records(records.INSTRUCTIONS)
        self._settlements = context.records(records.SETTLEMENTS)
        self._sources = context.records(records.SOURCES)
        self._told = context.records(records.INSTRUCTED)

    def derived(self, event: Derived) -> None:
        if event.origin is not None:
            self._index.link(event.origin, "instruction", event.instruction)
            known = self._instructions[event.instruction]
            self._save(known, replace(known, origin=event.origin))
        if event.trades:
            self._sources.archive(event.instruction, event.trades)
        for trade in event.trades:
            self._index.link(trade, "instruction", event.instruction)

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
        """Arrives before the CSD's notice of the same instruction, unless it was parked."""
        self._told.put(event.tx_id, event)

    def generated(self, notice: GenerationNotification) -> None:
        ids, terms = notice.ids, notice.terms
        told = self._told.open.get(ids.tx_id)
        trade_ids = told.trades if told else terms.trade_ids
        is_postponed = told is not None and self._nettings.postpone(ids.market_id, told)
        trades = [] if is_postponed else [trade for each in trade_ids if (trade := self._trades.get(each))]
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
        # If the notice was parked, later advices have made the record, and only its member is news.
        known = self._instructions.get(instruction.id)
        self._save(
            known,
            replace(known, member=instruction.member) if known else replace(instruction, **_standing(notice)),
        )
        self._index.alias(instruction.tx_id, "", "instruction", instruction.id)
        self._index.alias(ids.event_id, "", "instruction", instruction.id)
        if is_net := terms.clearing_house is not None and terms.transaction_type in ("NETT", "TRAD"):
            self._efficiency.instructed(instruction)
        if not is_postponed:
            self._nettings.link(instruction.id, trades, is_net)

    def status(self, advice: StatusAdvice) -> None:
        details, instruction_id = required(advice.details), required(advice.market_id)
        known = instruction = self._instructions.get(instruction_id)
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
            self._index.alias(advice.tx_id, instruction.participant, "instruction", instruction_id)
        changes = (
            {"status": "cancelled", "reasons": (advice.cancelled.code,)}
            if advice.cancelled
            else _standing(advice)
        )
        if advice.unmatched:
            changes = {"reasons": tuple(filter(None, [advice.unmatched.code]))}
        if advice.failing and instruction.status != "failing":
            self._duties.failed(instruction)
        self._save(known, replace(instruction, amount=_credited(details.amount), **changes))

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
        self._settlements.archive(records.settlement_key(settlement.id, instruction.id), settlement)
        units = settlement.quantity if instruction.movement == RECEIVE else -settlement.quantity
        self._move(
            settlement.id,
            instruction.account,
            instruction.isin,
            units,
            instruction.transaction_type,
            instruction.tx_id,
        )
        is_part = confirmation.remaining is not None
        settled = replace(
            instruction,
            status=instruction.status if is_part else "settled",
            reasons=instruction.reasons if is_part else (),
            settled_quantity=instruction.settled_quantity + settlement.quantity,
            settlements=(*instruction.settlements, settlement.id),
        )
        self._save(instruction, settled)

    def _save(self, before: TracedInstruction | None, instruction: TracedInstruction) -> None:
        self._efficiency.changed(before, instruction)
        is_open = instruction.status not in ("settled", "cancelled")
        (self._instructions.put if is_open else self._instructions.archive)(instruction.id, instruction)


def _standing(message: StatusAdvice | GenerationNotification) -> dict[str, Any]:
    if status := message.failing or message.pending:
        return {
            "status": "failing" if message.failing else "pending",
            "reasons": tuple(each.code for each in status.reasons),
        }
    return {"status": "matched"} if message.matched else {}
