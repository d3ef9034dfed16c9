"""The CCP becomes buyer to the seller and seller to the buyer."""

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.requirements import Requirements
from actors.ccp.figures import Figures
from actors.ccp.give_ups import GiveUps
from actors.ccp.leg_reports import LegReports
from actors.ccp.obligations import Obligations
from actors.ccp.records import Leg, Obligation, Share
from actors.ccp.repos import opens_today
from actors.market.bonds import trade_cash
from actors.market.money import to_cents
from actors.market.reference import daily_account
from actors.runtime.actor import Context, required
from fix.messages.common import BUY, PartyRole, party_in
from fix.messages.trades import TradeAction, TradeCaptureReport, TradeSide


class Novation:
    def __init__(
        self,
        context: Context,
        books: Books,
        obligations: Obligations,
        reports: LegReports,
        give_ups: GiveUps,
        requirements: Requirements,
        figures: Figures,
    ) -> None:
        self._obligations = obligations
        self._requirements = requirements
        self._figures = figures
        self._context = context
        self._books = books
        self._reports = reports
        self._give_ups = give_ups

    def trade(self, trade: TradeCaptureReport) -> None:
        if trade.action == TradeAction.CANCEL:
            self._cancel(required(trade.trade_id))
            return
        legs = [self._leg(trade, side) for side in trade.sides]
        # A repo's price, or one agreed off the market, says nothing of what the security trades at.
        if trade.sides[0].net_amount is None:
            self._books.set_price(legs[0].isin, legs[0].price)
        self._figures.count(legs[0])
        for leg, side in zip(legs, trade.sides, strict=True):
            self._books.open_leg(leg)
            self._reports.opened(leg)
            if self._context.market.securities[leg.isin].in_face_amount:
                self._requirements.note_bond_trade(leg.member)
            if opens_today(leg):
                self._obligations.instruct(self._obligations.detach(leg))
            elif taker := party_in(side.parties, PartyRole.GIVE_UP_MEMBER):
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
        settlement_date = required(trade.settlement_date)
        cash = (
            trade_cash(security, quantity, price, settlement_date)
            if side.net_amount is None
            else to_cents(side.net_amount)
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
            cash=-sign * cash,
            financing=trade.security_type,
            start_date=trade.start_date,
            trade_date=trade_date,
            settlement_date=settlement_date,
            give_ups_close=closes,
        )

    def _cancel(self, trade_id: str) -> None:
        legs = self._books.open_legs_under(trade_id)
        self._give_ups.withdraw_for({leg.exec_id for leg in legs})
        for leg in legs:
            self._books.close_legs([leg], "cancelled")
            self._reports.withdrawn(leg, "the venue cancelled the trade")
        for day in sorted({leg.settlement_date for leg in legs}):
            self._stand_in([leg for leg in legs if leg.settlement_date == day])

    def _stand_in(self, cancelled: list[Leg]) -> None:
        """If the other side was closed out in a default, the CCP's own account must take this one's place."""
        first, quantity = cancelled[0], sum(leg.quantity for leg in cancelled)
        holder = self._obligations.holder(None, first.isin)
        due = first.settlement_date
        like = Obligation(
            kind="close-out",
            isin=first.isin,
            trade_date=first.trade_date,
            settlement_date=due,
            due_since=due,
            **holder,
        )
        self._obligations.open(like, quantity, sum(leg.cash for leg in cancelled))
        bought = [leg for leg in cancelled if leg.quantity > 0]
        if bought:
            whole = replace(
                first, quantity=sum(leg.quantity for leg in bought), cash=sum(leg.cash for leg in bought)
            )
            self._figures.count(whole, -1)
