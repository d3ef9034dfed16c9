"""What a CollateralAssignment asks for. FIX has several ways to say each thing, and engines use them all."""

from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from actors.ccp.collateral.records import CASH_RULE, GUARANTEES, Pot
from actors.ccp.commands import MoveCollateral
from actors.market.money import CURRENCY, from_cents
from actors.market.reference import Market
from actors.runtime.actor import Refusal
from fix.messages import collateral as fix
from fix.messages.common import NO_SYMBOL, PartyRole, party_in

_NAMES_OF_CASH = (None, NO_SYMBOL, CURRENCY, "CASH")


class Answered(NamedTuple):
    """The call that an assignment answers, and what is still owed on it."""

    purpose: str
    amount: int


class _Asset(NamedTuple):
    security_id: str | None
    symbol: str | None
    quantity: Decimal | None
    # In order of precedence. Zero counts as absent.
    amounts: tuple[Decimal | None, ...]


def fix_name(pot: Pot) -> str:
    return pot.owner if pot.purpose == "position" else pot.purpose.upper()


def as_command(
    request: fix.CollateralAssignment, member: str, market: Market, call: Answered | None
) -> MoveCollateral:
    if request.action not in (fix.POST, fix.RELEASE):
        raise Refusal("CollAsgnTransType(903) must be 0, new, or 3, release")
    if request.currency not in (None, CURRENCY):
        raise Refusal(f"Currency(15) must be {CURRENCY}")
    asset, command = _asset(request), _for_pot(request, member, market, call)
    amount = next(filter(None, asset.amounts), None)
    name = asset.security_id or asset.symbol
    # A security with an amount and no quantity is only the position that the cash is for.
    if name in _NAMES_OF_CASH or (asset.quantity is None and amount):
        is_unsaid = all(each is None for each in asset.amounts)
        if is_unsaid and call and call.amount and not command.withdraw:
            amount = from_cents(call.amount)
        return replace(command, amount=amount if amount or is_unsaid else Decimal(0))
    if call and call.purpose == CASH_RULE:
        raise Refusal("this call can be answered only with cash")
    security = market.security(asset.security_id, asset.symbol)
    return replace(
        command,
        isin=security.isin if security else name,
        quantity=asset.quantity,
        securities_account=party_in(request.parties, PartyRole.SETTLEMENT_LOCATION),
        pledge=request.delivery_type == fix.HOLD_IN_CUSTODY,
    )


def _for_pot(
    request: fix.CollateralAssignment, member: str, market: Market, call: Answered | None
) -> MoveCollateral:
    withdraw = request.action == fix.RELEASE or any(each.action == fix.REMOVE for each in request.assets)
    command, named = MoveCollateral(member=member, withdraw=withdraw), (request.account or "").lower()
    if named in GUARANTEES:
        return replace(command, purpose=named)
    if request.account not in (None, member, *market.position_accounts) and named != CASH_RULE:
        raise Refusal(f"Account(1) must be a position account, or one of {', '.join(GUARANTEES).upper()}")
    # An answer to a call is a guarantee, whichever position account an engine puts on it.
    if call and call.purpose in GUARANTEES:
        return replace(command, purpose=call.purpose)
    if request.account in market.position_accounts and call is None:
        return replace(command, purpose="position", account=request.account)
    return command


def _asset(request: fix.CollateralAssignment) -> _Asset:
    called = request.margin_excess and abs(request.margin_excess)
    amounts = (request.cash, request.value, request.quantity, request.start_cash, called)
    if not request.assets:
        return _Asset(request.security_id, request.symbol, request.quantity, amounts)
    if len(request.assets) > 1:
        raise Refusal("NoUnderlyings(711) must be 1; send an assignment for each asset")
    [asset] = request.assets
    if asset.action == fix.RETAIN:
        raise Refusal("CollAction(944) must be 1, add, or 2, remove")
    quantity = request.quantity if asset.quantity is None else asset.quantity
    return _Asset(asset.security_id, asset.symbol, quantity, (asset.quantity, asset.value, *amounts))
