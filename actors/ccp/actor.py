"""The CCP actor: which part handles which message, and the order of each timetable step."""

from functools import partial

from actors.ccp import commands
from actors.ccp.allocations import Allocations
from actors.ccp.books import Books
from actors.ccp.claims import Claims
from actors.ccp.collateral.calls import Calls
from actors.ccp.collateral.deposits import Deposits
from actors.ccp.collateral.inquiries import answer_inquiry
from actors.ccp.collateral.margin_payments import MARGIN, MarginPayments
from actors.ccp.collateral.requirements import Requirements
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.corporate_actions import CorporateActions
from actors.ccp.default.close_out import CloseOuts
from actors.ccp.default.contributions import Contributions
from actors.ccp.default.porting import Porting
from actors.ccp.default.positions import Positions
from actors.ccp.enquiries import Enquiries
from actors.ccp.fails.buy_ins import BuyIns
from actors.ccp.fails.cash_settlement import CashSettlement
from actors.ccp.fails.charges import FailCharges
from actors.ccp.fails.held_sales import HeldSales
from actors.ccp.fails.lending import Lending
from actors.ccp.fails.sell_outs import sell_out
from actors.ccp.figures import Figures
from actors.ccp.give_ups import GiveUps
from actors.ccp.instructing import Instructing
from actors.ccp.leg_reports import LegReports
from actors.ccp.moves import Moves
from actors.ccp.novation import Novation
from actors.ccp.obligations import Obligations
from actors.ccp.position_limits import PositionLimits
from actors.ccp.proceeds import Proceeds
from actors.ccp.repos import pass_on_coupons
from actors.ccp.risk import RiskWatch
from actors.market import events
from actors.market.corporate_actions import ClaimsWithdrawn, RecordDateReached
from actors.market.timetable import CSD, VENUE
from actors.runtime.actor import Actor, Context, Handlers
from actors.runtime.envelope import Message
from actors.runtime.slices import Slices, Work
from fix.messages.allocations import AllocationInstruction, AllocationInstructionAck, AllocationReportAck
from fix.messages.collateral import CollateralAssignment, CollateralInquiry
from fix.messages.positions import RequestForPositions
from fix.messages.trades import TradeCaptureReport, TradeCaptureReportRequest
from iso20022.messages.instructions import Confirmation, StatusAdvice


