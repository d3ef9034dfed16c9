"""Posting and withdrawing collateral, over FIX or the API. The answer waits for the CSD's."""

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.assignments import as_command, fix_name
from actors.ccp.collateral.calls import Calls
from actors.ccp.collateral.excess import excess_of
from actors.ccp.collateral.records import ASSIGNMENT_IDS, IN_THE_LIMIT, Lot, Pot, PotChange, Transfer
from actors.ccp.collateral.requirements import Requirements
from actors.ccp.collateral.treasury import Treasury, lot_movement, payment
from actors.ccp.commands import MoveCollateral
from actors.ccp.risk import RiskWatch
from actors.market.events import COLLATERAL
from actors.market.identifiers import id_fault
from actors.market.money import from_cents
from actors.market.reference import CCP_COLLATERAL
from actors.runtime.actor import Context, Refusal, required
from actors.runtime.arguments import cents_of, position_account_of, security_of, units_of
from actors.runtime.envelope import API, FIX_LINK, Refused
from actors.runtime.tables import key_of
from fix.messages import collateral as fix

# CollAsgnRejectReason(906).
_INSUFFICIENT, _OTHER = 3, 99


class Deposits:
    def __init__(
        self,
        context: Context,
        books: Books,
        treasury: Treasury,
        risk: RiskWatch,
        calls: Calls,
        requirements: Requirements,
    ) -> None:
        self._context = context
        self._books = books
        self._treasury = treasury
        self._risk = risk
        self._calls = calls
        self._requirements = requirements
        self._used = context.records(ASSIGNMENT_IDS)

    def command(self, command: MoveCollateral) -> None:
        self._context.require(command.member)
        self._begin(
            command, Transfer(member=command.member, purpose=COLLATERAL, link=API, peer=self._context.peer)
        )

    def assignment(self, request: fix.CollateralAssignment) -> None:
        peer, ids = self._context.peer, (request.assignment_id, request.request_id, request.reason)
        transfer = Transfer(member=peer.entity, purpose=COLLATERAL, link=FIX_LINK, peer=peer, assignment=ids)
        key = key_of(peer.entity, request.assignment_id)
        try:
            if fault := id_fault("CollAsgnID", request.assignment_id):
                raise Refusal(fault)
            if self._used.get(key) and peer.possible_resend:
                self._respond_again(transfer)
                return
            if self._used.get(key):
                raise Refusal(f"duplicate CollAsgnID {request.assignment_id}")
            self._begin(self._as_command(request), transfer)
        except Refusal as refusal:
            self._respond(transfer, _INSUFFICIENT if refusal.kind == "conflict" else _OTHER, str(refusal))
        else:
            self._used.archive(key, True)

    def finished(self, transfer: Transfer, fault: str | None) -> None:
        """The pot has already been changed if the transfer succeeded."""
        if fault is None:
            [change] = transfer.changes
            self._treasury.record(transfer)
            if transfer.amount > 0 and change.purpose in IN_THE_LIMIT and self._is_clearer(transfer.member):
                self._risk.answered(transfer.member, transfer.amount)
            # The answer gives the excess, which depends on the new limit.
            self._risk.check()
            self._calls.review(transfer.member, may_call=False)
        elif transfer.assignment is not None:
            self._used.delete(key_of(transfer.member, transfer.assignment[0]))
        if transfer.link == FIX_LINK:
            self._respond(transfer, (fault and _INSUFFICIENT) or None, fault)
        elif fault is not None:
            self._context.send(API, Refused("conflict", fault, MoveCollateral.__name__), transfer.peer)

    def _is_clearer(self, member: str) -> bool:
        return member in self._books.members.clearers()

    def _as_command(self, request: fix.CollateralAssignment) -> MoveCollateral:
        member = self._context.peer.entity
        answers = request.request_id is not None or request.reason == fix.MARGIN_DEFICIENCY
        call = (
            self._calls.answered_by(member, request.request_id)
            if answers and request.action == fix.POST
            else None
        )
        return as_command(request, member, self._context.market, call)

    def _begin(self, command: MoveCollateral, transfer: Transfer) -> None:
        """Raises Refusal before anything changes."""
        market, pots, member = self._context.market, self._books.pots, command.member
        agent = market.paying_agent_of(member) if member in market.entities else None
        if agent is None or not (
            self._is_clearer(member) or (command.withdraw and self._books.guarantees_of(member))
        ):
            raise Refusal(f"{member} is not a clearer with a cash account or a paying agent", "forbidden")
        change = self._change(command)
        before, after = pots.get(change.owner, change.purpose), pots.after(change)
        if command.withdraw:
            self._check_withdrawal(member, before, after)
        elif change.lot and self._requirements.takes_only_cash(member, change.purpose):
            raise Refusal("a guarantee called for a price move must be cash")
        movement = (
            lot_movement(change.lot, market) if change.lot else payment(agent, CCP_COLLATERAL, change.cash)
        )
        value = pots.value(after) - pots.value(before)
        self._treasury.transfer(replace(transfer, changes=(change,), amount=value), [movement])

    def _change(self, command: MoveCollateral) -> PotChange:
        market, sign, owner = self._context.market, -1 if command.withdraw else 1, command.member
        if (command.purpose == "position") != (command.account is not None):
            raise Refusal("position collateral, and only that, names its position account")
        if command.account is not None:
            owner = position_account_of(market, command.account).id
            if self._books.members.clearer_of_account(owner) != command.member:
                raise Refusal(f"{command.member} does not clear {owner}", "forbidden")
        if command.amount is not None and command.isin is None:
            return PotChange(owner, command.purpose, cash=sign * cents_of(command.amount))
        if command.amount is not None or command.isin is None or command.quantity is None:
            raise Refusal("give an amount of cash, or a security and a quantity")
        isin, units = security_of(market, command.isin).isin, units_of(command.quantity)
        lot = Lot(isin, sign * units, self._source(command), command.pledge)
        if not command.withdraw and not self._books.pots.lot_value(lot):
            raise Refusal(f"{isin} is worth nothing as collateral")
        return PotChange(owner, command.purpose, lot=lot)

    def _source(self, command: MoveCollateral) -> str:
        market = self._context.market
        own = market.own_accounts.get(command.member)
        usual = own.settles_in if own and own.type == "own" else None
        account = market.securities_accounts.get(command.securities_account or usual or "")
        # Where it settles in another participant's omnibus account, what is there may be anyone's.
        if account is None or not (
            (account.id, account.type) == (usual, "individual")
            or (account.participant, account.type) == (command.member, "own")
        ):
            raise Refusal(f"securities must come from an own account of {command.member}")
        return account.id

    def _check_withdrawal(self, member: str, before: Pot, after: Pot) -> None:
        books = self._books
        if after.cash < 0 or any(lot.units < 0 for lot in after.lots):
            raise Refusal("there is not that much to withdraw, in that form", "conflict")
        if self._treasury.is_busy_with(member):
            raise Refusal("another transfer is under way; ask again", "conflict")
        if member in books.defaulters():
            raise Refusal(f"{member} is in default", "conflict")
        free = max(0, excess_of(self._context, books, before))
        if books.pots.value(before) - books.pots.value(after) > free:
            raise Refusal(f"only {from_cents(free)} can be withdrawn; the rest is needed", "conflict")
        if (cash := before.cash - after.cash) and after.purpose != "position":
            self._check_cash_left(member, after, cash)

    def _check_cash_left(self, member: str, after: Pot, withdrawn: int) -> None:
        calls = self._calls
        if after.purpose == "extraordinary" and calls.cash_lacking_for_price_move(member) + withdrawn > 0:
            raise Refusal("a guarantee called for a price move must be cash", "conflict")
        if calls.cash_held(member) - withdrawn < (demanded := calls.cash_demanded(member)):
            raise Refusal(f"{from_cents(demanded)} of your collateral must be cash", "conflict")

    def _respond_again(self, transfer: Transfer) -> None:
        """If the first is still with the CSD, its own answer is on the way."""
        name = required(transfer.assignment)[0]
        if not any(
            each.member == transfer.member and each.assignment and each.assignment[0] == name
            for each in self._treasury.transfers.open.values()
        ):
            self._respond(transfer, None, "already accepted")

    def _respond(self, transfer: Transfer, reject_reason: int | None, text: str | None) -> None:
        assignment_id, request_id, reason = required(transfer.assignment)
        response = fix.CollateralResponse(
            response_id=self._context.next_id("R"),
            assignment_id=assignment_id,
            request_id=request_id,
            reason=reason,
            response=fix.ACCEPTED if reject_reason is None else fix.REJECTED,
            reject_reason=reject_reason,
            transact_time=self._context.now,
            text=text,
        )
        if reject_reason is None and transfer.changes:
            pot = self._books.pots.get(transfer.changes[0].owner, transfer.changes[0].purpose)
            value = self._books.pots.value(pot)
            response = replace(
                response,
                account=fix_name(pot),
                value=from_cents(value),
                margin_excess=from_cents(excess_of(self._context, self._books, pot)),
            )
        self._context.send(FIX_LINK, response, transfer.peer)
