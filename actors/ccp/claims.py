"""The CCP's claims on its own positions, which pass a distribution to the side that has the right."""

from collections import defaultdict
from datetime import date, timedelta

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.obligations import Obligations
from actors.ccp.proceeds import Part, Proceeds
from actors.ccp.records import CLAIMABLE, EARLY_SETTLEMENTS, Obligation
from actors.market.calendar import add_business_days
from actors.market.corporate_actions import ClaimsWithdrawn, EventTerms
from actors.runtime.actor import Context, required
from actors.runtime.tables import SEPARATOR, Table, key_of, last_part, prefix_of
from fix.messages.trades import TradeCaptureReport

# Event and obligation id, to nothing.
_CLAIMS = Table("ccp.claims", bool)


class Claims:
    def __init__(self, context: Context, books: Books, obligations: Obligations, proceeds: Proceeds) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._proceeds = proceeds
        self._early = context.records(EARLY_SETTLEMENTS)
        self._claimable = context.records(CLAIMABLE)
        self._raised = context.records(_CLAIMS)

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

    def at_record_date(self, event: EventTerms) -> None:
        self._claimable.put(event.id, event)
        self._books.revalue_bonds()
        legs = (leg for leg in self._books.legs.open.values() if leg.isin == event.isin)
        self._proceeds.net_early(
            [leg for leg in legs if self._is_cum(event, leg.trade_date, leg.settlement_date)]
        )
        pending = self._obligations.where(lambda each: each.isin == event.isin and each.open_quantity)
        parts = [(each, each.open_quantity, 0) for each in pending if self._has_right(event, each)]
        for offset in range((event.record_date - event.ex_date).days + 1):
            for key, quantity in self._early.scan(
                prefix_of(event.isin, event.ex_date + timedelta(days=offset))
            ):
                if not self._has_right(event, settled := self._obligations[key.split(SEPARATOR)[2]]):
                    parts.append((settled, -quantity, 0))
        self._raise(event, parts)

    def novated(self, trade: TradeCaptureReport) -> None:
        """A trade that arrives after a record date was unsettled at it."""
        for _, event in sorted(self._claimable.open.items()):
            if event.isin == trade.security_id and self._is_cum(
                event, required(trade.trade_date), required(trade.settlement_date)
            ):
                self._claim_late(event, [required(side.exec_id) for side in trade.sides])

    def instruct_what_has_waited(self) -> None:
        """Where the rulebook has a claim follow its trade, once nothing of the trade is pending."""
        waiting = self._obligations.where(
            lambda each: each.kind == "claim" and not each.instructed and not each.buy_in
        )
        if not waiting:
            return
        trades = self._obligations.where(lambda each: each.kind == "trade" and each.open_quantity)
        pending, today = {each.netting_set for each in trades}, self._context.day.date
        for each in waiting:
            if each.netting_set not in pending:
                due = max(each.settlement_date, today)
                self._obligations.instruct(replace(each, settlement_date=due, due_since=due))

    def withdraw(self, withdrawn: ClaimsWithdrawn) -> None:
        """What is pending is closed, and what has settled goes back. A claim since replaced stands."""
        obligations, today = self._obligations, self._context.day.date
        self._claimable.delete(withdrawn.event_id)
        self._books.revalue_bonds()
        by_security: defaultdict[str, list[Obligation]] = defaultdict(list)
        for key, _ in self._raised.scan(prefix_of(withdrawn.event_id)):
            claim = obligations[last_part(key)]
            by_security[claim.isin].append(claim)
            if claim.open_quantity or claim.open_cash:
                obligations.close(claim, f"{withdrawn.event_id} is not paid")
            obligations.open(
                claim, -claim.settled_quantity, -claim.settled_cash, settlement_date=today, due_since=today
            )
        for claims in by_security.values():
            units = sum(each.quantity - each.closed_quantity for each in claims)
            cash = sum(each.cash - each.closed_cash for each in claims)
            self._proceeds.open_for_house(claims[0], units, cash, today)

    def end_day(self) -> None:
        day = self._context.day
        for _, event in sorted(self._claimable.open.items()):
            if add_business_days(event.record_date, day.rules.corporate_actions.claim_days) <= day.date:
                self._claimable.delete(event.id)

    def _is_cum(self, event: EventTerms, trade_date: date, settlement_date: date) -> bool:
        return event.is_cum_on_venue(trade_date, settlement_date, self._context.market)

    def _has_right(self, event: EventTerms, each: Obligation) -> bool:
        """A loan passes on all that happens until its lender has the units back."""
        is_loan = each.loan is not None or each.kind == "lender-return"
        return each.kind != "claim" and (is_loan or self._is_cum(event, each.trade_date, each.due_since))

    def _claim_late(self, event: EventTerms, leg_ids: list[str]) -> None:
        legs = self._books.legs
        self._proceeds.net_early([legs.open[each] for each in leg_ids if each in legs.open])
        sets = {legs[each].netting_set for each in leg_ids} - {None}
        made = self._obligations.where(
            lambda each: each.from_netting and each.netting_set in sets and each.open_quantity
        )
        self._raise(event, [(each, each.open_quantity, 0) for each in made])

    def _raise(self, event: EventTerms, parts: list[Part]) -> None:
        for claim in self._proceeds.open(event, event.default, parts):
            self._raised.archive(key_of(event.id, claim.id), True)
