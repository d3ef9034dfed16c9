"""Opening, instructing, dividing and closing obligations, which everything after netting is made of."""

from collections.abc import Callable, Iterable
from typing import Any

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.records import NETTING_SETS, Leg, Obligation, ObligationKind
from actors.market.events import Instructed
from actors.market.identifiers import CCP_INSTRUCTION
from actors.market.money import pro_rata, to_cents
from actors.market.reference import CCP_ACCOUNT, CCP_FUNDS, CCP_HOUSE, CCP_PARTICIPANT
from actors.market.settlement_terms import PRIORITY_CODES, TOP, already_matched
from actors.market.timetable import CSD, PTI
from actors.runtime.actor import Context, required
from actors.runtime.tables import Table
from iso20022.messages.common import AGAINST_PAYMENT, DELIVER, References
from iso20022.messages.instructions import Confirmation, SettlementInstruction, StatusAdvice, Terms
from iso20022.messages.upkeep import (
    CancellationRequest,
    Modification,
    ModificationRequest,
    SettlementReference,
)

# The legs of an obligation that stands for other legs than just those of its netting set.
OWN_TRADES = Table("ccp.obligation_trades", tuple[str, ...])
# The CSD's reasons for an instruction that it has not tried yet.
_UNTRIED = ("FUTU", "CYCL")
_TRANSACTION_TYPES: dict[ObligationKind, str] = {
    "trade": "NETT",
    "loan": "SECL",
    "borrower-return": "SBRE",
    "lender-return": "SLRE",
    "buy-in": "BYIY",
    "difference": "PAIR",
    "close-out": "TRAD",
    "claim": "CLAI",
}
_FRESH: dict[str, Any] = {
    "settled_quantity": 0,
    "settled_cash": 0,
    "closed_quantity": 0,
    "closed_cash": 0,
    "closure": None,
    "from_netting": False,
    "instructed": False,
}


