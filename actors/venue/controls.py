"""Who may trade, what and how much: suspensions, halts, kill switches and clearers' caps."""

from actors.market.events import ClearerAppointed, InDefault, PositionBlocked, RegisterLeaves
from actors.market.money import from_cents, to_cents
from actors.market.reference import MEMBER_ROLES, Security
from actors.runtime.actor import Context, Refusal
from actors.runtime.tables import key_of
from actors.venue.commands import KillSwitch, SetCap
from actors.venue.records import (
    APPOINTED,
    BLOCKED_SIDES,
    CAPS,
    DEFAULTERS,
    HALTED,
    HANDED_OVER,
    KILL_SWITCHES,
    SUSPENDED,
    TRADED,
    Cap,
    KillSwitchSet,
    Suspended,
    Traded,
)

_THE_CCP = "the CCP"


class Controls:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._switches = context.records(KILL_SWITCHES)
        self._caps = context.records(CAPS)
        self._traded = context.records(TRADED)
        self._suspended = context.records(SUSPENDED)
        self._defaulters = context.records(DEFAULTERS)
        self._halted = context.records(HALTED)
        self._handed_over = context.records(HANDED_OVER)
        self._appointed = context.records(APPOINTED)
        self._blocked_sides = context.records(BLOCKED_SIDES)

    def clearer_of(self, member: str) -> str:
        return self._context.market.clearer_of(member, self._suspended.open, self._appointed.open)

    def suspension_of(self, member: str) -> str | None:
        """Why the member's trades are refused, if they are."""
        if member in self._suspended.open:
            return f"{member} is suspended"
        clearer = self.clearer_of(member)
        return (
            f"{clearer}, the clearer of {member}, is suspended" if clearer in self._suspended.open else None
        )

    def position_fault(self, member: str, security: Security, side: str) -> str | None:
        blocked = self._blocked_sides.open
        if blocked and blocked.get(key_of(member, security.isin)) == side:
            return f"{member} is past its position limit in {security.isin}"
        if security.in_face_amount:
            clearer = self._context.market.entities[self.clearer_of(member)]
            return self._context.day.rules.collateral.bond_clearing_fault(clearer)
        return None

    def note_default(self, event: InDefault) -> None:
        if event.declared:
            self._defaulters.put(event.member, True)
        else:
            self._defaulters.delete(event.member)

    def note_hand_over(self, event: RegisterLeaves) -> None:
        if event.leaves:
            self._handed_over.put(event.isin, True)
        else:
            self._handed_over.delete(event.isin)

    def appoint(self, event: ClearerAppointed) -> None:
        self._appointed.put(event.member, event.clearer)

    def block_position(self, event: PositionBlocked) -> None:
        if event.side is None:
            self._blocked_sides.delete(key_of(event.member, event.isin))
        else:
            self._blocked_sides.put(key_of(event.member, event.isin), event.side)

    def halt_of(self, isin: str) -> str | None:
        return f"trading in {isin} is halted" if isin in self._halted.open else None

    def kill_switch_of(self, member: str) -> str | None:
        for switch in self._switches.open.values():
            if switch.member == member:
                return f"the kill switch of {member} was set by {switch.by}"
        return None

    def cap_fault(self, member: str, open_value: int) -> str | None:
        cap = self._caps.open.get(member)
        if cap is None or (exposure := open_value + self._traded_today(member)) <= cap.amount:
            return None
        return f"exposure of {from_cents(exposure)} would pass the clearer's cap of {from_cents(cap.amount)}"

    def needs_confirmation(self, security: Security, value: int) -> bool:
        if security.average_daily_turnover is None:
            return False
        rules = self._context.day.rules.venue
        share = rules.large_order_share_index if security.index else rules.large_order_share_other
        return from_cents(value) > max(rules.large_order_value, share * security.average_daily_turnover)

    def count_trade(self, member: str, value: int) -> None:
        total = Traded(business_date=self._context.day.date, value=self._traded_today(member) + value)
        self._traded.put(member, total)

    def set_kill_switch(self, command: KillSwitch) -> None:
        by = self._authority_over(command.member)
        if command.active:
            self._switches.put(key_of(command.member, by), KillSwitchSet(member=command.member, by=by))
            return
        set_by = [switch.by for switch in self._switches.open.values() if switch.member == command.member]
        lifted = [each for each in set_by if by in (each, _THE_CCP)]
        if set_by and not lifted:
            raise Refusal(f"only {set_by[0]} can lift the kill switch that it set", "forbidden")
        for each in lifted:
            self._switches.delete(key_of(command.member, each))

    def set_cap(self, command: SetCap) -> None:
        by = self._authority_over(command.member)
        _require_may_change(self._caps.open.get(command.member), by, "cap")
        if command.amount is None:
            self._caps.delete(command.member)
            return
        try:
            amount = to_cents(command.amount)
        except ValueError as error:
            raise Refusal(f"amount {error}") from None
        if amount < 0:
            raise Refusal("amount must not be negative")
        self._caps.put(command.member, Cap(member=command.member, amount=amount, by=by))

    def set_suspended(self, member: str, suspended: bool) -> None:
        by = self._authority_over(member)
        # A clearer could otherwise hand its members' risk to their second clearers.
        if by == member:
            raise Refusal("only the CCP suspends or reinstates a clearer", "forbidden")
        _require_may_change(self._suspended.open.get(member), by, "suspension")
        if suspended:
            self._suspended.put(member, Suspended(member=member, by=by))
        elif member in self._defaulters.open:
            raise Refusal(f"{member} is in default, and stays suspended until it is closed out", "conflict")
        else:
            self._suspended.delete(member)

    def set_halted(self, isin: str, halted: bool) -> None:
        if isin not in self._context.market.securities:
            raise Refusal(f"unknown security {isin}", "unknown")
        if halted:
            self._halted.put(isin, True)
        elif isin in self._handed_over.open:
            raise Refusal(f"the register of {isin} is being handed over, or has been", "conflict")
        else:
            self._halted.delete(isin)

    def _authority_over(self, member: str) -> str:
        """Who is giving the command: the CCP, or the member's clearer. Anyone else is refused."""
        context = self._context
        entity = context.market.entities.get(member)
        if entity is None or not entity.has(*MEMBER_ROLES):
            raise Refusal(f"{member} is not a member", "unknown")
        if context.envelope.peer is None or context.caller.has("operator"):
            return _THE_CCP
        context.require(self.clearer_of(member))
        return context.peer.entity

    def _traded_today(self, member: str) -> int:
        traded = self._traded.open.get(member)
        return traded.value if traded and traded.business_date == self._context.day.date else 0


def _require_may_change(control: Cap | Suspended | None, by: str, name: str) -> None:
    if control is not None and control.by == _THE_CCP and by != _THE_CCP:
        raise Refusal(f"only the CCP can change the {name} that it set", "forbidden")
