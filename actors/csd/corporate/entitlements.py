"""The record date and the deadline: who holds what, and what each will be paid."""

from collections import Counter
from collections.abc import Mapping

from msgspec.structs import replace

from actors.csd.corporate.announcements import Announcements
from actors.csd.corporate.claims import Claims
from actors.csd.corporate.elections import Elections, set_aside
from actors.csd.corporate.notices import money, option_of
from actors.csd.corporate.records import ACTIONS, ENTITLEMENTS, CorporateAction, Entitlement
from actors.csd.corporate.transformations import Transformations
from actors.csd.records import RESTRICTIONS
from actors.csd.register import Register
from actors.csd.restrictions import Restrictions
from actors.market.calendar import add_business_days
from actors.market.corporate_actions import (
    EventOption,
    EventTerms,
    PositionsAdjusted,
    RecordDateReached,
)
from actors.market.money import apportion, from_cents
from actors.market.reference import CCP_ACCOUNT, CCP_COLLATERAL, CCP_HOUSE
from actors.market.settlement_terms import iso_quantity
from actors.market.timetable import VENUE
from actors.runtime.actor import Context, required
from actors.runtime.tables import SEPARATOR, key_of
from iso20022.messages.common import CREDIT, DEBIT
from iso20022.messages.corporate_actions import CashMovement, EntitlementAdvice