class Obligations:
    def __init__(self, context: Context, books: Books) -> None:
        self._context = context
        self._books = books
        self._sets = context.records(NETTING_SETS)
        self._own_trades = context.records(OWN_TRADES)
        # Called with an obligation that the CSD has just tried and could not settle.
        self.after_failing: list[Callable[[Obligation], None]] = []

    def __getitem__(self, obligation_id: str) -> Obligation:
        return self._books.obligations[obligation_id]

    def where(self, wanted: Callable[[Obligation], object]) -> list[Obligation]:
        """The open ones, oldest first."""
        found = (each for each in self._books.obligations.open.values() if wanted(each))
        return sorted(found, key=lambda each: (each.due_since, each.netting_set or each.id, each.id))

    def trades_of(self, obligation: Obligation) -> tuple[str, ...]:
        if own := self._own_trades.get(obligation.id):
            return own
        return self._sets[obligation.netting_set] if obligation.netting_set else ()

    def list_trades(self, obligation: Obligation, legs: Iterable[str]) -> None:
        """Its instruction, and those of its successors, list these legs in place of its netting set's."""
        self._own_trades.archive(obligation.id, tuple(dict.fromkeys(legs)))

    def absorb(self, legs: list[Leg], account_id: str) -> Obligation:
        """Closes the legs as a netting set. Returns the pattern of the obligations that must replace them."""
        like = self.new_set(legs, account_id)
        self._books.close_legs(legs, "instructed", like.netting_set)
        return like

    def new_set(self, legs: list[Leg], account_id: str) -> Obligation:
        """As `absorb`, but the caller closes the legs."""
        market, set_id = self._context.market, self._context.next_id("N")
        account, first = market.position_accounts[account_id], legs[0]
        self._sets.archive(set_id, tuple([leg.id for leg in legs]))
        return Obligation(
            member=account.member,
            account=account.id,
            settles_in=account.settlement_account(market.securities[first.isin]),
            isin=first.isin,
            trade_date=min([leg.trade_date for leg in legs]),
            settlement_date=first.settlement_date,
            due_since=first.settlement_date,
            netting_set=set_id,
        )

    def detach(self, leg: Leg) -> Obligation:
        """A leg as an obligation of its own, which is not instructed yet."""
        return required(self.wait(self.absorb([leg], leg.account), leg.quantity, leg.cash, from_netting=True))

    def wait(self, like: Obligation, quantity: int, cash: int, **changes: Any) -> Obligation | None:
        """A new obligation like another, kept at the CCP for now. There is none for nothing."""
        if not quantity and not cash:
            return None
        fields = (
            _FRESH
            | changes
            | {"id": self._context.next_id(CCP_INSTRUCTION), "quantity": quantity, "cash": cash}
        )
        obligation = replace(like, **fields)
        self._books.save_obligation(obligation)
        if like.id and (trades := self._own_trades.get(like.id)):
            self.list_trades(obligation, trades)
        return obligation

    def open(self, like: Obligation, quantity: int, cash: int, **changes: Any) -> Obligation | None:
        """Waits and instructs. A change named `trades` gives the legs that it lists."""
        trades = changes.pop("trades", None)
        obligation = self.wait(like, quantity, cash, **changes)
        if obligation and trades is not None:
            self.list_trades(obligation, trades)
        return obligation and self.instruct(obligation)

    def pay_difference(self, like: Obligation, cash: int, **changes: Any) -> None:
        """A payment-only instruction, due today unless the changes say otherwise."""
        today = self._context.day.date
        fields: dict[str, Any] = {
            "settlement_date": today,
            "due_since": today,
            "hold": False,
            "loan": None,
            "buy_in": None,
        }
        self.open(
            like, 0, cash, kind="difference", trade_date=min(like.trade_date, today), **fields | changes
        )

    def holder(self, account_id: str | None, isin: str) -> dict[str, Any]:
        """The changes that give an obligation to a position account, or with none to the CCP itself."""
        if account_id is None:
            return {"member": CCP_FUNDS, "account": None, "settles_in": CCP_HOUSE}
        market = self._context.market
        account = market.position_accounts[account_id]
        settles_in = account.settlement_account(market.securities[isin])
        return {"member": account.member, "account": account.id, "settles_in": settles_in}

    def instruct(self, obligation: Obligation, netted_value: int | None = None) -> Obligation:
        obligation = replace(obligation, instructed=True)
        self._books.save_obligation(obligation)
        self._context.send(
            PTI, Instructed(obligation.id, obligation.member, self.trades_of(obligation), netted_value)
        )
        self._context.send(CSD, self._instruction(obligation))
        return obligation

    def lift_hold(self, obligation: Obligation) -> None:
        self._books.save_obligation(replace(obligation, hold=False))
        release = Modification(references=References(tx_id=obligation.id), hold=False)
        self._context.send(CSD, ModificationRequest(modifications=(release,)))

    def close(self, obligation: Obligation, reason: str, transformed: bool = False) -> None:
        """Ends what is open of it. The caller opens what stands for that, so that the CCP stays flat."""
        self._reduce(obligation, obligation.open_quantity, obligation.open_cash, reason)
        if obligation.instructed:
            reference = SettlementReference(tx_id=obligation.id, movement=DELIVER, payment=AGAINST_PAYMENT)
            self._context.send(
                CSD, CancellationRequest(instruction=reference, reason="CANT" if transformed else None)
            )

    def take(self, obligation: Obligation, units: int, reason: str, cash: int | None = None) -> int:
        """Ends so many units, and returns their cash. An instruction is replaced by one for the rest."""
        whole, left = abs(obligation.open_quantity), obligation.open_cash
        if cash is None or units == whole:
            cash = left if units == whole else pro_rata(left, units, whole, left)
        quantity = units if obligation.open_quantity > 0 else -units
        if obligation.instructed:
            self.close(obligation, reason)
            self.open(obligation, obligation.open_quantity - quantity, left - cash)
        else:
            self._reduce(obligation, quantity, cash, reason)
        return cash

    def confirmed(self, confirmation: Confirmation) -> tuple[Obligation, int]:
        """Returns the obligation and the units. The CCP's side is confirmed: the member's opposite."""
        obligation, units = self[confirmation.ids.tx_id], int(required(confirmation.quantity.value))
        quantity = units if confirmation.ids.movement == DELIVER else -units
        cash = -to_cents(confirmation.credited)
        settled = replace(
            obligation,
            settled_quantity=obligation.settled_quantity + quantity,
            settled_cash=obligation.settled_cash + cash,
        )
        if obligation.id in self._books.obligations.open:
            self._books.save_obligation(settled)
            return settled, units
        # It settled just as it was being withdrawn. Its successors count on it not having done so.
        reopened = {
            "closed_quantity": settled.closed_quantity - quantity,
            "closed_cash": settled.closed_cash - cash,
        }
        self._books.save_obligation(replace(settled, **reopened))
        self.open(obligation, -quantity, -cash, kind="close-out", hold=False, loan=None, buy_in=None)
        return settled, 0

    def status(self, status: StatusAdvice) -> None:
        obligation, standing = (
            self._books.obligations.open.get(status.tx_id),
            status.failing or status.pending,
        )
        if status.rejected:
            self._context.alert(f"the CSD rejected {status.tx_id}: {status.rejected.reasons[0].text}")
        # Until it is tried, what replaces a failed instruction is failing for the same reason.
        elif obligation and standing and standing.code not in _UNTRIED:
            obligation = replace(obligation, reason=standing.code)
            self._books.save_obligation(obligation)
            for listener in self.after_failing:
                listener(obligation)

    def _reduce(self, obligation: Obligation, quantity: int, cash: int, reason: str) -> None:
        self._books.save_obligation(
            replace(
                obligation,
                closed_quantity=obligation.closed_quantity + quantity,
                closed_cash=obligation.closed_cash + cash,
                closure=reason,
            )
        )

    def _instruction(self, obligation: Obligation) -> SettlementInstruction:
        market = self._context.market
        is_members_own = obligation.account is not None and obligation.kind != "close-out"
        options = Terms(
            trade_ids=self.trades_of(obligation) if is_members_own else (),
            clearing_house=market.bics[CCP_PARTICIPANT],
            hold=obligation.hold or None,
            priority=PRIORITY_CODES[TOP],
            transaction_type=_TRANSACTION_TYPES[obligation.kind],
            partial="PART",
        )
        is_linked = market.securities_accounts[obligation.settles_in].type == "link"
        return already_matched(
            market,
            obligation.id,
            account=CCP_ACCOUNT,
            counterparty_account=obligation.settles_in,
            counterparty_client=obligation.member if is_linked else None,
            isin=obligation.isin,
            quantity=-obligation.open_quantity,
            cash=-obligation.open_cash,
            trade_date=obligation.trade_date,
            settlement_date=obligation.settlement_date,
            options=options,
            event_id=obligation.event,
        )
