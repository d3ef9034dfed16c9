"""The CCP actor: which part handles which message. Risk is checked after every one."""

from actors.ccp.allocations import Allocations
from actors.ccp.books import Books
from actors.ccp.commands import AnswerGiveUp
from actors.ccp.enquiries import Enquiries
from actors.ccp.give_ups import GiveUps
from actors.ccp.leg_reports import LegReports
from actors.ccp.moves import Moves
from actors.ccp.novation import Novation
from actors.ccp.risk import RiskWatch
from actors.ccp.settling import Settling
from actors.market import events
from actors.runtime.actor import Actor, Context
from fix.messages.allocations import AllocationInstruction, AllocationInstructionAck, AllocationReportAck
from fix.messages.positions import RequestForPositions
from fix.messages.trades import TradeCaptureReport, TradeCaptureReportRequest
from iso20022.messages.instructions import Confirmation, StatusAdvice


class Ccp(Actor):
    def __init__(self, context: Context) -> None:
        self._books = books = Books(context)
        self._risk = risk = RiskWatch(context, books)
        reports = LegReports(context, books)
        moves = Moves(context, books, reports)
        self._give_ups = give_ups = GiveUps(context, books, moves)
        self._settling = settling = Settling(context, books)
        enquiries = Enquiries(context, books, reports)
        self.handlers = {
            TradeCaptureReport: Novation(context, books, reports, give_ups).trade,
            AllocationInstruction: Allocations(context, books, moves, give_ups).instruct,
            AllocationInstructionAck: give_ups.answer_report,
            AllocationReportAck: give_ups.answer_report,
            AnswerGiveUp: give_ups.answer,
            RequestForPositions: enquiries.positions,
            TradeCaptureReportRequest: enquiries.trades,
            Confirmation: settling.confirmed,
            StatusAdvice: settling.status,
            events.Prices: self._prices,
            events.Suspension: self._suspension,
            events.Started: lambda _: risk.check_all(),
            events.DayOpens: lambda _: risk.check_all(),
            events.Netting: self._net,
            events.Cycle: self._net,
            events.Alarm: self._alarm,
            events.EndOfDay: lambda _: books.close_prices(),
        }

    def after_each(self) -> None:
        self._risk.check()

    def _prices(self, event: events.Prices) -> None:
        for isin, price in event.prices.items():
            self._books.set_price(isin, price)

    def _suspension(self, event: events.Suspension) -> None:
        if event.suspended:
            self._books.suspended.put(event.member, True)
        else:
            self._books.suspended.delete(event.member)
        self._risk.check_all()

    def _net(self, _: events.Internal) -> None:
        self._give_ups.expire()
        self._settling.net()

    def _alarm(self, _: events.Alarm) -> None:
        self._give_ups.expire()
        self._risk.chase_calls()
