"""From legs that are due to instructions at the CSD, and the report of them to each clearer."""

from collections import defaultdict
from datetime import date, timedelta
from itertools import islice
from operator import attrgetter

from actors.ccp.books import Books
from actors.ccp.collateral.margin_payments import MarginPayments
from actors.ccp.fails.held_sales import HeldSales
from actors.ccp.netting import SETS_IN_HAND, NettingKey, NettingSet, NettingSets, held_parts
from actors.ccp.obligations import Obligations
from actors.ccp.records import Leg
from actors.market.events import NettedAway, NettingOver
from actors.market.paging import pages
from actors.market.settlement_terms import iso_amount, iso_quantity
from actors.market.timetable import CSD, PTI
from actors.runtime.actor import Context, required
from actors.runtime.slices import HEAVY, LIGHT, Progress, Work, at_once
from actors.runtime.tables import SEPARATOR, key_of
from iso20022.messages.clearing import ObligationLine, ObligationReport
from iso20022.messages.common import AGAINST_PAYMENT, DELIVER, FREE, RECEIVE

LEGS_AT_ONCE = 200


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
        self._in_hand = context.records(SETS_IN_HAND)

    def net(self, progress: Progress) -> Work[None]:
        """Nets all that is due. After the netting time that is only trades that arrived late."""
        day = self._context.day
        last = day.date if day.has_netted(day.date, self._context.now) else day.date - timedelta(days=1)
        return self._net(list(self._books.legs.open), last, progress)

    def net_now(self, due: list[Leg]) -> None:
        at_once(self._net([leg.id for leg in due], date.max, Progress()))

    def _net(self, leg_ids: list[str], due_by: date, progress: Progress) -> Work[None]:
        """The legs are ended last, in the order of their ids: set by set, each would rewrite a record."""
        legs, sets = self._books.legs.open, NettingSets(self._context.market)
        for _, _, page in pages(sorted(leg_ids), LEGS_AT_ONCE):
            sets.add([leg for name in page if (leg := legs[name]).settlement_date <= due_by])
            yield LIGHT * len(page)
        accounts = {account for each in sets.by_key.values() for account in each.accounts}
        progress.notes.setdefault("accounts", SEPARATOR.join(sorted(accounts)))
        for key, each in sets.by_key.items():
            yield self._replace(key, each, progress)
        if first := progress.notes.get("first obligation"):
            yield from progress.once("reports", self._report(first, progress))
        in_order = zip(sets.leg_ids, map(attrgetter("ending"), sets.of_legs), strict=True)
        while endings := dict(islice(in_order, LEGS_AT_ONCE)):
            self._books.end_legs(endings)
            yield LIGHT * len(endings)
        self._finish(progress)

    def _replace(self, key: NettingKey, netting_set: NettingSet, progress: Progress) -> int:
        """Puts a set's obligations in the place of its legs. Returns the effort."""
        # Freeing all the legs at the end would stall the gateway, so each goes as it is ended.
        name, legs, netting_set.legs = key_of(*key), netting_set.legs, []
        if name not in self._in_hand.open:
            self._in_hand.put(name, self._instruct(key.account, legs, progress))
        netting_set.ending = self._in_hand.open[name] or netting_set.ending
        self._books.release_margin(legs)
        return 3 * HEAVY + LIGHT * len(legs) // 2

    def _finish(self, progress: Progress) -> None:
        for name in list(self._in_hand.open):
            self._in_hand.delete(name)
        for account in filter(None, progress.notes["accounts"].split(SEPARATOR)):
            self._payments.follow_netting(account)
        if "first obligation" in progress.notes:
            self._context.send(CSD, NettingOver(progress.notes["last obligation"]))

    def _instruct(self, account: str, legs: list[Leg], progress: Progress) -> str:
        """Returns the id of the netting set, or nothing if the legs cancel out."""
        quantity, cash = sum([leg.quantity for leg in legs]), sum([leg.cash for leg in legs])
        held = held_parts(legs)
        held_units, held_cash = sum(part.units for part in held), sum(part.cash for part in held)
        if not quantity and not cash:
            self._held_sales.after_netting(held, None)
            self._context.send(PTI, NettedAway(tuple(leg.id for leg in legs)))
            return ""
        like = self._obligations.new_set(legs, account)
        if on_hold := self._obligations.wait(like, -held_units, held_cash, from_netting=True, hold=True):
            self._obligations.list_trades(on_hold, (part.leg.id for part in held if part.units))
        self._held_sales.after_netting(held, like.netting_set)
        if made := self._obligations.wait(like, quantity + held_units, cash - held_cash, from_netting=True):
            if gone := {part.leg.id for part in held if part.units == -part.leg.quantity}:
                legs = [leg for leg in legs if leg.id not in gone]
                self._obligations.list_trades(made, (leg.id for leg in legs))
            self._obligations.instruct(made, netted_value=sum([abs(leg.cash) for leg in legs]))
            progress.notes.setdefault("first obligation", made.id)
            progress.notes["last obligation"] = made.id
        return required(like.netting_set)

    def _report(self, first: str, progress: Progress) -> Work[None]:
        context, members = self._context, self._books.members
        by_clearer: defaultdict[str, list[ObligationLine]] = defaultdict(list)
        made = sorted(name for name in self._books.obligations.open if name >= first)
        for each in map(self._obligations.__getitem__, made):
            if not each.instructed:
                continue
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
            yield LIGHT
        for clearer, lines in sorted(by_clearer.items()):
            if not progress.reach("reported to", clearer):
                continue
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
            yield LIGHT * len(lines)
