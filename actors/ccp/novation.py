"""The CCP becomes buyer to the seller and seller to the buyer."""

from actors.ccp.books import Books
from actors.ccp.give_ups import GiveUps
from actors.ccp.leg_reports import LegReports
from actors.ccp.records import Leg, Share
from actors.market.reference import daily_account
from actors.runtime.actor import Context, required
from fix.messages.common import BUY, PartyRole, party_in
from fix.messages.trades import TradeAction, TradeCaptureReport, TradeSide


class Novation:
    def __init__(self, context: Context, books: Books, reports: LegReports, give_ups: GiveUps) -> None:
        self._context = context
        self._books = books
        self._reports = reports
        self._give_ups = give_ups

    def trade(self, trade: TradeCaptureReport) -> None:
        if trade.action == TradeAction.CANCEL:
            self._cancel(required(trade.trade_id))
            return
        legs = [self._leg(trade, side) for side in trade.sides]
        self._books.set_price(legs[0].isin, legs[0].price)
        for leg, side in zip(legs, trade.sides, strict=True):
            self._books.open_leg(leg)
            self._reports.opened(leg)
            if taker := party_in(side.parties, PartyRole.GIVE_UP_MEMBER):
                account = party_in(side.parties, PartyRole.POSITION_ACCOUNT) or daily_account(taker)
                units = abs(leg.quantity)
                self._give_ups.offer(leg.id, taker, [(leg, units)], [Share(account, units)])

    def _leg(self, trade: TradeCaptureReport, side: TradeSide) -> Leg:
        market, day = self._context.market, self._context.day
        security, account = market.securities[required(trade.security_id)], required(side.account)
        quantity, price, trade_date = (
            int(required(trade.quantity)),
            required(trade.price),
            required(trade.trade_date),
        )
        sign = 1 if side.side == BUY else -1
        closes = (
            day.give_ups_close
            if trade_date == day.date
            else day.rules.clearing.give_ups_close.after(trade_date)
        )
        return Leg(
            id=required(side.exec_id),
            exec_id=required(side.exec_id),
            trade_id=required(trade.trade_id),
            trade_type=trade.trade_type or 0,
            order_id=side.order_id,
            cl_ord_id=side.cl_ord_id,
            member=market.position_accounts[account].member,
            account=account,
            isin=security.isin,
            quantity=sign * quantity,
            price=price,
            cash=-sign * security.value(quantity, price),
            trade_date=trade_date,
            settlement_date=required(trade.settlement_date),
            give_ups_close=closes,
        )

    def _cancel(self, trade_id: str) -> None:
        legs = self._books.open_legs_under(trade_id)
        if not legs:
            raise LookupError(f"{trade_id} has no open legs to cancel")
        self._give_ups.withdraw_for({leg.exec_id for leg in legs})
        for leg in legs:
            self._books.close_leg(leg, "cancelled")
            self._reports.withdrawn(leg, "the venue cancelled the trade")
