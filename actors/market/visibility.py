"""Who may see what. Every list and trace asks here."""

from collections.abc import Mapping

from actors.market.reference import CLEARER_ROLES, NON_CLEARER_ROLES, Entity, Market

_RISK_EVENTS = frozenset(
    ("margin-call", "collateral", "collateral-movement", "payment-failed", "position-limit", "waterfall")
)
_HOLD_EVENTS = frozenset(("hold", "release"))


class Viewer:
    def __init__(self, entity: Entity, market: Market, appointed: Mapping[str, str]) -> None:
        """`appointed` has the clearers that members have had since a default."""
        self.entity = entity
        self.market = market
        self._all = entity.sees_all
        # Itself and those that it clears for.
        self._members = {
            code
            for code in market.entities
            if entity.code in (code, *([appointed[code]] if code in appointed else market.clearers_of(code)))
        }
        self._is_ccp_member = entity.has(*CLEARER_ROLES, *NON_CLEARER_ROLES)

    def is_or_oversees(self, code: str | None) -> bool:
        """For what concerns one entity alone: its orders, cash, risk, sessions and instructions."""
        return self._all or code == self.entity.code

    def clears_for(self, member: str | None) -> bool:
        """For what a member shares with its clearer, such as its controls and its give-ups."""
        return self._all or member in self._members

    def participant_of(self, securities_account: str) -> str | None:
        account = self.market.securities_accounts.get(securities_account)
        return account.participant if account else None

    def holds_account(self, securities_account: str) -> bool:
        return self.is_or_oversees(self.participant_of(securities_account))

    def sees_position(self, position_account: str, isin: str) -> bool:
        """Its member, the member's clearer, and the participant whose account it settles in."""
        member = self.market.position_accounts[position_account].member
        return self.clears_for(member) or self.is_or_oversees(self.custodian_of(position_account, isin))

    def custodian_of(self, position_account: str, isin: str) -> str | None:
        account = self.market.position_accounts[position_account]
        return self.participant_of(account.settlement_account(self.market.securities[isin]))

    def sees_instruction(self, participant: str | None, member: str | None) -> bool:
        """A member that only trades sees results and fails, but not instructions."""
        return self.is_or_oversees(participant) or (self._is_ccp_member and self.clears_for(member))

    def sees_event(self, kind: str, member: str, position_account: str | None) -> bool:
        """Risk is for CCP members alone, holds also for participants, and the rest for all three roles."""
        as_ccp_member = self._all or (self._is_ccp_member and self.clears_for(member))
        if kind in _RISK_EVENTS:
            return as_ccp_member
        as_participant = position_account is not None and self.is_or_oversees(
            self.market.participant_of(position_account)
        )
        return as_ccp_member or as_participant or (kind not in _HOLD_EVENTS and self.clears_for(member))

    def is_issuer_of(self, isin: str) -> bool:
        return self._all or self.entity.code in (
            self.market.securities[isin].issuer,
            self.market.securities[isin].agent,
        )

    def sees_result(self, participant: str, member: str | None) -> bool:
        return self.is_or_oversees(participant) or self.clears_for(member)

    def sees_owner(self, participant: str | None, member: str | None) -> bool:
        """The participant and the trading member do. A clearer, as such, does not."""
        return self.is_or_oversees(participant) or (
            member == self.entity.code and self.entity.has("trading-member")
        )
