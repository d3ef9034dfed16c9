"""A member's requests for its positions and its trades, and a clearer's for its members'."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import islice

from actors.ccp.books import Books
from actors.ccp.leg_reports import LegReports, side_of
from actors.ccp.margin import Position
from actors.ccp.records import Leg
from actors.market.money import CURRENCY, from_cents
from actors.market.reference import PositionAccount
from actors.runtime.actor import Context
from actors.runtime.tables import last_part, prefix_of
from fix.messages.common import ISIN_SOURCE, NO_SYMBOL, Party, PartyRole, isin_in, party, party_in
from fix.messages.positions import (
    ALL_ACCOUNTS,
    PositionAmount,
    PositionQuantity,
    PositionReport,
    PositionResult,
    RequestForPositions,
    RequestForPositionsAck,
)
from fix.messages.trades import TradeCaptureReportRequest, TradeCaptureReportRequestAck

MAX_REPORTS = 10_000
MAX_DAYS = 31
# AccountType(581).
_CUSTOMER, _HOUSE = 1, 2
# TradeRequestResult(749).
_UNKNOWN_INSTRUMENT, _TYPE_NOT_SUPPORTED, _NOT_AUTHORISED, _OTHER = 1, 8, 9, 99


class EnquiryRefused(Exception):
    def __init__(self, result: int, text: str) -> None:
        super().__init__(text)
        self.result = int(result)


class Enquiries:
    def __init__(self, context: Context, books: Books, reports: LegReports) -> None:
        self._context = context
        self._books = books
        self._reports = reports

    def positions(self, request: RequestForPositions) -> None:
        context, found, text = self._context, [], None
        try:
            found = self._find_positions(request)
            result = (PositionResult.VALID if found else PositionResult.NONE_FOUND).value
        except EnquiryRefused as refused:
            result, text = refused.result, str(refused)
        context.reply(
            RequestForPositionsAck(
                report_id=context.next_id("R"),
                request_id=request.request_id,
                total_reports=len(found),
                result=result,
                status=2 if text else 0,
                parties=(party(context.peer.entity, PartyRole.CCP_MEMBER),),
                account=request.account or ALL_ACCOUNTS,
                account_type=_CUSTOMER,
                text=text,
            )
        )
        for account, isin, position in found:
            context.reply(self._position_report(request.request_id, len(found), account, isin, position))

    def trades(self, request: TradeCaptureReportRequest) -> None:
        context, legs, result, text = self._context, [], 0, None
        try:
            legs = self._find_legs(request)
        except EnquiryRefused as refused:
            result, text = refused.result, str(refused)
        context.reply(
            TradeCaptureReportRequestAck(
                request_id=request.request_id,
                request_type=request.request_type,
                total_reports=len(legs),
                result=result,
                status=2 if text else 0 if legs else 1,
                symbol=request.symbol or NO_SYMBOL,
                text=text,
            )
        )
        for leg in legs:
            report = self._reports.report(
                leg,
                context.next_id("R"),
                previously_reported=True,
                request_id=request.request_id,
                total_reports=len(legs),
                last_report=leg is legs[-1],
            )
            context.reply(report)

    def _members(self, parties: Sequence[Party], not_authorised: int) -> list[str]:
        """The caller and those it clears for, or the one of them named with PartyRole 1."""
        entity = self._context.peer.entity
        named = self._context.market.code_of(party_in(parties, PartyRole.EXECUTING_FIRM))
        members = [
            each for each in self._context.market.own_accounts if entity in self._books.members.audience(each)
        ]
        if named is not None and named not in members:
            raise EnquiryRefused(not_authorised, f"{entity} does not clear for {named}")
        return [named] if named else members

    def _isin(self, request: RequestForPositions | TradeCaptureReportRequest, unknown: int) -> str | None:
        isin = isin_in(request.security_id, request.security_id_source)
        if request.security_id is None and request.symbol in (None, NO_SYMBOL):
            return None
        if security := self._context.market.security(isin, request.symbol):
            return security.isin
        raise EnquiryRefused(unknown, f"unknown security {request.security_id or request.symbol}")

    def _find_positions(self, request: RequestForPositions) -> list[tuple[PositionAccount, str, Position]]:
        if request.request_type != 0:
            raise EnquiryRefused(
                PositionResult.NOT_SUPPORTED, "PosReqType(724) must be 0; ask for trades with AD"
            )
        members = self._members(request.parties, PositionResult.NOT_AUTHORISED)
        wanted = self._isin(request, PositionResult.INVALID)
        accounts = [
            account
            for account in self._context.market.position_accounts.values()
            if account.member in members
            and request.account in (None, ALL_ACCOUNTS, account.id, account.member)
        ]
        if not accounts:
            raise EnquiryRefused(
                PositionResult.NOT_AUTHORISED, f"{request.account} is not an account of yours"
            )
        found = [
            (account, isin, position)
            for account in accounts
            for isin, position in sorted(self._books.margin.positions[account.id].items())
            if wanted in (None, isin)
        ]
        if len(found) > MAX_REPORTS:
            raise EnquiryRefused(
                PositionResult.INVALID, f"more than {MAX_REPORTS:,} positions; name an account"
            )
        return found

    def _position_report(
        self, request_id: str, total: int, account: PositionAccount, isin: str, position: Position
    ) -> PositionReport:
        offset, mark = min(position.bought, position.sold) if position.is_net else 0, self._books.mark(isin)
        long, short = Decimal(position.bought - offset), Decimal(position.sold - offset)
        return PositionReport(
            report_id=self._context.next_id("R"),
            request_id=request_id,
            total_reports=total,
            result=PositionResult.VALID.value,
            business_date=self._context.day.date,
            parties=(party(account.member, PartyRole.CCP_MEMBER),),
            account=account.id,
            account_type=_HOUSE if account.type in ("own", "daily") else _CUSTOMER,
            symbol=self._context.market.securities[isin].symbol,
            security_id=isin,
            security_id_source=ISIN_SOURCE,
            currency=CURRENCY,
            price=mark.current,
            price_type=2,
            previous_close=mark.close,
            quantities=(PositionQuantity(type="TOT", long=long, short=short),),
            amounts=(PositionAmount(type="CASH", amount=from_cents(position.cash)),),
        )

    def _find_legs(self, request: TradeCaptureReportRequest) -> list[Leg]:
        if request.request_type not in (0, 1):
            raise EnquiryRefused(_TYPE_NOT_SUPPORTED, "TradeRequestType(569) must be 0 or 1")
        members, isin = (
            self._members(request.parties, _NOT_AUTHORISED),
            self._isin(request, _UNKNOWN_INSTRUMENT),
        )
        found = (
            leg
            for leg in self._candidates(request, members)
            if leg.closure not in ("moved", "cancelled") and isin in (None, leg.isin) and _fits(leg, request)
        )
        legs = list(islice(found, MAX_REPORTS + 1))
        if len(legs) > MAX_REPORTS:
            raise EnquiryRefused(_OTHER, f"more than {MAX_REPORTS:,} trades; narrow the request")
        return legs

    def _candidates(self, request: TradeCaptureReportRequest, members: list[str]) -> Iterator[Leg]:
        """With no date: the named execution's day, or else today and what is still to be netted."""
        dates, today = [each.trade_date for each in request.dates], self._context.day.date
        if not dates and request.exec_id and (named := self._books.legs.get(request.exec_id)):
            dates = [named.trade_date]
        if not dates:
            legs = self._books.legs.open.values()
            earlier = (leg for leg in legs if leg.trade_date < today and leg.member in members)
            yield from sorted(earlier, key=lambda leg: (leg.trade_date, leg.member, leg.id))
        for day in self._days(dates or [today]):
            for member in members:
                for key, _ in self._books.legs_by_day.scan(prefix_of(day, member)):
                    yield self._books.legs[last_part(key)]

    def _days(self, dates: list[date]) -> list[date]:
        span = (dates[-1] - dates[0]).days
        if not 0 <= span < MAX_DAYS:
            raise EnquiryRefused(_OTHER, f"give one trade date, or a first and a last within {MAX_DAYS} days")
        return [dates[0] + timedelta(days=offset) for offset in range(span + 1)]


def _fits(leg: Leg, request: TradeCaptureReportRequest) -> bool:
    return (
        request.exec_id in (None, leg.exec_id)
        and request.order_id in (None, leg.order_id)
        and request.cl_ord_id in (None, leg.cl_ord_id)
        and request.side in (None, side_of(leg))
        and party_in(request.parties, PartyRole.POSITION_ACCOUNT) in (None, leg.account)
    )
