"""The CCP's legs, obligations, prices and collateral, with the margin kept in step."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from msgspec.structs import replace

from actors.ccp.bond_interest import BondInterest
from actors.ccp.collateral.pots import Pots
from actors.ccp.collateral.records import GUARANTEES, Pot
from actors.ccp.default.records import DEFAULTS, Default
from actors.ccp.legs import Ending, Legs
from actors.ccp.margin import MarginBook
from actors.ccp.membership import Membership
from actors.ccp.records import LEGS_BY_DAY, MARKS, OBLIGATIONS, Closure, Leg, Mark, Obligation
from actors.market.bonds import with_accrued
from actors.market.events import IntermediaryTrade
from actors.market.timetable import CSD
from actors.runtime.actor import Context
from actors.runtime.tables import key_of


class Books:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.members = Membership(context)
        self.legs = Legs(context)
        self.legs_by_day = context.records(LEGS_BY_DAY)
        self.obligations = context.records(OBLIGATIONS)
        self.defaults = context.records(DEFAULTS)
        self._marks = context.records(MARKS)
        self.margin = MarginBook(context.market, context.day.rules.risk)
        self._interest = BondInterest(context)
        self.pots = Pots(context, self._collateral_price)
        # The securities whose price has moved since someone last emptied this.
        self.repriced: list[str] = []
        self._a_hold_ended = False
        # The ids of open legs by the trade's id, and those of open parts by the ExecID too.
        self._open_under: defaultdict[str, list[str]] = defaultdict(list)
        for isin in context.market.securities:
            self.margin.set_price(isin, self.mark(isin).current)
        for leg in self.legs.open.values():
            self._track(leg)
        for obligation in self.obligations.open.values():
            self._expose(obligation, 1)

    def mark(self, isin: str) -> Mark:
        opening = self._context.market.securities[isin].price
        return self._marks.open.get(isin) or Mark(close=opening, current=opening)

    def set_price(self, isin: str, price: Decimal) -> None:
        if price != (mark := self.mark(isin)).current:
            self._marks.put(isin, replace(mark, current=price))
            self._revalue(isin)
            self.repriced.append(isin)

    def rebase_price(self, isin: str, price: Decimal) -> None:
        """After a split, which is no move of the market."""
        self._marks.put(isin, Mark(close=price, current=price))
        self._revalue(isin)

    def close_prices(self) -> None:
        for isin in self._context.market.securities:
            current = self.mark(isin).current
            self._marks.put(isin, Mark(close=current, current=current))

    def revalue_bonds(self) -> None:
        """When the day changes, or a coupon passes its record date."""
        self._interest = BondInterest(self._context)
        totals = {isin: Counter[str]() for isin in self._interest.not_before}
        items: tuple[Leg | Obligation, ...] = (*self.legs.open.values(), *self.obligations.open.values())
        for each in items if totals else ():
            if each.isin in totals and each.account is not None:
                totals[each.isin][each.account] += self._interest.of(each)
        for isin, by_account in totals.items():
            self.margin.restate_interest(isin, by_account)
            self.pots.repriced(isin)

    def holds_bonds(self, accounts: Iterable[str]) -> bool:
        securities, positions = self._context.market.securities, self.margin.positions
        return any(securities[isin].in_face_amount for each in accounts for isin in positions[each])

    def stake_in(self, isin: str) -> str | None:
        """What the CCP has that needs the security's register."""
        if self.margin.holders_of(isin) or any(each.isin == isin for each in self.obligations.open.values()):
            return "unsettled trades"
        is_posted = any(lot.isin == isin for pot in self.pots.records.open.values() for lot in pot.lots)
        return "collateral" if is_posted else None

    def takeover_fault(self, clearer: str, accounts: Iterable[str]) -> str | None:
        """Why the clearer may not take on the positions of these accounts."""
        rules, entity = self._context.day.rules.collateral, self._context.market.entities[clearer]
        return rules.bond_clearing_fault(entity) if self.holds_bonds(accounts) else None

    def uncovered(self, account: str) -> int:
        return max(0, self.margin.margin(account) - self.pots.value_of(account, "position"))

    def guarantees_of(self, member: str) -> list[Pot]:
        return [pot for purpose in GUARANTEES if (pot := self.pots.records.open.get(key_of(member, purpose)))]

    def pots_of(self, clearer: str) -> list[Pot]:
        keys = (key_of(account.id, "position") for account in self.members.accounts_of(clearer))
        return self.guarantees_of(clearer) + [pot for key in keys if (pot := self.pots.records.open.get(key))]

    def default_of(self, member: str) -> Default | None:
        """A default that has been declared and not yet closed out."""
        return next(
            (
                each
                for each in self.defaults.open.values()
                if (each.member, each.status) == (member, "declared")
            ),
            None,
        )

    def defaulters(self) -> set[str]:
        return {each.member for each in self.defaults.open.values() if each.status == "declared"}

    def liquidator_for(self, member: str) -> str | None:
        """The position account that takes over from a member that fails. None means the CCP's own."""
        account = self._context.market.position_accounts.get(self._context.market.liquidator or "")
        unfit = {member, *self.members.suspended.open}
        return account.id if account and unfit.isdisjoint(self.members.audience(account.member)) else None

    def open_legs_under(self, trade_or_exec_id: str) -> list[Leg]:
        legs = self.legs.open
        if (whole := legs.get(trade_or_exec_id)) and whole.exec_id == whole.id:
            return [whole]
        return [legs[leg_id] for leg_id in sorted(self._open_under.get(trade_or_exec_id, ()))]

    def open_leg(self, leg: Leg) -> None:
        self.legs.put(leg)
        self.legs_by_day.archive(key_of(leg.trade_date, leg.member, leg.id), True)
        self._track(leg)
        self._tell_of_intermediary(leg, leg.quantity)

    def close_legs(self, legs: Sequence[Leg], closure: Closure, netting_set: str | None = None) -> None:
        self.release_margin(legs)
        self.end_legs(dict.fromkeys((leg.id for leg in legs), netting_set or closure))
        for leg in legs if closure in ("moved", "cancelled") else ():
            self._tell_of_intermediary(leg, 0)

    def release_margin(self, legs: Sequence[Leg]) -> None:
        """For legs that will be ended before risk is next checked."""
        alike: defaultdict[tuple[str, str, bool], list[Leg]] = defaultdict(list)
        for leg in legs:
            alike[leg.account, leg.isin, leg.quantity > 0].append(leg)
        for (account, isin, _), each in alike.items():
            quantity, cash = sum([leg.quantity for leg in each]), sum([leg.cash for leg in each])
            self.margin.add(account, isin, quantity, cash, self._interest.of_all(isin, each), -1)

    def end_legs(self, endings: Mapping[str, Ending]) -> None:
        for leg in self.legs.end(endings):
            if leg.held:
                self._a_hold_ended = True
            for name in _names_of(leg):
                ids = self._open_under[name]
                ids.remove(leg.id)
                if not ids:
                    del self._open_under[name]

    def save_obligation(self, obligation: Obligation) -> None:
        if before := self.obligations.open.get(obligation.id):
            self._expose(before, -1)
        if obligation.open_quantity or obligation.open_cash:
            self.obligations.put(obligation.id, obligation)
            self._expose(obligation, 1)
        else:
            self.obligations.archive(obligation.id, obligation)
            self._a_hold_ended |= obligation.hold

    def take_ended_holds(self) -> bool:
        """Whether anything held has closed since the last call."""
        ended, self._a_hold_ended = self._a_hold_ended, False
        return ended

    def _tell_of_intermediary(self, leg: Leg, quantity: int) -> None:
        account = self._context.market.position_accounts[leg.account]
        if account.type == "intermediary":
            trade = IntermediaryTrade(
                leg.id,
                account.settles_in,
                leg.isin,
                quantity,
                leg.trade_date,
                leg.settlement_date,
                leg.exec_id,
            )
            self._context.send(CSD, trade)

    def _collateral_price(self, isin: str) -> Decimal:
        """A bond counts with the interest that a trade made today would pay."""
        security = self._context.market.securities[isin]
        return with_accrued(security, self.mark(isin).current, self._context.day.settlement_date)

    def _revalue(self, isin: str) -> None:
        self.margin.set_price(isin, self.mark(isin).current)
        self.pots.repriced(isin)

    def _track(self, leg: Leg) -> None:
        self.margin.add(leg.account, leg.isin, leg.quantity, leg.cash, self._interest.of(leg))
        for name in _names_of(leg):
            self._open_under[name].append(leg.id)

    def _expose(self, obligation: Obligation, sign: int) -> None:
        if obligation.account is not None:
            amounts = obligation.open_quantity, obligation.open_cash, self._interest.of(obligation)
            self.margin.add(obligation.account, obligation.isin, *amounts, sign)


def _names_of(leg: Leg) -> tuple[str, ...]:
    return (leg.trade_id,) if leg.id == leg.exec_id else (leg.trade_id, leg.exec_id)
