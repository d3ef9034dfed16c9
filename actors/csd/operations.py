"""The operator's changes to the register: issues, waivers, and taking a register over."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

from actors.csd.commands import (
    Delist,
    Migration,
    OperationKind,
    PendingInstruction,
    RegisterOperation,
)
from actors.csd.intake import Intake
from actors.csd.records import Posting
from actors.csd.register import Overdrawn, Register
from actors.csd.validation import Rejected, check_account, check_lot, security_of, units_of
from actors.market.events import Halt, RegisterLeaves
from actors.market.money import CURRENCY, MAX_QUANTITY
from actors.market.reference import CCP_PARTICIPANT, Security
from actors.market.settlement_terms import iso_parties
from actors.market.timetable import VENUE
from actors.runtime.actor import Context, Created, Refusal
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
    def __init__(self, context: Context, register: Register, intake: Intake) -> None:
        self._context = context
        self._register = register
        self._intake = intake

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
                self._context.send(VENUE, RegisterLeaves(isin, leaves=False))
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

    def _posting(self, kind: str, reference: str, isin: str, units: int, source: str, target: str) -> Posting:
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
        )

    def _book(self, security: Security, postings: list[Posting]) -> None:
        self._register.book(postings)
        if -self._register.holding(security.control_account, security.isin).available >= MAX_QUANTITY:
            raise Rejected("DQUA", f"a control lot must stay below {MAX_QUANTITY:,}")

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
