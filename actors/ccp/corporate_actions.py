"""The CCP at a record date: transforming its positions, and following protected buyers."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.claims import Claims
from actors.ccp.collateral.records import PotChange, Transfer
from actors.ccp.collateral.treasury import Treasury, lot_movement, payment
from actors.ccp.fails.buy_ins import BuyIns
from actors.ccp.fails.held_sales import HeldSales
from actors.ccp.fails.records import LOANS
from actors.ccp.obligations import Obligations
from actors.ccp.proceeds import Part, Proceeds
from actors.ccp.records import Obligation
from actors.market.corporate_actions import (
    EventOption,
    EventTerms,
    PositionsAdjusted,
    Protection,
    RecordDateReached,
)
from actors.market.events import Movement
from actors.market.money import rounded_price
from actors.market.reference import CCP_ACCOUNT, CCP_FUNDS, CCP_HOUSE, CCP_PARTICIPANT
from actors.market.timetable import CSD
from actors.runtime.actor import Context, required


class CorporateActions:
    def __init__(
        self,
        context: Context,
        books: Books,
        obligations: Obligations,
        proceeds: Proceeds,
        claims: Claims,
        buy_ins: BuyIns,
        held_sales: HeldSales,
        treasury: Treasury,
    ) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._proceeds = proceeds
        self._claims = claims
        self._buy_ins = buy_ins
        self._held_sales = held_sales
        self._treasury = treasury
        self._loans = context.records(LOANS)

    def record_date(self, reached: RecordDateReached) -> None:
        event, posted = reached.event, Counter[str]()
        transformed = bool(reached.protections)
        if event.is_reorganisation:
            self._protect(event, reached.protections)
            if event.replaces_the_security:
                self._return_collateral(event)
                transformed |= self._transform_all(event)
                if price := event.price_after(self._books.mark(event.isin).current):
                    self._books.rebase_price(event.isin, price)
        else:
            self._claims.at_record_date(event)
            for lot in (
                lot
                for pot in self._books.pots.records.open.values()
                for lot in pot.lots
                if lot.isin == event.isin
            ):
                posted[lot.account] += lot.units
        self._context.send(CSD, PositionsAdjusted(event.id, dict(posted), transformed))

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
                    replace(each, hold=False),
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

    def _transform_all(self, event: EventTerms) -> bool:
        """Returns whether there was anything to transform."""
        self._buy_ins.call_off_where(lambda each: each.isin == event.isin)
        self._proceeds.net_early([leg for leg in self._books.legs.open.values() if leg.isin == event.isin])
        self._held_sales.instruct_releases()
        # What stands for a protected purchase is on the new terms already.
        pending = self._obligations.where(
            lambda each: each.isin == event.isin and each.open_quantity and each.event != event.id
        )
        by_loan: defaultdict[str | None, list[Part]] = defaultdict(list)
        for each in pending:
            self._obligations.close(each, f"transformed by {event.id}", transformed=True)
            by_loan[each.loan].append((each, each.open_quantity, each.open_cash))
        for loan_id, parts in by_loan.items():
            reopened = self._replace(event, event.default, parts)
            if loan_id is not None:
                self._adjust_loan(loan_id, event, reopened)
        for netting_set in sorted({required(each.netting_set) for each in pending if each.hold}):
            self._held_sales.restate(netting_set)
        return bool(pending)

    def _replace(self, event: EventTerms, option: EventOption, parts: list[Part]) -> list[Obligation]:
        """The parts are closed. Units that the CCP held for them go to its own account, to be paid there."""
        units, cash = sum(quantity for _, quantity, _ in parts), sum(cash for _, _, cash in parts)
        source, target = (CCP_ACCOUNT, CCP_HOUSE) if units >= 0 else (CCP_HOUSE, CCP_ACCOUNT)
        movements = [Movement(isin=event.isin, quantity=abs(units), source=source, target=target)]
        if option.outturn and option.outturn.isin != event.isin:
            # The CCP's cash is accounted for by security, so it passes from the old one to the new.
            movements.append(replace(payment(CCP_PARTICIPANT, CCP_FUNDS, cash), isin=event.isin))
            movements.append(replace(payment(CCP_FUNDS, CCP_PARTICIPANT, cash), isin=option.outturn.isin))
        if any(each.quantity or each.amount for each in movements):
            self._treasury.transfer(Transfer(member=CCP_FUNDS, purpose="EVENT"), movements)
        return self._proceeds.open(event, option, parts)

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
