"""Declaring a default, and moving a defaulter's clients and members to other clearers."""

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.records import FUNDS, PotChange
from actors.ccp.collateral.requirements import Requirements
from actors.ccp.commands import AppointClearer, ConsentToPort, DeclareDefault, Port
from actors.ccp.default.positions import Positions
from actors.ccp.default.records import CONSENTS, Consent, Default
from actors.ccp.risk import RiskWatch
from actors.market.events import ClearerAppointed, InDefault, Suspension
from actors.market.money import from_cents
from actors.market.reference import MEMBER_ROLES, PositionAccount
from actors.market.timetable import VENUE
from actors.runtime.actor import Context, Created, Refusal
from actors.runtime.arguments import position_account_of


def is_clients(account: PositionAccount, defaulter: str) -> bool:
    """A non-clearing member is its clearer's client."""
    return account.member != defaulter or account.type not in ("own", "daily")


class Porting:
    def __init__(
        self,
        context: Context,
        books: Books,
        positions: Positions,
        risk: RiskWatch,
        requirements: Requirements,
    ) -> None:
        self._context = context
        self._books = books
        self._positions = positions
        self._risk = risk
        self._requirements = requirements
        self._consents = context.records(CONSENTS)

    def declare(self, command: DeclareDefault) -> Created:
        context, books, member = self._context, self._books, command.member
        members = books.members
        self.require_authority(member)
        if member in books.defaulters():
            raise Refusal(f"{member} is already in default", "conflict")
        if member in members.suspended.closed_out.open:
            raise Refusal(f"{member} has already been closed out", "conflict")
        # A non-clearing member's loss stops at its clearer, which must not learn the others' shares.
        survivors = self.survivors() if members.clearer_of(member) == member else []
        shares = {
            each: books.pots.value_of(each, FUNDS["fixed-income"]) for each in survivors if each != member
        }
        default = Default(
            id=context.next_id("DF"),
            member=member,
            declared_on=context.day.date,
            fund_shares={each: from_cents(share) for each, share in shares.items() if share},
        )
        books.defaults.put(default.id, default)
        members.suspended.put(member, True)
        for code, other in context.market.entities.items():
            if (
                code != member
                and other.has("segregated-non-clearing-member")
                and members.clearer_of(code) == member
            ):
                self._appoint(code, code)
                members.notify(
                    code,
                    "default",
                    f"{member} has defaulted; you clear for yourself until you have another clearer",
                )
        context.send(VENUE, InDefault(member))
        context.send(VENUE, Suspension(member))
        members.announce("default", f"{member} is in default")
        self._risk.check_all()
        return Created(default.id)

    def require_authority(self, member: str) -> None:
        """A clearer's default is the operator's business; a non-clearing member's is its clearer's too."""
        entity, members = self._context.market.entities.get(member), self._books.members
        if entity is None or not entity.has(*MEMBER_ROLES):
            raise Refusal(f"{member} is not a member", "unknown")
        clearer = members.clearer_of(member)
        self._context.require(None if clearer in (member, *members.suspended.open) else clearer)

    def survivors(self) -> list[str]:
        defaulters = self._books.defaulters()
        return [each for each in self._books.members.clearers() if each not in defaulters]

    def conclude(self, default: Default) -> None:
        """Nothing is left to port, and nothing more is asked of the defaulter."""
        members = self._books.members
        for account in members.accounts_of(default.member):
            self._consents.delete(account.id)
        members.suspended.closed_out.put(default.member, default.id)
        self._context.send(VENUE, InDefault(default.member, declared=False))
        self._risk.check_all()

    def appoint(self, command: AppointClearer) -> None:
        context, members, member = self._context, self._books.members, command.member
        context.require(command.clearer)
        clearer = context.market.entities.get(command.clearer)
        if (
            clearer is None
            or not clearer.has("general-clearing-member")
            or clearer.code in members.suspended.open
        ):
            raise Refusal(f"{command.clearer} is not a general clearing member in good standing")
        if not context.market.is_member(member) or context.market.entities[member].clearer is None:
            raise Refusal(f"{member} is not a non-clearing member", "unknown")
        if member in self._books.defaulters():
            raise Refusal(f"{member} is in default", "conflict")
        if members.clearer_of(member) not in (member, *members.suspended.open):
            raise Refusal(f"{member} has a clearer, {members.clearer_of(member)}", "conflict")
        accounts = (each.id for each in context.market.position_accounts.values() if each.member == member)
        if fault := self._books.takeover_fault(clearer.code, accounts):
            raise Refusal(fault, "conflict")
        self._appoint(member, clearer.code)
        self._requirements.release(member)
        members.notify(member, "clearer", f"{clearer.code} now clears for {member}")
        self._risk.check_all()

    def consent(self, command: ConsentToPort) -> None:
        market, members = self._context.market, self._books.members
        account, _ = self._portable(command.account)
        target = position_account_of(market, command.to_account)
        clearer = members.clearer_of(target.member)
        if command.as_client:
            self._context.require(
                account.client, account.member if account.member not in self._books.defaulters() else None
            )
        elif self._context.peer.entity != clearer:
            raise Refusal(f"only {clearer} can consent to clearing it", "forbidden")
        if target.type in ("own", "daily") or not members.is_in_good_standing(target.member):
            raise Refusal(f"{target.id} is not a client account of a member in good standing")
        consent = self._consents.open.get(account.id) or Consent(account.id, target.id)
        if consent.to_account != target.id:
            if consent.by_client and not command.as_client:
                raise Refusal(f"the client of {account.id} has chosen another account", "conflict")
            consent = Consent(account.id, target.id)
        self._consents.put(
            account.id, replace(consent, **{"by_client" if command.as_client else "by_clearer": True})
        )

    def port(self, command: Port) -> None:
        books, (account, default) = self._books, self._portable(command.account)
        consent = self._consents.open.get(account.id)
        if consent is None or not consent.by_clearer:
            raise Refusal("the new clearer has not consented", "conflict")
        if account.type == "individual" and not consent.by_client:
            raise Refusal("the client of an individual account has not consented", "conflict")
        taker = self._context.market.position_accounts[consent.to_account].member
        if not books.members.is_in_good_standing(taker):
            raise Refusal(f"{taker} or its clearer has since been suspended", "conflict")
        if fault := books.takeover_fault(books.members.clearer_of(taker), [account.id]):
            raise Refusal(fault, "conflict")
        if uncovered := books.uncovered(account.id):
            raise Refusal(f"its collateral is {from_cents(uncovered)} short of its margin", "conflict")
        self._consents.delete(account.id)
        self.move_account(account.id, consent.to_account)
        books.defaults.put(default.id, replace(default, ported=(*default.ported, account.id)))

    def move_account(self, account: str, target: str) -> None:
        """Its positions at their own prices, and its collateral."""
        pots, pot = self._books.pots, self._books.pots.get(account, "position")
        trades = self._positions.move(account, target)
        pots.save(replace(pot, cash=0, lots=(), required=0))
        pots.save(pots.after(PotChange(target, "position", pot.cash)))
        for lot in pot.lots:
            pots.save(pots.after(PotChange(target, "position", lot=lot)))
        pots.require(target, "position", pots.get(target, "position").required + pot.required)
        text, accounts = (
            f"{account} was ported to {target}, with its collateral",
            self._context.market.position_accounts,
        )
        for each in (account, target):
            self._books.members.notify(accounts[each].member, "porting", text, trades)

    def _portable(self, name: str) -> tuple[PositionAccount, Default]:
        account = position_account_of(self._context.market, name)
        default = self._books.default_of(self._books.members.clearer_of(account.member))
        if default is None or not is_clients(account, default.member):
            raise Refusal(f"{name} is not a client account of a clearer in default", "conflict")
        return account, default

    def _appoint(self, member: str, clearer: str) -> None:
        self._books.members.appointed.put(member, clearer)
        self._context.send(VENUE, ClearerAppointed(member, clearer))
        self._requirements.open_new_clearers()
