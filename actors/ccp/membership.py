"""Who clears for whom today, and telling members what has happened."""

from collections.abc import Iterable

from actors.ccp.default.records import CLOSED_OUT
from actors.ccp.records import APPOINTED, SUSPENDED
from actors.market.events import Happened
from actors.market.reference import CLEARER_ROLES, MEMBER_ROLES, PositionAccount
from actors.market.timetable import PTI
from actors.runtime.actor import Context
from fix.messages.news import Line, News
from iso20022.declaration import IsoMessage
from iso20022.messages.clearing import Member

CLEARING = "clearing"


class Suspensions:
    """A defaulter that has been closed out counts as such until its suspension is lifted."""

    def __init__(self, context: Context) -> None:
        self._records = context.records(SUSPENDED)
        self.open = self._records.open
        self.closed_out = context.records(CLOSED_OUT)

    def put(self, member: str, suspended: bool) -> None:
        self._records.put(member, suspended)

    def delete(self, member: str) -> None:
        self._records.delete(member)
        self.closed_out.delete(member)


class Membership:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.suspended = Suspensions(context)
        self.appointed = context.records(APPOINTED)

    def clearer_of(self, member: str) -> str:
        return self._context.market.clearer_of(member, self.suspended.open, self.appointed.open)

    def clearer_of_account(self, account: str) -> str:
        return self.clearer_of(self._context.market.position_accounts[account].member)

    def clearers(self) -> list[str]:
        """A segregated member is its own from its clearer's default until it has another.

        One that has been closed out is not called, sized or counted until it is reinstated."""
        entities = self._context.market.entities.items()
        return [
            code
            for code, each in entities
            if (each.has(*CLEARER_ROLES) or self.appointed.open.get(code) == code)
            and code not in self.suspended.closed_out.open
        ]

    def is_in_good_standing(self, member: str) -> bool:
        return self.suspended.open.keys().isdisjoint(self.audience(member))

    def accounts_of(self, clearer: str) -> list[PositionAccount]:
        accounts = self._context.market.position_accounts.values()
        return [each for each in accounts if self.clearer_of(each.member) == clearer]

    def audience(self, member: str) -> list[str]:
        """Those told of a member's business: itself and its clearer."""
        clearer = self.clearer_of(member)
        return [member] if clearer == member else [member, clearer]

    def notify(
        self, member: str, kind: str, text: str, trades: Iterable[str] = (), reference: str | None = None
    ) -> None:
        news = News(at=self._context.now, headline=kind, lines=(Line(text=text),))
        for entity in self.audience(member):
            self._context.send_fix(entity, CLEARING, news)
        self._context.send(PTI, Happened(kind, member, text, tuple(trades), reference))

    def announce(self, kind: str, text: str) -> None:
        news = News(at=self._context.now, headline=kind, lines=(Line(text=text),))
        for code, entity in self._context.market.entities.items():
            if entity.has(*MEMBER_ROLES):
                self._context.send_fix(code, CLEARING, news)

    def send_iso(self, clearer: str, message: IsoMessage) -> None:
        """A clearer that is no participant has no link of its own, so its paying agent's is used."""
        market = self._context.market
        if (
            entity := clearer
            if market.entities[clearer].has("participant")
            else market.paying_agent_of(clearer)
        ):
            self._context.send_iso(entity, message)

    def iso_member(self, clearer: str) -> Member:
        bic = self._context.market.bics.get(clearer)
        return Member(bic=bic) if bic else Member(code=clearer, issuer="CCP")
