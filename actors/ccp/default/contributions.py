"""Continuity and voluntary contributions, which repay the CCP a fixed income loss beyond the fund."""

from collections import Counter

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.records import FUNDS, PotChange, Transfer
from actors.ccp.collateral.treasury import Treasury, payment
from actors.ccp.commands import Contribute
from actors.ccp.default.records import Borne, Default
from actors.market.money import apportion, from_cents, to_cents
from actors.market.reference import CCP_COLLATERAL, CCP_FUNDS
from actors.runtime.actor import Context, Refusal, required
from actors.runtime.arguments import cents_of
from actors.runtime.envelope import API, Refused

CONTINUITY, VOLUNTARY = "continuity-contribution", "voluntary-contribution"


class Contributions:
    def __init__(self, context: Context, books: Books, treasury: Treasury) -> None:
        self._context = context
        self._books = books
        self._treasury = treasury

    def collect(self) -> None:
        """Each morning, pro rata to the shares before the default; none pays over its share in all."""
        for _, default in sorted(self._books.defaults.open.items()):
            if default.status == "recovering" and self._is_in_period(default):
                for member, amount in self._owed(default).items():
                    if agent := self._context.market.paying_agent_of(member):
                        transfer = Transfer(
                            member=member, purpose=CONTINUITY.upper(), default=default.id, amount=amount
                        )
                        self._treasury.transfer(transfer, [payment(agent, CCP_FUNDS, amount)])

    def contribute(self, command: Contribute) -> None:
        context, default = self._context, self._books.defaults.open.get(command.id)
        context.require(command.member)
        if default is None or default.status != "recovering":
            raise Refusal(f"{command.id} has no loss that is open to contributions", "unknown")
        if self._is_in_period(default) and self._owed(default):
            raise Refusal("continuity contributions are still being collected", "conflict")
        agent = (
            context.market.paying_agent_of(command.member)
            if command.member in self._shares(default)
            else None
        )
        if agent is None:
            raise Refusal(f"{command.member} is not a surviving clearer of the fixed income segment")
        if any(each.default == default.id for each in self._treasury.transfers.open.values()):
            raise Refusal("another contribution is under way; ask again", "conflict")
        offered = cents_of(command.amount)
        amount = min(offered, to_cents(default.recoverable))
        # A surplus counts towards the new fund.
        surplus = PotChange(command.member, FUNDS["fixed-income"], offered - amount)
        transfer = Transfer(
            member=command.member,
            purpose=VOLUNTARY.upper(),
            default=default.id,
            amount=amount,
            changes=(surplus,),
            peer=context.peer,
        )
        self._treasury.transfer(
            transfer, [payment(agent, CCP_FUNDS, amount), payment(agent, CCP_COLLATERAL, surplus.cash)]
        )

    def received(self, transfer: Transfer, fault: str | None) -> None:
        if fault is not None and transfer.peer is not None:
            self._context.send(API, Refused("conflict", fault, Contribute.__name__), transfer.peer)
            return
        if fault is not None:
            self._context.alert(f"{transfer.member} did not pay a continuity contribution: {fault}")
            return
        default, amount = self._books.defaults[required(transfer.default)], from_cents(transfer.amount)
        *others, own = default.borne
        borne = (
            *others,
            Borne(transfer.purpose.lower(), transfer.member, amount),
            replace(own, amount=own.amount - amount),
        )
        default = replace(
            default,
            borne=tuple(each for each in borne if each.amount),
            recoverable=default.recoverable - amount,
        )
        if default.recoverable:
            self._books.defaults.put(default.id, default)
        else:
            self._books.defaults.archive(default.id, replace(default, status="closed"))
        self._books.members.notify(
            transfer.member, "waterfall", f"{default.id}: a {transfer.purpose.lower()} of {amount} was paid"
        )

    def _is_in_period(self, default: Default) -> bool:
        return (
            self._context.day.date - default.declared_on
        ).days <= self._context.day.rules.default.continuity_days

    def _shares(self, default: Default) -> dict[str, int]:
        """Those of the clearers that have not defaulted since."""
        survivors = set(self._books.members.clearers()) - self._books.defaulters()
        return {each: to_cents(share) for each, share in default.fund_shares.items() if each in survivors}

    def _owed(self, default: Default) -> dict[str, int]:
        """What one has not paid is asked of it again, and not of those that have paid."""
        shares, paid, left = self._shares(default), Counter[str](), to_cents(default.recoverable)
        for each in default.borne:
            if each.resource == CONTINUITY and each.member in shares:
                paid[each.member] += to_cents(each.amount)
        owed = {}
        for member, part in zip(shares, apportion(left + paid.total(), list(shares.values())), strict=True):
            if (amount := min(left, min(part, shares[member]) - paid[member])) > 0:
                owed[member], left = amount, left - amount
        return owed
