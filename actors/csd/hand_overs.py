"""Handing a security's register to another depository."""

from actors.csd.cancellation import Cancellation
from actors.csd.commands import HandOver
from actors.csd.corporate.records import ACTIONS
from actors.csd.instructions import Instructions
from actors.csd.operations import refusing
from actors.csd.records import RESTRICTIONS
from actors.csd.register import Register
from actors.csd.validation import security_of
from actors.market.calendar import YEARS, add_business_days, is_business_day
from actors.market.events import HandOverDue, RegisterLeaves
from actors.market.timetable import CCP, VENUE
from actors.runtime.actor import Context, Refusal
from actors.runtime.tables import SEPARATOR


class HandOvers:
    def __init__(
        self, context: Context, register: Register, instructions: Instructions, cancellation: Cancellation
    ) -> None:
        self._context = context
        self._register = register
        self._instructions = instructions
        self._cancellation = cancellation

    def schedule(self, command: HandOver) -> None:
        with refusing():
            isin = security_of(command.isin, self._context.market).isin
        earliest = add_business_days(self._context.day.settlement_date, 2)
        if command.on < earliest or command.on.year not in YEARS or not is_business_day(command.on):
            raise Refusal(
                f"it must be a business day from {earliest} on, so that today's trades can settle first"
            )
        if self._register.state(isin).handed_over:
            raise Refusal(f"{isin} was already handed over", "conflict")
        for name, action in sorted(self._context.records(ACTIONS).open.items()):
            if isin in action.terms.securities and action.status not in ("paid", "reversed"):
                raise Refusal(f"the corporate action {name} must be paid or cancelled first", "conflict")
        self._register.set_state(isin, hand_over_on=command.on)
        self._context.send(VENUE, RegisterLeaves(isin))

    def ask_about_what_is_due(self) -> None:
        """Only the CCP knows of trades that it has not instructed yet."""
        for isin in self._context.market.securities:
            state = self._register.state(isin)
            if state.hand_over_on and not state.handed_over and state.hand_over_on <= self._context.day.date:
                self._context.send(CCP, HandOverDue(isin))

    def finish(self, due: HandOverDue) -> None:
        isin = due.isin
        if due.obstacle:
            self._context.alert(f"{isin} was not handed over, because the CCP has {due.obstacle} in it")
            self._register.set_state(isin, hand_over_on=None)
            self._context.send(VENUE, RegisterLeaves(isin, leaves=False))
            return
        for each in self._instructions.all_open():
            if each.isin == isin:
                self._cancellation.cancel(each, "CANS", "the register was handed over")
        self._empty_register(isin)
        self._register.set_state(isin, handed_over=True)

    def _empty_register(self, isin: str) -> None:
        register, control = self._register, self._context.market.securities[isin].control_account
        postings = [
            register.posting(
                "REDI",
                "hand-over",
                requested_by="timetable",
                isin=isin,
                quantity=units,
                source=holding.account,
                target=control,
                from_unavailable=unavailable,
            )
            for _, holding in sorted(register.holdings.open.items())
            if holding.isin == isin and holding.account != control
            for units, unavailable in ((holding.available, False), (holding.unavailable, True))
            if units
        ]
        register.book(postings)
        restrictions = self._context.records(RESTRICTIONS)
        for key in [key for key in restrictions.open if key.split(SEPARATOR)[1] == isin]:
            restrictions.delete(key)
