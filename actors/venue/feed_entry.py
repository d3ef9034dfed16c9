"""The checks on a trade that another venue reports."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from actors.market.calendar import YEARS, add_business_days, is_business_day
from actors.market.money import MAX_TRADE_CENTS, check_price, to_units
from actors.market.reference import Security
from actors.runtime.actor import Context
from actors.venue.accounts import Accounts, UnknownAccount
from actors.venue.controls import Controls
from actors.venue.records import Destination
from fix.messages.common import BUY, SELL, PartyRole, isin_in, party_in
from fix.messages.trades import (
    ORDER_BOOK_TRADE,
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


class FeedEntry:
    def __init__(self, context: Context, controls: Controls, accounts: Accounts) -> None:
        self._context = context
        self._controls = controls
        self._accounts = accounts

    def read(self, report: TradeCaptureReport) -> FedTerms:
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
        quantity, price = _size(report, security)
        return FedTerms(security, quantity, price, trade_type, *self._dates(report), cleared, buyer, seller)

    def _dates(self, report: TradeCaptureReport) -> tuple[date, date]:
        day = self._context.day
        trade_date = report.trade_date or day.date
        if not 0 <= (day.date - trade_date).days <= MAX_DAYS_OLD:
            raise TradeRefused(f"TradeDate(75) must be {day.date}, or at most {MAX_DAYS_OLD} days before")
        settlement_date = report.settlement_date or add_business_days(trade_date, day.rules.settlement_days)
        if settlement_date.year not in YEARS or not is_business_day(settlement_date):
            raise TradeRefused(f"SettlDate(64), {settlement_date}, is not a business day")
        if not 0 <= (settlement_date - day.date).days <= MAX_DAYS_FORWARD:
            raise TradeRefused(f"SettlDate(64) must be {day.date}, or at most {MAX_DAYS_FORWARD} days after")
        return trade_date, settlement_date

    def _side(self, side: TradeSide, security: Security) -> FedSide:
        market = self._context.market
        account = market.position_accounts.get(side.account or "")
        member = (
            party_in(side.parties, PartyRole.EXECUTING_FIRM)
            or party_in(side.parties, PartyRole.CCP_MEMBER)
            or (account and account.member)
        )
        if not member or not market.is_member(member):
            text = (
                f"{member} is not a member"
                if member
                else "each side needs a member: PartyRole 1, or its Account"
            )
            raise TradeRefused(text, TradeRejectReason.INVALID_PARTY)
        if fault := self._controls.suspension_of(member):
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
