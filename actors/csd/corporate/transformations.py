"""A reorganisation cancels what is pending in a security, and replaces it on the new terms."""

from msgspec.structs import replace

from actors.csd.cancellation import Cancellation
from actors.csd.instructions import Instructions
from actors.csd.intake import Intake
from actors.csd.records import Instruction
from actors.market.corporate_actions import EventTerms
from actors.market.events import Derived
from actors.market.identifiers import CSD_INSTRUCTION
from actors.market.money import MAX_AMOUNT, MAX_QUANTITY
from actors.market.timetable import PTI
from actors.runtime.actor import Context


class Transformations:
    def __init__(
        self, context: Context, instructions: Instructions, intake: Intake, cancellation: Cancellation
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._intake = intake
        self._cancellation = cancellation

    def transform(self, terms: EventTerms) -> bool:
        """Returns whether anything was pending. The CCP has already replaced its own."""
        pending = [
            self._instructions.pair_of(each) if each.counterpart else (each,)
            for each in self._instructions.all_open()
            if each.isin == terms.isin
            and each.quantity
            and each.origin != "ccp"
            and (each.delivers or not each.counterpart)
        ]
        # All go first, so that nothing on the new terms can match something on the old.
        for first, *_ in pending:
            self._cancellation.cancel(self._instructions[first.id], "CANT", f"transformed by {terms.id}")
        for sides in pending:
            tx_id = self._context.next_id(CSD_INSTRUCTION)
            replacements = [self._on_new_terms(each, terms, tx_id) for each in sides]
            units, cash = replacements[0].quantity, replacements[0].cash
            if units >= MAX_QUANTITY or abs(cash) >= MAX_AMOUNT * 100:
                self._context.alert(
                    f"{sides[0].id} is too large on the terms of {terms.id}, and was only cancelled"
                )
            elif units or cash:
                for old, new in zip(sides, self._intake.enter_replacements(replacements), strict=True):
                    self._context.send(PTI, Derived(new.id, old.id))
        return bool(pending)

    def _on_new_terms(self, old: Instruction, terms: EventTerms, tx_id: str) -> Instruction:
        """The deliverer owes the proceeds of the units, and still collects their price."""
        option = terms.default
        units, cash = option.proceeds(old.quantity_left, self._context.market)
        return replace(
            old,
            tx_id=tx_id,
            origin="csd",
            event_id=terms.id,
            isin=option.outturn.isin if option.outturn else old.isin,
            quantity=units,
            cash=old.cash_left - cash,
            settlement_date=max(old.settlement_date, terms.payment_date),
            links=(),
            refusable_until=None,
            for_clearing=False,
            status="unmatched",
            counterpart=None,
            cancellation=None,
            settled_quantity=0,
            settled_cash=0,
            near_match=None,
            reasons=(),
            failing=False,
        )
