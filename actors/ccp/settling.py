"""From legs to instructions at the CSD, and from its confirmations back to the books."""

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.netting import NettingKey, netting_sets
from actors.ccp.records import Leg, Obligation
from actors.market.events import NettedAway
from actors.market.identifiers import CCP_INSTRUCTION
from actors.market.money import to_cents
from actors.market.reference import CCP_ACCOUNT, CCP_PARTICIPANT
from actors.market.settlement_terms import PRIORITY_CODES, TOP, already_matched
from actors.market.timetable import CSD, PTI
from actors.runtime.actor import Context, required
from iso20022.messages.common import DELIVER
from iso20022.messages.instructions import Confirmation, StatusAdvice, Terms


class Settling:
    def __init__(self, context: Context, books: Books) -> None:
        self._context = context
        self._books = books

    def net(self) -> None:
        """Nets all that is due. After the netting time that is only trades that arrived late."""
        context = self._context
        due = [
            leg
            for leg in self._books.legs.open.values()
            if context.day.has_netted(leg.settlement_date, context.now)
        ]
        for key, legs in netting_sets(due, context.market).items():
            self._instruct(key, legs)

    def confirmed(self, confirmation: Confirmation) -> None:
        """The confirmation is of the CCP's side, so the member's is its opposite."""
        obligation = self._books.obligations.open[confirmation.ids.tx_id]
        units = int(required(confirmation.quantity.value))
        received = units if confirmation.ids.movement == DELIVER else -units
        self._books.save_obligation(
            replace(
                obligation,
                settled_quantity=obligation.settled_quantity + received,
                settled_cash=obligation.settled_cash - to_cents(confirmation.credited),
            )
        )

    def status(self, status: StatusAdvice) -> None:
        if status.rejected:
            self._context.alert(f"the CSD rejected {status.tx_id}: {status.rejected.reasons[0].text}")

    def _instruct(self, key: NettingKey, legs: list[Leg]) -> None:
        context, leg_ids = self._context, tuple(leg.id for leg in legs)
        quantity, cash = sum(leg.quantity for leg in legs), sum(leg.cash for leg in legs)
        if not quantity and not cash:
            for leg in legs:
                self._books.close_leg(leg, "netted")
            context.send(PTI, NettedAway(leg_ids))
            return
        account = context.market.position_accounts[key.account]
        obligation = Obligation(
            id=context.next_id(CCP_INSTRUCTION),
            member=account.member,
            account=account.id,
            settles_in=account.settles_in,
            isin=key.isin,
            trade_date=key.trade_date,
            settlement_date=key.settlement_date,
            quantity=quantity,
            cash=cash,
        )
        for leg in legs:
            self._books.close_leg(leg, "instructed", obligation.id)
        self._books.save_obligation(obligation)
        options = Terms(
            trade_ids=leg_ids,
            clearing_house=context.market.bics[CCP_PARTICIPANT],
            priority=PRIORITY_CODES[TOP],
            transaction_type="NETT",
            partial="PART",
            real_time=True,
        )
        instruction = already_matched(
            context.market,
            obligation.id,
            account=CCP_ACCOUNT,
            counterparty_account=obligation.settles_in,
            isin=obligation.isin,
            quantity=-quantity,
            cash=-cash,
            trade_date=obligation.trade_date,
            settlement_date=obligation.settlement_date,
            options=options,
        )
        context.send(CSD, instruction)
