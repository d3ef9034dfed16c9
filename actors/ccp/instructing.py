"""From legs that are due to instructions at the CSD, and the report of them to each clearer."""

from collections import defaultdict

from actors.ccp.books import Books
from actors.ccp.collateral.margin_payments import MarginPayments
from actors.ccp.fails.held_sales import HeldSales
from actors.ccp.netting import held_parts, netting_sets
from actors.ccp.obligations import Obligations
from actors.ccp.records import Leg, Obligation
from actors.market.events import NettedAway
from actors.market.paging import pages
from actors.market.settlement_terms import iso_amount, iso_quantity
from actors.market.timetable import PTI
from actors.runtime.actor import Context
from iso20022.messages.clearing import ObligationLine, ObligationReport
from iso20022.messages.common import AGAINST_PAYMENT, DELIVER, FREE, RECEIVE


class Instructing:
    def __init__(
        self,
        context: Context,
        books: Books,
        obligations: Obligations,
        held_sales: HeldSales,
        payments: MarginPayments,
    ) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._held_sales = held_sales
        self._payments = payments

    def net(self) -> None:
        """Nets all that is due. After the netting time that is only trades that arrived late."""
        context = self._context
        due = [
            leg
            for leg in self._books.legs.open.values()
            if context.day.has_netted(leg.settlement_date, context.now)
        ]
        self.net_now(due)

    def net_now(self, due: list[Leg]) -> None:
        context = self._context
        made = [self._instruct(key.account, legs) for key, legs in netting_sets(due, context.market).items()]
        for account in sorted({leg.account for leg in due}):
            self._payments.follow_netting(account)
        self._report([each for each in made if each])

    def _instruct(self, account: str, legs: list[Leg]) -> Obligation | None:
        quantity, cash, held = (
            sum(leg.quantity for leg in legs),
            sum(leg.cash for leg in legs),
            held_parts(legs),
        )
        held_units, held_cash = sum(part.units for part in held), sum(part.cash for part in held)
        if not quantity and not cash:
            for leg in legs:
                self._books.close_leg(leg, "netted")
            self._held_sales.after_netting(held, None)
            self._context.send(PTI, NettedAway(tuple(leg.id for leg in legs)))
            return None
        like = self._obligations.absorb(legs, account)
        if on_hold := self._obligations.wait(like, -held_units, held_cash, from_netting=True, hold=True):
            self._obligations.list_trades(on_hold, (part.leg.id for part in held if part.units))
        self._held_sales.after_netting(held, like.netting_set)
        gone = {part.leg.id for part in held if part.units == -part.leg.quantity}
        trades = [leg.id for leg in legs if leg.id not in gone] if gone else None
        return self._obligations.open(
            like, quantity + held_units, cash - held_cash, trades=trades, from_netting=True
        )

    def _report(self, obligations: list[Obligation]) -> None:
        context, members = self._context, self._books.members
        by_clearer: defaultdict[str, list[ObligationLine]] = defaultdict(list)
        for each in obligations:
            line = ObligationLine(
                tx_id=each.id,
                isin=each.isin,
                settlement_date=each.settlement_date,
                quantity=iso_quantity(context.market.securities[each.isin], abs(each.quantity)),
                amount=iso_amount(each.cash),
                trade_date=each.trade_date,
                account=each.settles_in,
                movement=DELIVER if (each.quantity, -each.cash) < (0, 0) else RECEIVE,
                payment=AGAINST_PAYMENT if each.cash else FREE,
            )
            by_clearer[members.clearer_of(each.member)].append(line)
        for clearer, lines in by_clearer.items():
            report_id, member = context.next_id("R"), members.iso_member(clearer)
            for number, is_last, page in pages(lines, context.day.rules.settlement.statement_page_size):
                report = ObligationReport(
                    id=report_id,
                    on=context.day.date,
                    page=number,
                    last_page=is_last,
                    member=member,
                    lines=page,
                )
                members.send_iso(clearer, report)