class Ccp(Actor):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._books = books = Books(context)
        self._obligations = Obligations(context, books)
        self._treasury = Treasury(context)
        self._slices = Slices(context)
        self._has_skipped_checks = self._slices.is_busy
        self.handlers = {
            **self._build_collateral(context, books),
            **self._build_clearing(context, books),
            **self._build_fails(context, books),
            **self._build_default(context, books),
            **self._build_corporate_actions(context, books),
            **self._slices.handlers(
                {events.Netting: self._cycle, events.Cycle: self._cycle, events.LastCycle: self._last_cycle}
            ),
            TradeCaptureReport: self._trade,
            Confirmation: self._confirmed,
            StatusAdvice: self._obligations.status,
            events.TransferResult: self._transferred,
            events.Prices: self._prices,
            events.Suspension: self._suspension,
            events.HandOverDue: self._hand_over_due,
            events.Started: self._start,
            events.DayOpens: self._open_day,
            events.MarginPayments: self._pay,
            events.BuyInAward: lambda _: self._buy_ins.award(),
            events.Remedy: self._remedy,
            events.Alarm: self._alarm,
            events.EndOfDay: self._end_day,
        }

    def defers(self, message: Message) -> bool:
        return self._slices.defers(message)

    def after_each(self) -> None:
        """Risk is checked as part of whatever changed it."""
        # Halfway through netting, the margin and the tables are out of step.
        if self._slices.is_busy:
            self._has_skipped_checks = True
            return
        if self._has_skipped_checks:
            self._has_skipped_checks = False
            self._start(events.Started())
        while self._books.repriced:
            self._requirements.price_moved(self._books.repriced.pop())
        self._risk.check()
        self._limits.check()
        if self._books.take_ended_holds():
            self._held_sales.forget_ended()

    def _build_collateral(self, context: Context, books: Books) -> Handlers:
        self._calls = Calls(context, books)
        self._risk = RiskWatch(context, books, self._calls)
        self._requirements = Requirements(context, books, self._calls)
        self._payments = MarginPayments(context, books, self._treasury)
        self._deposits = Deposits(context, books, self._treasury, self._risk, self._calls, self._requirements)
        self._limits = PositionLimits(context, books)
        return {
            CollateralAssignment: self._deposits.assignment,
            CollateralInquiry: partial(answer_inquiry, context, books),
            commands.MoveCollateral: self._deposits.command,
            commands.CallExtraordinary: self._requirements.call_extraordinary,
            commands.SetPositionLimit: self._limits.set,
        }

    def _build_clearing(self, context: Context, books: Books) -> Handlers:
        reports = LegReports(context, books)
        self._moves = Moves(context, books, reports)
        self._give_ups = give_ups = GiveUps(context, books, self._moves)
        self._figures = Figures(context, books)
        self._novation = Novation(
            context, books, self._obligations, reports, give_ups, self._requirements, self._figures
        )
        enquiries = Enquiries(context, books, reports)
        return {
            AllocationInstruction: Allocations(context, self._moves, give_ups).instruct,
            AllocationInstructionAck: give_ups.answer_report,
            AllocationReportAck: give_ups.answer_report,
            commands.AnswerGiveUp: give_ups.answer,
            RequestForPositions: enquiries.positions,
            TradeCaptureReportRequest: enquiries.trades,
        }

    def _build_fails(self, context: Context, books: Books) -> Handlers:
        self._held_sales = HeldSales(context, books, self._obligations, self._give_ups)
        self._instructing = Instructing(context, books, self._obligations, self._held_sales, self._payments)
        self._lending = Lending(context, books, self._obligations, self._treasury)
        self._charges = FailCharges(context, books, self._obligations, self._treasury)
        cash_settlement = CashSettlement(context, books, self._obligations, self._lending)
        self._buy_ins = BuyIns(context, books, self._obligations, cash_settlement, self._treasury)
        return {
            commands.HoldSale: self._held_sales.hold,
            commands.ReleaseSale: self._held_sales.release,
            commands.OfferLoan: self._lending.offer,
            commands.WithdrawLoanOffer: self._lending.withdraw,
            commands.ExcuseFail: self._charges.excuse,
            commands.OfferInBuyIn: self._buy_ins.offer,
            commands.SettleInCash: cash_settlement.at_operators_price,
        }

    def _build_default(self, context: Context, books: Books) -> Handlers:
        positions = Positions(
            context, books, self._obligations, self._moves, self._give_ups, self._buy_ins, self._lending
        )
        porting = Porting(context, books, positions, self._risk, self._requirements)
        close_outs = CloseOuts(
            context, books, positions, porting, self._treasury, self._requirements, self._calls
        )
        self._contributions = Contributions(context, books, self._treasury)
        return {
            commands.DeclareDefault: porting.declare,
            commands.AppointClearer: porting.appoint,
            commands.ConsentToPort: porting.consent,
            commands.Port: porting.port,
            commands.CloseOut: close_outs.member,
            commands.CloseOutClient: close_outs.client,
            commands.Contribute: self._contributions.contribute,
        }

    def _build_corporate_actions(self, context: Context, books: Books) -> Handlers:
        proceeds = Proceeds(context, self._obligations, self._instructing, self._give_ups)
        self._claims = claims = Claims(context, books, self._obligations, proceeds)
        actions = CorporateActions(
            context,
            books,
            self._obligations,
            proceeds,
            claims,
            self._buy_ins,
            self._held_sales,
            self._treasury,
        )
        return {RecordDateReached: actions.record_date, ClaimsWithdrawn: claims.withdraw}

    def _trade(self, trade: TradeCaptureReport) -> None:
        self._novation.trade(trade)
        self._claims.novated(trade)

    def _confirmed(self, confirmation: Confirmation) -> None:
        obligation, units = self._obligations.confirmed(confirmation)
        self._claims.settled(obligation, units, confirmation.settlement_id)
        if obligation.loan is not None:
            self._lending.returned(obligation.loan, units)

    def _transferred(self, result: events.TransferResult) -> None:
        transfer = self._treasury.transfers.open[result.id]
        self._treasury.transfers.delete(result.id)
        for change in transfer.changes if result.fault is None else ():
            self._books.pots.save(self._books.pots.after(change))
        if transfer.purpose == events.COLLATERAL:
            self._deposits.finished(transfer, result.fault)
        elif transfer.default is not None:
            self._contributions.received(transfer, result.fault)
            self._calls.review(transfer.member, may_call=False)
        else:
            self._payments.paid(transfer, result.fault)
        if transfer.purpose == MARGIN and result.fault is None:
            self._requirements.after_margin_payment(transfer.member)

    def _prices(self, event: events.Prices) -> None:
        for isin, price in event.prices.items():
            self._books.set_price(isin, price)

    def _suspension(self, event: events.Suspension) -> None:
        suspended = self._books.members.suspended
        if event.suspended:
            suspended.put(event.member, True)
        elif event.member in self._books.defaulters():
            # The venue lifted it before it heard of the default.
            self._context.alert(f"{event.member} stays suspended until it has been closed out")
            self._context.send(VENUE, events.Suspension(event.member))
        else:
            suspended.delete(event.member)
        self._risk.check_all()

    def _hand_over_due(self, due: events.HandOverDue) -> None:
        self._context.reply(events.HandOverDue(due.isin, self._books.stake_in(due.isin)))

    def _start(self, _: events.Internal) -> None:
        if not self._slices.is_busy:
            self._requirements.open_new_clearers()
            self._risk.check_all()

    def _open_day(self, event: events.DayOpens) -> None:
        self._books.revalue_bonds()
        pass_on_coupons(self._context, self._books, self._treasury)
        self._start(event)

    def _cycle(self, _: events.Internal) -> Work[None]:
        self._give_ups.expire()
        yield from self._instructing.net(self._slices.progress)
        self._held_sales.instruct_releases()
        self._claims.instruct_what_has_waited()

    def _last_cycle(self, event: events.LastCycle) -> Work[None]:
        yield from self._cycle(event)
        self._held_sales.instruct_what_is_still_held()
        self._buy_ins.finish()

    def _remedy(self, event: events.Remedy) -> None:
        self._lending.conclude_requests()
        if self._lending.borrow() or sell_out(self._context, self._books, self._obligations, self._treasury):
            self._context.send(CSD, events.Cycle())
            self._context.send(CSD, event)

    def _pay(self, _: events.MarginPayments) -> None:
        self._payments.pay(self._books.defaulters())
        self._contributions.collect()

    def _alarm(self, _: events.Alarm) -> None:
        self._give_ups.expire()
        self._risk.chase_calls()
        self._calls.chase()

    def _end_day(self, _: events.EndOfDay) -> None:
        self._books.close_prices()
        self._lending.accrue()
        self._charges.charge()
        self._claims.end_day()
        self._buy_ins.announce_what_is_due()
        self._payments.set_requirements()
        self._requirements.end_day(self._books.defaulters())
        self._figures.publish()