class Entitlements:
    def __init__(
        self,
        context: Context,
        register: Register,
        restrictions: Restrictions,
        announcements: Announcements,
        elections: Elections,
        claims: Claims,
        transformations: Transformations,
    ) -> None:
        self._context = context
        self._register = register
        self._restrictions = restrictions
        self._announcements = announcements
        self._elections = elections
        self._claims = claims
        self._transformations = transformations
        self._actions = context.records(ACTIONS)
        self._records = context.records(ENTITLEMENTS)

    def end_day(self) -> None:
        """The venue and the CCP go first: the CCP's positions and collateral decide some of the holdings."""
        today = self._context.day.date
        for action in sorted(
            self._actions.open.values(), key=lambda each: (each.terms.is_reorganisation, each.terms.id)
        ):
            terms = action.terms
            if action.status == "unconfirmed" and terms.record_date <= today:
                self._announcements.withdraw(action, "PROC")
            elif action.status == "announced" and terms.record_date <= today:
                self._context.send(VENUE, RecordDateReached(terms, self._elections.protections(terms)))
                # One at a time: the next follows when this one is recorded.
                return
            elif action.status == "recorded" and required(terms.deadline) <= today:
                self._entitle(action)
        self._claims.end_waiting()

    def record(self, adjusted: PositionsAdjusted) -> None:
        action, today = self._actions[adjusted.event_id], self._context.day.date
        terms = action.terms
        action = replace(action, status="recorded", holdings=self._holdings(terms, adjusted.collateral))
        if not terms.is_reorganisation:
            days = self._context.day.rules.corporate_actions.claim_days
            action = replace(action, claims_until=add_business_days(terms.record_date, days))
        self._actions.put(terms.id, action)
        if terms.deadline is None or terms.deadline <= today:
            self._entitle(action)
        transformed = adjusted.transformed
        if terms.replaces_the_security:
            transformed |= self._transformations.transform(terms)
        elif not terms.is_reorganisation:
            self._claims.at_record_date(terms)
        if terms.is_reorganisation and not (terms.rebases_the_security or transformed):
            self._actions.put(terms.id, replace(self._actions[terms.id], moved_only_holdings=True))
        self.end_day()

    def _holdings(self, terms: EventTerms, collateral: Mapping[str, int]) -> dict[str, int]:
        """Blocked, pledged and posted units count for the account that they came from."""
        accounts, held = self._context.market.securities_accounts, Counter(collateral)
        for each in self._register.holdings.open.values():
            is_left_out = each.account == CCP_COLLATERAL or (
                each.account == CCP_ACCOUNT and terms.is_reorganisation
            )
            if each.isin == terms.isin and each.account in accounts and not is_left_out:
                # The CCP's own account meets the claims on what the CCP holds for buyers.
                held[CCP_HOUSE if each.account == CCP_ACCOUNT else each.account] += each.available
                if not terms.is_reorganisation and accounts[each.account].type != "blocked":
                    held[each.account] += each.unavailable - self._restrictions.set_aside_in(
                        each.account, each.isin
                    )
        if terms.share_drawn is None:
            for key, units in self._context.records(RESTRICTIONS).open.items():
                account, isin, _ = key.split(SEPARATOR)
                held[account] += units if isin == terms.isin else 0
        return dict(sorted((+held).items()))

    def _entitle(self, action: CorporateAction) -> None:
        terms, chosen = action.terms, Counter[tuple[str, str]]()
        left = Counter(self._drawn(terms, action.holdings))
        for each in self._elections.close(terms):
            option = required(terms.option(each.option))
            # Units elected for an option that takes them were set aside, and are not among the holdings.
            units = each.units if option.takes_underlying else min(each.units, left[each.account])
            chosen[each.account, each.option] += units
            left[each.account] -= 0 if option.takes_underlying else units
        for account, units in (+left).items():
            restrictions = (
                self._restrictions.lift_all(account, terms.isin, terms.id)
                if terms.replaces_the_security
                else ()
            )
            set_aside(self._register, terms, account, units if terms.default.takes_underlying else 0)
            self._add(
                terms,
                terms.default,
                account,
                units + chosen.pop((account, terms.default.number), 0),
                restrictions,
            )
        for (account, number), units in chosen.items():
            self._add(terms, required(terms.option(number)), account, units, ())
        self._actions.put(terms.id, replace(action, status="entitled", holdings={}))

    def _drawn(self, terms: EventTerms, holdings: dict[str, int]) -> dict[str, int]:
        """A drawing takes whole multiples, pro rata, so that it needs no chance."""
        if terms.share_drawn is None:
            return holdings
        multiple = self._context.market.securities[terms.isin].multiple
        lots = [units // multiple for units in holdings.values()]
        drawn = apportion(int(sum(lots) * terms.share_drawn), lots)
        return {account: each * multiple for account, each in zip(holdings, drawn, strict=True)}

    def _add(
        self,
        terms: EventTerms,
        option: EventOption,
        account: str,
        units: int,
        restrictions: tuple[tuple[str, int], ...],
    ) -> None:
        context, market = self._context, self._context.market
        if not units or not (option.cash_rate or option.outturn or option.takes_underlying):
            return
        new_units, cash = option.entitlement(units, market)
        entitlement = Entitlement(
            id=context.next_id("EN"),
            event=terms.id,
            account=account,
            option=option.number,
            units=units,
            new_units=new_units,
            cash=cash,
            restrictions=restrictions,
        )
        self._records.put(key_of(terms.id, entitlement.id), entitlement)
        self._advise(terms, option, entitlement)

    def _advise(self, terms: EventTerms, option: EventOption, entitlement: Entitlement) -> None:
        context, market, shown = self._context, self._context.market, option_of(terms, option)
        account, units, new_units, cash = (
            entitlement.account,
            entitlement.units,
            entitlement.new_units,
            entitlement.cash,
        )
        securities = tuple(
            replace(
                each,
                entitled=iso_quantity(
                    market.securities[each.isin], new_units if each.direction == CREDIT else units
                ),
            )
            for each in shown.securities
        )
        payment = CashMovement(
            direction=DEBIT if cash < 0 else CREDIT,
            entitled=money(from_cents(abs(cash))),
            payment_date=terms.payment_date,
        )
        advice = EntitlementAdvice(
            id=entitlement.id,
            event_id=terms.id,
            event_type=terms.type,
            participation=terms.participation,
            isin=terms.isin,
            account=account,
            eligible=iso_quantity(market.securities[terms.isin], units),
            options=(replace(shown, securities=securities, cash=(payment,) if cash else ()),),
        )
        context.send_iso(market.securities_accounts[account].participant, advice)
