"""Securities and cash accounts, in double entry. Every change is a posting."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from actors.csd.holdings import with_flow
from actors.csd.ledgers import Ledgers
from actors.csd.records import (
    CASH,
    FLOWS_TO_ADD,
    OPENED,
    POSTINGS,
    SECURITIES,
    STORED_HOLDINGS,
    Cash,
    Holding,
    Posting,
    SecurityState,
)
from actors.market.calendar import add_business_days
from actors.market.events import Booked, Paid
from actors.market.money import to_cents
from actors.market.paging import pages
from actors.market.reference import CCP_COLLATERAL, CCP_FUNDS, CCP_PARTICIPANT, CLEARER_ROLES, Market
from actors.market.timetable import PTI
from actors.runtime.actor import Context
from actors.runtime.slices import LIGHT, Work
from actors.runtime.tables import SEPARATOR, key_of, ordinal

CONFIGURATION = "configuration"
FLOWS_IN_A_ROW = 500


class Overdrawn(Exception):
    pass


class Register:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.holdings = context.records(STORED_HOLDINGS)
        self._flows = context.records(FLOWS_TO_ADD)
        self._cash = context.records(CASH)
        self._postings = context.records(POSTINGS)
        self.ledgers = Ledgers(context)
        self._securities = context.records(SECURITIES)
        # The holdings that have grown since someone last cleared this.
        self.credited: set[str] = set()

    def holding(self, account: str, isin: str) -> Holding:
        return self.holdings.open.get(key_of(account, isin)) or Holding(account, isin)

    def balance(self, participant: str) -> int:
        cash = self._cash.open.get(participant)
        return cash.balance if cash else 0

    def spendable(self, key: str) -> int:
        """By the key of a holding, or by a participant's code for its cash."""
        if SEPARATOR in key:
            holding = self.holdings.open.get(key)
            return holding.available if holding else 0
        return max(0, self._headroom(key))

    def state(self, isin: str) -> SecurityState:
        return self._securities.open.get(isin) or SecurityState(isin)

    def set_state(self, isin: str, **changes: Any) -> None:
        self._securities.put(isin, replace(self.state(isin), **changes))

    def close_of(self, isin: str) -> Decimal:
        return self.state(isin).close or self._context.market.securities[isin].price

    def is_frozen(self, isin: str) -> bool:
        state = self._securities.open.get(isin)
        if state is None or state.hand_over_on is None:
            return False
        return self._context.day.date >= add_business_days(state.hand_over_on, -1)

    def posting(self, kind: str, reference: str, **fields: Any) -> Posting:
        context = self._context
        return Posting(
            id=context.next_id("S"),
            at=context.now,
            business_date=context.day.date,
            type=kind,
            reference=reference,
            **fields,
        )

    def book(self, postings: Iterable[Posting]) -> None:
        """Balances are checked once all are booked. Raises Overdrawn, which undoes the whole message."""
        debited: set[tuple[str, str]] = set()
        payers: set[str] = set()
        for posting in postings:
            self.enter(posting)
            self.ledgers.add(posting)
            if posting.isin and posting.source and posting.target:
                self._move(posting.isin, posting.source, -posting.quantity, posting.from_unavailable)
                self._move(posting.isin, posting.target, posting.quantity, posting.to_unavailable)
                debited.add((posting.source, posting.isin))
                if posting.instruction is None and posting.quantity and posting.source != posting.target:
                    ends = (posting.isin, posting.quantity, posting.source, posting.target)
                    self._context.send(PTI, Booked(posting.id, posting.type, posting.reference, *ends))
            if posting.amount:
                self._pay(posting.payer, -posting.amount)
                self._pay(posting.payee, posting.amount)
                payers.update(filter(None, [posting.payer]))
                if posting.instruction is None:
                    origin = (posting.id, posting.type, posting.reference, posting.requested_by)
                    self._context.send(PTI, Paid(*origin, posting.amount, posting.payer, posting.payee))
        for account, isin in debited:
            holding = self.holding(account, isin)
            is_control = account == self._context.market.securities[isin].control_account
            if min(holding.available, holding.unavailable) < 0 and not is_control:
                raise Overdrawn(f"{account} does not have enough {isin}")
        for payer in payers:
            if self._headroom(payer) < 0:
                raise Overdrawn(f"{payer} does not have enough cash")

    def enter(self, posting: Posting) -> None:
        """Stores a posting, no more. The caller has moved the balances, and will add it to the ledgers."""
        self._postings.archive(posting.id, posting)

    def move_net(self, flows: Mapping[str, int]) -> Work[None]:
        """Moves balances, keyed as for `spendable`, all in the last step.

        The caller goes on with `add_flows_in` before it reads a holding, and enters the postings."""
        units, cash = [], {}
        for key in sorted(flows):
            if (flow := flows[key]) < 0 and self.spendable(key) + flow < 0:
                raise Overdrawn(f"{key!r} would be overdrawn")
            if flow and SEPARATOR in key:
                units.append((key, flow))
            elif flow:
                cash[key] = flow
            yield LIGHT
        for number, _, page in pages(units, FLOWS_IN_A_ROW) if units else ():
            self._flows.put(ordinal(number), dict(page))
        for participant, cents in cash.items():
            self._pay(participant, cents)

    def add_flows_in(self) -> Work[None]:
        for name, page in sorted(self._flows.open.items()):
            for key, units in page.items():
                self.holdings.put(key, with_flow(key, self.holdings.open.get(key), units))
                if units > 0:
                    self.credited.add(key)
            self._flows.delete(name)
            yield 2 * LIGHT * len(page)

    def open_new_accounts(self) -> None:
        """Opening balances are issued once, however often the gateway starts."""
        market, opened = self._context.market, self._context.records(OPENED)
        for key, payee, amount in _opening_cash(market):
            if key not in opened.open:
                opened.put(key, True)
                self._cash.put(payee, Cash(payee, self.balance(payee)))
                if amount:
                    self.book(
                        [
                            self.posting(
                                "OPENING", "OPENING", requested_by=CONFIGURATION, amount=amount, payee=payee
                            )
                        ]
                    )
        for account in market.securities_accounts.values():
            for isin, units in account.holdings.items():
                # A security that is new to the market may come with holdings in an old account.
                if units and (account.id not in opened.open or key_of("security", isin) not in opened.open):
                    source = market.securities[isin].control_account
                    fields = {"isin": isin, "quantity": units, "source": source, "target": account.id}
                    self.book([self.posting("ISSU", "OPENING", requested_by=CONFIGURATION, **fields)])
        for key in (*market.securities_accounts, *(key_of("security", isin) for isin in market.securities)):
            if key not in opened.open:
                opened.put(key, True)

    def _headroom(self, participant: str) -> int:
        credit = self._context.market.ccp_credit_line if participant == CCP_PARTICIPANT else 0
        return self.balance(participant) + credit

    def _move(self, isin: str, account: str, units: int, unavailable: bool) -> None:
        if not units:
            return
        key, holding = key_of(account, isin), self.holding(account, isin)
        if unavailable:
            self.holdings.put(key, replace(holding, unavailable=holding.unavailable + units))
        else:
            self.holdings.put(key, replace(holding, available=holding.available + units))
            if units > 0:
                self.credited.add(key)

    def _pay(self, participant: str | None, cents: int) -> None:
        if participant is not None:
            self._cash.put(participant, Cash(participant, self.balance(participant) + cents))


def _opening_cash(market: Market) -> Iterator[tuple[str, str, int]]:
    """What marks each as done, the cash account, and the amount."""
    for code, entity in market.entities.items():
        if code == CCP_FUNDS:
            yield key_of("cash", code), code, market.ccp_own_funds + market.ccp_dedicated_funds
        elif entity.has("participant"):
            yield key_of("cash", code), code, to_cents(entity.cash)
        if entity.has(*CLEARER_ROLES):
            yield (
                key_of("collateral", code),
                CCP_COLLATERAL,
                to_cents(entity.individual_guarantee + entity.default_fund),
            )
