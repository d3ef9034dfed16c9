"""Which position account a trade goes to."""

from collections.abc import Sequence

from actors.market.reference import Market, daily_account
from actors.runtime.actor import Context, Refusal
from actors.venue.commands import SetAccountRules
from actors.venue.records import ACCOUNT_RULES, AccountRule, AccountRules, Destination
from fix.messages.common import BUY, SELL, Party, PartyRole, party_in

_MATCHED_FIELDS = ("session", "isin", "side", "capacity", "client", "trader")
# By OrderCapacity(528): proprietary, principal and individual.
_NOT_FOR_INTERMEDIARIES = {
    "G": "the member's own account",
    "P": "the member's own account",
    "I": "retail clients",
}
SIDE_NAMES = {BUY: "buy", SELL: "sell"}


class UnknownAccount(Exception):
    pass


class Accounts:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._rules = context.records(ACCOUNT_RULES)

    def set_rules(self, command: SetAccountRules) -> AccountRules:
        market = self._context.market
        if not market.is_member(command.member):
            raise Refusal(f"{command.member} is not a member", "unknown")
        self._context.require(command.member)
        for number, rule in enumerate(command.rules, 1):
            owner = rule.give_up_to or command.member
            if not _is_account_of(market, rule.account, owner):
                raise Refusal(f"rule {number}: {rule.account} is not an account of {owner}")
            if rule.side not in (None, *SIDE_NAMES.values()):
                raise Refusal(f"rule {number}: side must be buy or sell")
            if rule.isin is not None and rule.isin not in market.securities:
                raise Refusal(f"rule {number}: unknown security {rule.isin}")
        rules = AccountRules(member=command.member, rules=command.rules)
        self._rules.put(command.member, rules)
        return rules

    def resolve(
        self,
        member: str,
        account: str | None,
        parties: Sequence[Party],
        *,
        isin: str,
        side: str,
        cl_ord_id: str | None,
        capacity: str | None = None,
    ) -> Destination:
        context = self._context
        destination = self._choose(member, account, parties, isin, side, cl_ord_id, capacity)
        market, final = context.market, destination.give_up_account or destination.account
        allowed = context.day.rules.clearing.intermediary_accounts
        if fault := market.intermediary_fault(final, member, market.securities[isin], allowed):
            raise UnknownAccount(fault)
        barred = _NOT_FOR_INTERMEDIARIES.get(capacity or "")
        if barred and market.position_accounts[final].type == "intermediary":
            raise UnknownAccount(f"an intermediary account is not for {barred}")
        return destination

    def _choose(
        self,
        member: str,
        account: str | None,
        parties: Sequence[Party],
        isin: str,
        side: str,
        cl_ord_id: str | None,
        capacity: str | None,
    ) -> Destination:
        market = self._context.market
        if taker := _taker(market, member, account, parties):
            if not market.is_member(taker):
                raise UnknownAccount(f"{taker} is not a CCP member")
            if account is not None and not _is_account_of(market, account, taker):
                raise UnknownAccount(f"{account} is not an account of {taker}")
            return _destination(member, taker, account or daily_account(taker))
        if account is not None:
            if not _is_account_of(market, account, member):
                hint = "for a give-up, name its member with PartyRole 4"
                raise UnknownAccount(f"{account} is not an account of {member}; {hint}")
            return Destination(account=account)
        if member in self._rules.open:
            facts = AccountRule(
                account="",
                session=self._context.peer.session,
                isin=isin,
                side=SIDE_NAMES[side],
                capacity=capacity,
                client=party_in(parties, PartyRole.CLIENT),
                trader=party_in(parties, PartyRole.EXECUTING_TRADER),
            )
            for rule in self._rules.open[member].rules:
                if _matches(rule, facts) and (cl_ord_id or "").startswith(rule.cl_ord_id_prefix or ""):
                    return _destination(member, rule.give_up_to or member, rule.account)
        return Destination(account=daily_account(member))


def _destination(member: str, owner: str, account: str) -> Destination:
    if owner == member:
        return Destination(account=account)
    return Destination(account=daily_account(member), give_up_to=owner, give_up_account=account)


def _taker(market: Market, member: str, account: str | None, parties: Sequence[Party]) -> str | None:
    if (taker := market.code_of(party_in(parties, PartyRole.GIVE_UP_MEMBER))) not in (None, member):
        return taker
    named = market.code_of(party_in(parties, PartyRole.CCP_MEMBER))
    if named is None or named == member:
        return None
    # Engines put their own clearer here on every order. That is a give-up only with one of its accounts.
    if named in market.clearers_of(member) and not _is_account_of(market, account, named):
        return None
    return named


def _is_account_of(market: Market, account: str | None, member: str) -> bool:
    return account in market.position_accounts and market.position_accounts[account].member == member


def _matches(rule: AccountRule, facts: AccountRule) -> bool:
    return all(getattr(rule, name) in (None, getattr(facts, name)) for name in _MATCHED_FIELDS)
