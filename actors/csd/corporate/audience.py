"""Who may announce something about a security, and who is told."""

from collections.abc import Collection

from actors.csd.instructions import Instructions
from actors.csd.register import Register
from actors.market.reference import CCP_PARTICIPANT, Security
from actors.runtime.actor import Context, Refusal


def security_of_sender(context: Context, isin: str) -> Security:
    security, sender = context.market.securities.get(isin), context.peer.entity
    if security is None:
        raise Refusal(f"unknown security {isin}")
    if security.agent is None:
        raise Refusal(f"{isin} has no agent; the operator names one in the security's config")
    if sender not in (security.issuer, security.agent):
        raise Refusal(f"{sender} is not the issuer or the agent of {isin}", "forbidden")
    return security


class Audience:
    def __init__(self, context: Context, instructions: Instructions, register: Register) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register

    def of(self, isins: Collection[str]) -> list[str]:
        """The participants that hold the securities, or have something pending in them."""
        accounts = self._context.market.securities_accounts
        held = (
            each
            for each in self._register.holdings.open.values()
            if each.isin in isins and each.available + each.unavailable
        )
        holders = {accounts[each.account].participant for each in held if each.account in accounts}
        pending = {each.participant for each in self._instructions.all_open() if each.isin in isins}
        return sorted((holders | pending) - {CCP_PARTICIPANT})
