"""The checks on a trade that another venue reports."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from actors.market.bonds import trade_cash
from actors.market.calendar import YEARS, add_business_days, is_business_day
from actors.market.money import MAX_TRADE_CENTS, check_price, to_cents, to_units
from actors.market.reference import Security
from actors.runtime.actor import Context
from actors.venue.accounts import Accounts, UnknownAccount
from actors.venue.controls import Controls
from actors.venue.records import Destination
from fix.messages.common import BUY, SELL, PartyRole, isin_in, party_in
from fix.messages.trades import (
    BUY_SELL_BACK,
    ORDER_BOOK_TRADE,
    REPO,
    WITHOUT_CCP,
    TradeCaptureReport,
    TradeRejectReason,
    TradeSide,
)

MAX_DAYS_OLD = 30
MAX_DAYS_FORWARD = 1000


class TradeRefused(Exception):
    def __init__(self, text: str, reason: TradeRejectReason = TradeRejectReason.OTHER) -> None:
        super().__init__(text)
        self.reason = reason


class FedSide(NamedTuple):
    reported: TradeSide
    member: str
    destination: Destination


class Financing(NamedTuple):
    """A repo or a buy-sell-back. The trade is its opening leg."""

    kind: str
    end_date: date
    end_cash: int


class FedTerms(NamedTuple):
    security: Security
    quantity: int
    price: Decimal
    trade_type: int
    trade_date: date
    settlement_date: date
    cleared: bool
    buyer: FedSide
    seller: FedSide
    # The whole cash, where it was agreed as an amount and does not follow from the price.
    cash: int | None = None
    financing: Financing | None = None


class FeedEntry:
    def __init__(self, context: Context, controls: Controls, accounts: Accounts) -> None:
        self._context = context
        self._controls = controls
        self._accounts = accounts

    def read(self, report: TradeCaptureReport, from_csd: bool = False) -> FedTerms:
        isin = isin_in(report.security_id, report.security_id_source)
        security = self._context.market.security(isin, report.symbol)
        if security is None:
            raise TradeRefused(
                f"unknown security {isin or report.symbol}", TradeRejectReason.UNKNOWN_INSTRUMENT
            )
        if fault := self._controls.halt_of(security.isin):
            raise TradeRefused(fault)
        if sorted(side.side for side in report.sides) != [BUY, SELL]:
            raise TradeRefused("a trade has two sides, one that buys and one that sells")
        trade_type = report.trade_type or ORDER_BOOK_TRADE
        cleared = not any(each.code in WITHOUT_CCP for side in report.sides for each in side.clearing)
        if not 0 <= trade_type <= 10:
            raise TradeRefused("TrdType(828) must be from 0 to 10", TradeRejectReason.INVALID_TRADE_TYPE)
        if not cleared and trade_type == ORDER_BOOK_TRADE:
            text = "only a trade from outside an order book may settle without the CCP; give its TrdType(828)"
            raise TradeRefused(text, TradeRejectReason.INVALID_TRADE_TYPE)
        buyer, seller = (
            self._side(side, security) for side in sorted(report.sides, key=lambda each: each.side)
        )
        if not cleared and (buyer.destination.give_up_to or seller.destination.give_up_to):
            raise TradeRefused("a trade without the CCP cannot be given up", TradeRejectReason.INVALID_PARTY)
        accounts = (
            self._context.market.position_accounts[each.destination.account] for each in (buyer, seller)
        )
        if not cleared and any(each.type == "intermediary" for each in accounts):
            raise TradeRefused(
                "an intermediary account takes only trades that the CCP clears",
                TradeRejectReason.INVALID_PARTY,
            )
        quantity, price = _size(report, security)
        terms = FedTerms(security, quantity, price, trade_type, *self._dates(report), cleared, buyer, seller)
        if security.maturity and terms.settlement_date >= security.maturity:
            raise TradeRefused(f"SettlDate(64) must be before the bond matures, on {security.maturity}")
        if from_csd:
            return terms._replace(cash=_cash([side.net_amount for side in report.sides], "the amount"))
        is_financing = report.end_date is not None or report.security_type in (REPO, BUY_SELL_BACK)
        return self._with_financing(terms, report) if is_financing else terms

    def _with_financing(self, terms: FedTerms, report: TradeCaptureReport) -> FedTerms:
        end, start = report.end_date, terms.settlement_date
        if not terms.security.in_face_amount or not terms.cleared:
            raise TradeRefused(
                "a repo or a buy-sell-back is in a bond, and is cleared", TradeRejectReason.INVALID_TRADE_TYPE
            )
        if report.start_date not in (None, start):
            raise TradeRefused("StartDate(916) must be the SettlDate(64)")
        if end is None or not 0 < (end - start).days <= MAX_DAYS_FORWARD or not is_business_day(end):
            raise TradeRefused(
                f"EndDate(917) must be a business day, at most {MAX_DAYS_FORWARD} days after the start"
            )
        if terms.security.maturity and end >= terms.security.maturity:
            raise TradeRefused("EndDate(917) must be before the bond matures")
        if terms.buyer.destination.give_up_to or terms.seller.destination.give_up_to:
            raise TradeRefused("a repo cannot be given up", TradeRejectReason.INVALID_PARTY)
        end_cash = _cash([side.end_cash for side in report.sides], "EndCash(922)")
        if end_cash is None:
            raise TradeRefused("EndCash(922) is needed")
        start_cash = _cash([side.start_cash for side in report.sides], "StartCash(921)")
        return terms._replace(
            cash=start_cash or trade_cash(terms.security, terms.quantity, terms.price, start),
            financing=Financing(
                BUY_SELL_BACK if report.security_type == BUY_SELL_BACK else REPO, end, end_cash
            ),
        )

    def _dates(self, report: TradeCaptureReport) -> tuple[date, date]:
        day = self._context.day
        trade_date = report.trade_date or day.date
        if not 0 <= (day.date - trade_date).days <= MAX_DAYS_OLD or not is_business_day(trade_date):
            raise TradeRefused(
                f"TradeDate(75) must be {day.date}, or a business day up to {MAX_DAYS_OLD} days before"
            )
        settlement_date = (
            report.settlement_date
            or report.start_date
            or add_business_days(trade_date, day.rules.settlement_days)
        )
        if settlement_date.year not in YEARS or not is_business_day(settlement_date):
            raise TradeRefused(f"SettlDate(64), {settlement_date}, is not a business day")
        if not 0 <= (settlement_date - day.date).days <= MAX_DAYS_FORWARD:
            raise TradeRefused(f"SettlDate(64) must be {day.date}, or at most {MAX_DAYS_FORWARD} days after")
        return trade_date, settlement_date

    def _side(self, side: TradeSide, security: Security) -> FedSide:
        market = self._context.market
        account = market.position_accounts.get(side.account or "")
        member = market.code_of(
            party_in(side.parties, PartyRole.EXECUTING_FIRM)
            or party_in(side.parties, PartyRole.CCP_MEMBER)
            or (account.member if account else None)
        )
        if not member or not market.is_member(member):
            text = (
                f"{member} is not a member"
                if member
                else "each side needs a member: PartyRole 1, or its Account"
            )
            raise TradeRefused(text, TradeRejectReason.INVALID_PARTY)
        if fault := self._controls.suspension_of(member) or self._controls.position_fault(
            member, security, side.side
        ):
            raise TradeRefused(fault, TradeRejectReason.INVALID_PARTY)
        try:
            destination = self._accounts.resolve(
                member,
                side.account,
                side.parties,
                isin=security.isin,
                side=side.side,
                cl_ord_id=side.cl_ord_id,
            )
        except UnknownAccount as error:
            raise TradeRefused(str(error), TradeRejectReason.INVALID_PARTY) from None
        return FedSide(side, member, destination)


def _size(report: TradeCaptureReport, security: Security) -> tuple[int, Decimal]:
    if report.quantity is None or report.price is None:
        raise TradeRefused("LastQty(32) and LastPx(31) are needed")
    try:
        field = "LastPx(31)"
        check_price(report.price)
        field = "LastQty(32)"
        quantity = to_units(report.quantity)
    except ValueError as error:
        raise TradeRefused(f"{field} {error}") from None
    if quantity < security.minimum or quantity % security.multiple:
        raise TradeRefused(
            f"LastQty(32) must be at least {security.minimum}, in multiples of {security.multiple}"
        )
    if security.value(quantity, report.price) >= MAX_TRADE_CENTS:
        raise TradeRefused(f"a trade must be worth less than {MAX_TRADE_CENTS // 100:,}")
    return quantity, report.price


def _cash(amounts: list[Decimal | None], name: str) -> int | None:
    """The one amount that the sides give, if any does."""
    given = {each for each in amounts if each is not None}
    if len(given) > 1:
        raise TradeRefused(f"{name} must be the same on both sides")
    try:
        cents = to_cents(given.pop()) if given else None
    except ValueError as error:
        raise TradeRefused(f"{name} {error}") from None
    if cents is not None and not 0 < cents < MAX_TRADE_CENTS:
        raise TradeRefused(f"{name} must be above zero and below {MAX_TRADE_CENTS // 100:,}")
    return cents
