"""The operator's changes to the register: issues, waivers, and taking or handing a register over."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

from actors.csd.cancellation import Cancellation
from actors.csd.commands import (
    Delist,
    HandOver,
    Migration,
    OperationKind,
    PendingInstruction,
    RegisterOperation,
)
from actors.csd.instructions import Instructions
from actors.csd.intake import Intake
from actors.csd.records import RESTRICTIONS, Posting
from actors.csd.register import Overdrawn, Register
from actors.csd.validation import Rejected, check_account, check_lot, security_of, units_of
from actors.market.calendar import YEARS, add_business_days, is_business_day
from actors.market.events import Halt
from actors.market.money import CURRENCY, MAX_QUANTITY
from actors.market.reference import CCP_PARTICIPANT, Security
from actors.market.settlement_terms import iso_parties
from actors.market.timetable import VENUE
from actors.runtime.actor import Context, Created, Refusal
from actors.runtime.tables import SEPARATOR
from iso20022.messages.common import AGAINST_PAYMENT, CREDIT, DEBIT, DELIVER, FREE, Amount, Quantity
from iso20022.messages.instructions import SettlementInstruction, Terms

WAIVED_PREFIX = "WAIVED/"
# The ISO 20022 transaction type of each, and whether the account is credited.
_OPERATIONS: dict[OperationKind, tuple[str, bool]] = {
    "issue": ("ISSU", True),
    "cancel": ("REDI", False),
    "etf-create": ("ETFT", True),
    "etf-redeem": ("ETFT", False),
    "foreign-in": ("MKUP", True),
    "foreign-out": ("MKDW", False),
    "convert-certificates": ("CONV", True),
    "waive": ("OWNE", False),
    "restore": ("OWNE", True),
}


@contextmanager
def refusing(place: str = "") -> Iterator[None]:
    """Turns what a message would be rejected for into the refusal of a command."""
    try:
        yield
    except (Rejected, Overdrawn) as error:
        raise Refusal(f"{place}{error}", "conflict" if isinstance(error, Overdrawn) else "invalid") from None


class Operations:
    def __init__(
        self,
        context: Context,
        register: Register,
        instructions: Instructions,
        intake: Intake,
        cancellation: Cancellation,
    ) -> None:
        self._context = context
        self._register = register
        self._instructions = instructions
        self._intake = intake
        self._cancellation = cancellation

    def operate(self, command: RegisterOperation) -> Created:
        kind, credits = _OPERATIONS[command.operation]
        with refusing():
            security, units = self._read(command.account, command.isin, command.quantity)
            if self._register.is_frozen(security.isin):
                raise Rejected("DSEC", f"the register of {security.isin} is frozen or handed over")
            other = self._other_account(command, security)
            source, target = (other, command.account) if credits else (command.account, other)
            posting = self._posting(kind, command.operation, security.isin, units, source, target)
            self._book(security, [posting])
        return Created(posting.id)

    def delist(self, command: Delist) -> None:
        with refusing():
            security_of(command.isin, self._context.market)
        self._register.set_state(command.isin, delisted=True)
        self._context.send(VENUE, Halt(command.isin))

    def schedule_hand_over(self, command: HandOver) -> None:
        with refusing():
            security_of(command.isin, self._context.market)
        earliest = add_business_days(self._context.day.settlement_date, 2)
        if command.on < earliest or command.on.year not in YEARS or not is_business_day(command.on):
            raise Refusal(
                f"it must be a business day from {earliest} on, so that today's trades can settle first"
            )
        if self._register.state(command.isin).handed_over:
            raise Refusal(f"{command.isin} was already handed over", "conflict")
        self._register.set_state(command.isin, hand_over_on=command.on)
        self._context.send(VENUE, Halt(command.isin))

    def hand_over_what_is_due(self) -> None:
        context = self._context
        for isin, security in context.market.securities.items():
            state = self._register.state(isin)
            if state.hand_over_on is None or state.handed_over or state.hand_over_on > context.day.date:
                continue
            pending = [each for each in self._instructions.all_open() if each.isin == isin]
            if any(each.origin == "ccp" for each in pending):
                context.alert(f"{isin} was not handed over, because the CCP has instructions pending in it")
                self._register.set_state(isin, hand_over_on=None)
                continue
            for each in pending:
                if self._instructions[each.id].is_open:
                    self._cancellation.cancel(each, "CANS", "the register was handed over")
            self._empty_register(security)
            self._register.set_state(isin, handed_over=True)

    def migrate(self, command: Migration) -> None:
        """All or nothing."""
        totals, postings = Counter[str](), []
        for number, balance in enumerate(command.balances, 1):
            with refusing(f"balance {number}: "):
                security, units = self._read(balance.account, balance.isin, balance.quantity)
            totals[security.isin] += units
            postings.append(
                self._posting(
                    "ISSU", "migration", security.isin, units, security.control_account, balance.account
                )
            )
        for isin in sorted({*totals, *command.control_lots}):
            with refusing():
                security = security_of(isin, self._context.market)
                lot = command.control_lots.get(isin)
                if lot is None or not lot.is_finite() or lot != totals[isin]:
                    raise Refusal(
                        f"the balances of {isin} add up to {totals[isin]}, but its control lot is {lot}"
                    )
                if self._register.holding(security.control_account, isin).available:
                    raise Refusal(f"the register of {isin} is already kept here", "conflict")
                self._book(security, [each for each in postings if each.isin == isin])
            if (state := self._register.state(isin)).handed_over:
                self._register.set_state(isin, hand_over_on=None, handed_over=False)
                self._context.send(VENUE, Halt(isin, halted=state.delisted))
        for number, pending in enumerate(command.instructions, 1):
            with refusing(f"instruction {number}: "):
                self._intake.accept(self._as_message(pending), self._participant_of(pending.account))

    def _participant_of(self, account: str) -> str:
        found = self._context.market.securities_accounts.get(account)
        if found is None or found.participant == CCP_PARTICIPANT:
            raise Rejected("SAFE", f"unknown securities account {account}")
        check_account(account, found.participant, self._context.market)
        return found.participant

    def _read(self, account: str, isin: str, quantity: Decimal) -> tuple[Security, int]:
        self._participant_of(account)
        security = security_of(isin, self._context.market)
        units = units_of(Quantity(units=quantity, face_amount=quantity), security)
        if not units:
            raise Rejected("DQUA", "the quantity must be above zero")
        check_lot(units, security)
        return security, units

    def _other_account(self, command: RegisterOperation, security: Security) -> str:
        if command.operation in ("waive", "restore"):
            if command.operation == "waive" and not self._register.state(security.isin).delisted:
                raise Rejected("DSEC", "only a delisted security can be waived")
            return WAIVED_PREFIX + command.account
        if command.operation.startswith("etf") and security.kind != "etf":
            raise Rejected("DSEC", f"{security.isin} is not an ETF")
        if command.operation.startswith("foreign") != security.foreign:
            kind = "foreign: it moves by foreign-in and foreign-out" if security.foreign else "not foreign"
            raise Rejected("DSEC", f"{security.isin} is {kind}")
        return security.control_account

    def _posting(
        self, kind: str, reference: str, isin: str, units: int, source: str, target: str, **fields: bool
    ) -> Posting:
        peer = self._context.envelope.peer
        by = peer.entity if peer else "operator"
        return self._register.posting(
            kind,
            reference,
            requested_by=by,
            isin=isin,
            quantity=units,
            source=source,
            target=target,
            **fields,
        )

    def _book(self, security: Security, postings: list[Posting]) -> None:
        self._register.book(postings)
        if -self._register.holding(security.control_account, security.isin).available >= MAX_QUANTITY:
            raise Rejected("DQUA", f"a control lot must stay below {MAX_QUANTITY:,}")

    def _empty_register(self, security: Security) -> None:
        isin, control = security.isin, security.control_account
        holdings = [
            each
            for _, each in sorted(self._register.holdings.open.items())
            if each.isin == isin and each.account != control
        ]
        self._register.book(
            [
                self._posting(
                    "REDI", "hand-over", isin, units, holding.account, control, from_unavailable=unavailable
                )
                for holding in holdings
                for units, unavailable in ((holding.available, False), (holding.unavailable, True))
                if units
            ]
        )
        restrictions = self._context.records(RESTRICTIONS)
        for key in [key for key in restrictions.open if key.split(SEPARATOR)[1] == isin]:
            restrictions.delete(key)

    def _as_message(self, pending: PendingInstruction) -> SettlementInstruction:
        market, delivers = self._context.market, pending.movement == DELIVER
        if not 0 < len(pending.tx_id) <= 35 or not pending.tx_id.isprintable():
            raise Rejected("REFE", "tx_id must have 1 to 35 printable characters")
        if not pending.amount.is_finite():
            raise Rejected("DMON", "the amount is not a number")
        self._participant_of(pending.counterparty_account)
        other = iso_parties(market, pending.counterparty_account)
        direction = DEBIT if pending.amount < 0 else CREDIT
        terms = Terms(
            trade_date=pending.trade_date,
            settlement_date=pending.settlement_date,
            isin=pending.isin,
            quantity=Quantity(units=pending.quantity, face_amount=pending.quantity),
            account=pending.account,
            transaction_type="TRAD",
            delivering=None if delivers else other,
            receiving=other if delivers else None,
            amount=Amount(value=pending.amount.copy_abs(), currency=CURRENCY, direction=direction),
        )
        payment = AGAINST_PAYMENT if pending.amount else FREE
        return SettlementInstruction(
            tx_id=pending.tx_id, movement=pending.movement, payment=payment, terms=terms
        )
