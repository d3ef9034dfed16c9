"""The CCP's positions at a record date: claims on them, or their transformation.

Whatever rounding or the CCP's own holding leaves over goes to its own account, so that it stays flat."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.records import PotChange, Transfer
from actors.ccp.collateral.treasury import Treasury, lot_movement, payment
from actors.ccp.fails.buy_ins import BuyIns
from actors.ccp.fails.records import LOANS
from actors.ccp.give_ups import GiveUps
from actors.ccp.instructing import Instructing
from actors.ccp.obligations import Obligations
from actors.ccp.records import EARLY_SETTLEMENTS, Leg, Obligation
from actors.market.calendar import add_business_days
from actors.market.corporate_actions import (
    EventOption,
    EventTerms,
    PositionsAdjusted,
    Protection,
    RecordDateReached,
)
from actors.market.money import apportion, rounded_price
from actors.market.reference import CCP_ACCOUNT, CCP_FUNDS, CCP_HOUSE, CCP_PARTICIPANT
from actors.runtime.actor import Context, required
from actors.runtime.tables import SEPARATOR, key_of, prefix_of

# An obligation, and the quantity and cash of it that an event applies to.
Part = tuple[Obligation, int, int]


class CorporateActions:
    def __init__(
        self,
        context: Context,
        books: Books,
        obligations: Obligations,
        instructing: Instructing,
        give_ups: GiveUps,
        buy_ins: BuyIns,
        treasury: Treasury,
    ) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._instructing = instructing
        self._give_ups = give_ups
        self._buy_ins = buy_ins
        self._treasury = treasury
        self._loans = context.records(LOANS)
        self._early = context.records(EARLY_SETTLEMENTS)

    def settled(self, obligation: Obligation, units: int, settlement_id: str) -> None:
        """Notes what settles faster than the cycle: only that can be ex and settled by a record date."""
        day = self._context.day
        if (
            units
            and obligation.kind == "trade"
            and add_business_days(obligation.trade_date, day.rules.settlement_days) > day.date
        ):
            self._early.archive(
                key_of(obligation.isin, day.date, obligation.id, settlement_id),
                units if obligation.quantity > 0 else -units,
            )

    def record_date(self, reached: RecordDateReached) -> None:
        event, posted = reached.event, Counter[str]()
        if event.is_reorganisation:
            self._protect(event, reached.protections)
            if event.replaces_the_security:
                self._return_collateral(event)
                self._transform_all(event)
                if price := event.price_after(self._books.mark(event.isin).current):
                    self._books.rebase_price(event.isin, price)
        else:
            self._claim(event)
            for lot in (
                lot
                for pot in self._books.pots.records.open.values()
                for lot in pot.lots
                if lot.isin == event.isin
            ):
                posted[lot.account] += lot.units
        self._context.reply(PositionsAdjusted(event.id, dict(posted)))

    def _net(self, legs: list[Leg]) -> None:
        """Ahead of their time, since an event is applied to obligations."""
        self._give_ups.withdraw_for({leg.exec_id for leg in legs})
        self._instructing.net_now(legs)

    def _claim(self, event: EventTerms) -> None:
        """A loan passes on all that happens during it."""
        market, obligations = self._context.market, self._obligations

        def is_cum(each: Obligation) -> bool:
            return each.loan is not None or event.is_cum(each.trade_date, each.due_since, None, market)

        cum_legs = (
            leg
            for leg in self._books.legs.open.values()
            if leg.isin == event.isin and event.is_cum(leg.trade_date, leg.settlement_date, None, market)
        )
        self._net(list(cum_legs))
        owed = obligations.where(
            lambda each: (
                each.isin == event.isin and each.open_quantity and each.kind != "claim" and is_cum(each)
            )
        )
        parts = [(each, each.open_quantity, 0) for each in owed]
        for offset in range((event.record_date - event.ex_date).days + 1):
            for key, quantity in self._early.scan(
                prefix_of(event.isin, event.ex_date + timedelta(days=offset))
            ):
                if not is_cum(settled := obligations[key.split(SEPARATOR)[2]]):
                    parts.append((settled, -quantity, 0))
        self._reopen(
            event,
            event.default,
            parts,
            kind="claim",
            loan=None,
            buy_in=None,
            due_since=event.payment_date,
            settlement_date=event.payment_date,
        )

    def _protect(self, event: EventTerms, protections: Iterable[Protection]) -> None:
        """The buyer's election binds the oldest failing sellers."""
        today = self._context.day.date
        for account, units, number in ((each.account, each.units, each.option) for each in protections):
            option = required(event.option(number))
            if not option.takes_underlying:
                continue
            due = self._obligations.where(
                lambda each: (
                    each.isin == event.isin and each.instructed and not each.loan and each.due_since <= today
                )
            )
            purchases = [each for each in due if each.settles_in == account and each.open_quantity > 0]
            sales = [each for each in due if each.open_quantity < 0]
            units = min(
                units, *(sum(abs(each.open_quantity) for each in side) for side in (purchases, sales))
            )
            self._replace(
                event, option, [*self._take(purchases, units, event), *self._take(sales, units, event)]
            )

    def _take(self, obligations: list[Obligation], units: int, event: EventTerms) -> Iterable[Part]:
        for each in obligations:
            if taken := min(units, abs(each.open_quantity)):
                units -= taken
                yield (
                    each,
                    taken if each.open_quantity > 0 else -taken,
                    self._obligations.take(each, taken, f"protected in {event.id}"),
                )

    def _return_collateral(self, event: EventTerms) -> None:
        """Units about to be replaced go back to their owners, who are called for any shortfall."""
        books = self._books
        for _, pot in sorted(books.pots.records.open.items()):
            for lot in (replace(each, units=-each.units) for each in pot.lots if each.isin == event.isin):
                member = (
                    books.members.clearer_of_account(pot.owner) if pot.purpose == "position" else pot.owner
                )
                transfer = Transfer(
                    member=member, purpose="EVENT", changes=(PotChange(pot.owner, pot.purpose, lot=lot),)
                )
                self._treasury.transfer(transfer, [lot_movement(lot, self._context.market)])
                books.members.notify(
                    member, "collateral", f"{-lot.units} {lot.isin} are returned because of {event.id}"
                )

    def _transform_all(self, event: EventTerms) -> None:
        self._buy_ins.call_off_where(lambda each: each.isin == event.isin)
        self._net([leg for leg in self._books.legs.open.values() if leg.isin == event.isin])
        pending = self._obligations.where(lambda each: each.isin == event.isin and each.open_quantity)
        by_loan: defaultdict[str | None, list[Part]] = defaultdict(list)
        for each in pending:
            self._obligations.close(each, f"transformed by {event.id}", transformed=True)
            by_loan[each.loan].append((each, each.open_quantity, each.open_cash))
        for loan_id, parts in by_loan.items():
            reopened = self._replace(event, event.default, parts)
            if loan_id is not None:
                self._adjust_loan(loan_id, event, reopened)

    def _replace(self, event: EventTerms, option: EventOption, parts: list[Part]) -> list[Obligation]:
        """The parts are closed. The units and cash that the CCP held for them go to its own account."""
        units, cash = sum(quantity for _, quantity, _ in parts), sum(cash for _, _, cash in parts)
        ends = (CCP_ACCOUNT, CCP_HOUSE) if units >= 0 else (CCP_HOUSE, CCP_ACCOUNT)
        movement = replace(
            payment(CCP_PARTICIPANT, CCP_FUNDS, cash),
            isin=event.isin,
            quantity=abs(units),
            source=ends[0],
            target=ends[1],
        )
        if units or cash:
            self._treasury.transfer(Transfer(member=CCP_FUNDS, purpose="EVENT", amount=cash), [movement])
        return self._reopen(event, option, parts)

    def _reopen(
        self, event: EventTerms, option: EventOption, parts: list[Part], **changes: Any
    ) -> list[Obligation]:
        """Sellers deliver their proceeds rounded down, and buyers share those units pro rata."""
        market, obligations = self._context.market, self._obligations
        if not parts:
            return []
        isin = option.outturn.isin if option.outturn else event.isin
        held = max(0, sum(quantity for _, quantity, _ in parts))
        coming = sum(
            option.proceeds(units, market).units
            for units in (held, *(-quantity for _, quantity, _ in parts if quantity < 0))
        )
        bought = [quantity for _, quantity, _ in parts if quantity > 0]
        shares = iter(apportion(min(coming, option.proceeds(sum(bought), market).units), bought))
        reopened, total_units, total_cash = [], 0, 0
        for old, quantity, cash in parts:
            sign = 1 if quantity > 0 else -1
            units, proceeds = option.proceeds(abs(quantity), market, next(shares) if quantity > 0 else None)
            due = {
                "settlement_date": max(old.settlement_date, event.payment_date),
                "due_since": max(old.due_since, event.payment_date),
            }
            fields = {
                "isin": isin,
                "hold": False,
                "reason": None,
                "buy_in": None,
                "event": event.id,
                **due,
                **changes,
            }
            is_lenders_claim = (
                old.kind == "lender-return" and not old.instructed and units and "kind" not in changes
            )
            opening = obligations.wait if is_lenders_claim else obligations.open
            if new := opening(
                old, sign * units, cash + sign * proceeds, **fields | ({} if units else {"loan": None})
            ):
                reopened.append(new)
            total_units, total_cash = total_units + sign * units, total_cash + cash + sign * proceeds
        house = {
            "kind": "claim",
            "isin": isin,
            "loan": None,
            "buy_in": None,
            "hold": False,
            "netting_set": None,
            "event": event.id,
        }
        dates = {
            "settlement_date": event.payment_date,
            "due_since": event.payment_date,
            "trade_date": event.record_date,
        }
        obligations.open(
            parts[0][0], -total_units, -total_cash, **house, **dates, **obligations.holder(None, isin)
        )
        return reopened

    def _adjust_loan(self, loan_id: str, event: EventTerms, reopened: list[Obligation]) -> None:
        loan = self._loans[loan_id]
        claim = next((each for each in reopened if each.kind == "lender-return" and each.quantity), None)
        if claim is None:
            self._loans.archive(loan.id, replace(loan, outstanding=0, status="closed"))
            return
        price = rounded_price(loan.price * loan.outstanding / claim.quantity)
        adjusted = replace(
            loan,
            isin=claim.isin,
            price=price,
            units=claim.quantity,
            outstanding=claim.quantity,
            claim=claim.id,
        )
        self._loans.put(loan.id, adjusted)
        self._books.members.notify(
            loan.borrower, "loan", f"loan {loan.id} is now {claim.quantity} {claim.isin}, after {event.id}"
        )
