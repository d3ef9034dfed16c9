"""The CSD actor: which part handles which message."""

from functools import partial

from actors.csd import commands
from actors.csd.amendment import Amendment
from actors.csd.cancellation import Cancellation
from actors.csd.cash import CashAccounts
from actors.csd.clearing import Clearing
from actors.csd.corporate.announcements import Announcements
from actors.csd.corporate.audience import Audience
from actors.csd.corporate.claims import Claims
from actors.csd.corporate.elections import Elections
from actors.csd.corporate.entitlements import Entitlements
from actors.csd.corporate.meetings import Meetings
from actors.csd.corporate.payments import Payments
from actors.csd.corporate.transformations import Transformations
from actors.csd.cycles import Cycles
from actors.csd.hand_overs import HandOvers
from actors.csd.instructions import Instructions
from actors.csd.intake import Intake
from actors.csd.intermediaries import Intermediaries
from actors.csd.mandate import book_transfer
from actors.csd.operations import Operations
from actors.csd.outcomes import Outcomes
from actors.csd.paged_reports import PagedReports
from actors.csd.penalties import Penalties
from actors.csd.register import Register
from actors.csd.restrictions import Restrictions
from actors.csd.settlement import Settlement
from actors.csd.solver import Solved
from actors.csd.statements import Statements
from actors.csd.statuses import Statuses
from actors.market import events
from actors.market.corporate_actions import PositionsAdjusted
from actors.market.timetable import PTI
from actors.runtime.actor import Actor, Context, Handlers
from actors.runtime.envelope import Message
from actors.runtime.slices import Slices, Work, at_once
from fix.messages.trades import TradeCaptureReportAck
from iso20022.messages.cash import LiquidityTransfer
from iso20022.messages.corporate_actions import Election, EventCancellation, EventNotification
from iso20022.messages.instructions import SettlementInstruction
from iso20022.messages.intra_position import IntraPositionInstruction
from iso20022.messages.shareholders import MeetingNotification
from iso20022.messages.statements import StatementQuery
from iso20022.messages.upkeep import CancellationRequest, ModificationRequest, StatusQuery


class Csd(Actor):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._slices = Slices(context)
        self._progress = progress = self._slices.progress
        self._register = register = Register(context)
        instructions = Instructions(context)
        self._statuses = statuses = Statuses(context, instructions)
        self._outcomes = outcomes = Outcomes(context, instructions, register, statuses)
        self._settlement = settlement = Settlement(context, instructions, register, outcomes, progress)
        self._cycles = Cycles(context, instructions, register, outcomes, settlement, progress)
        intake = Intake(context, instructions, register, statuses, settlement)
        self._cancellation = cancellation = Cancellation(context, instructions, statuses, settlement)
        self._statements = statements = Statements(context, instructions, register, progress)
        self._cash = cash = CashAccounts(context, register)
        operations = Operations(context, register, intake)
        self._hand_overs = HandOvers(context, register, instructions, cancellation)
        self._penalties = penalties = Penalties(context, instructions, register, statuses, cash, progress)
        clearing = Clearing(context, instructions, statuses, cancellation)
        intake.after_matching += [penalties.matched, clearing.matched]
        restrictions = Restrictions(context, register)
        self._intermediaries = intermediaries = Intermediaries(
            context, instructions, register, cancellation, cash
        )
        intake.checks.append(intermediaries.check)
        intake.after_accepting.append(intermediaries.accepted)
        intake.after_matching.append(intermediaries.matched)
        self.handlers = {
            **self._build_corporate_actions(context, instructions, intake, restrictions),
            **self._build_jobs(),
            events.IntermediaryTrade: intermediaries.trade,
            TradeCaptureReportAck: clearing.answered,
            events.BookTransfer: partial(book_transfer, context, register, cash),
            events.Remedy: context.reply,
            events.NettingOver: partial(context.send, PTI),
            SettlementInstruction: intake.instruct,
            CancellationRequest: cancellation.request,
            ModificationRequest: Amendment(context, instructions, statuses, settlement).request,
            StatusQuery: statements.status_query,
            IntraPositionInstruction: restrictions.instruct,
            LiquidityTransfer: cash.liquidity_transfer,
            commands.TransferCash: cash.command,
            commands.RegisterOperation: operations.operate,
            commands.Delist: operations.delist,
            commands.HandOver: self._hand_overs.schedule,
            events.HandOverDue: self._hand_overs.finish,
            commands.Migration: operations.migrate,
            events.Prices: self._closing_prices,
            events.Started: lambda _: register.open_new_accounts(),
        }

    def defers(self, message: Message) -> bool:
        if self._slices.is_busy:
            return self._slices.defers(message)
        return self._cycles.is_under_way and not isinstance(message, Solved | events.Started)

    def after_each(self) -> None:
        if self._slices.is_busy:
            self._settlement.note_arrivals()
        else:
            at_once(self._settlement.use_arrivals())

    def _build_jobs(self) -> Handlers:
        """The work that grows with the market."""
        return self._slices.handlers(
            {
                StatementQuery: self._statements.query,
                events.DayOpens: self._open_day,
                events.FreeOfPaymentOpens: self._open_real_time,
                events.LastCycle: lambda _: self._intermediaries.cover_sales(),
                events.Cycle: lambda _: self._cycles.begin(),
                Solved: self._finish_cycle,
                events.DvpRun: self._run,
                events.DvpCutOff: lambda _: self._cut_off(against_payment=True),
                events.FreeOfPaymentCutOff: lambda _: self._cut_off(against_payment=False),
                events.EndOfDay: self._end_day,
            }
        )

    def _build_corporate_actions(
        self, context: Context, instructions: Instructions, intake: Intake, restrictions: Restrictions
    ) -> Handlers:
        elections = Elections(context, instructions, self._register)
        audience = Audience(context, instructions, self._register)
        claims = Claims(context, instructions, intake, self._cancellation)
        self._announcements = announcements = Announcements(
            context, self._register, audience, elections, claims
        )
        self._meetings = Meetings(context, audience)
        transformations = Transformations(context, instructions, intake, self._cancellation)
        self._entitlements = Entitlements(
            context, self._register, restrictions, announcements, elections, claims, transformations
        )
        self._payments = Payments(context, self._register, self._cash, restrictions, claims)
        intake.after_pairing.append(claims.matched)
        self._outcomes.after_settling.append(claims.settled)
        return {
            EventNotification: announcements.announce,
            EventCancellation: announcements.cancel,
            MeetingNotification: self._meetings.announce,
            Election: elections.elect,
            PositionsAdjusted: self._entitlements.record,
            commands.ReversePayment: self._payments.reverse,
            events.RecordDate: self._record_date,
            events.CorporatePayments: lambda _: self._payments.pay_what_is_due(),
        }

    def _open_real_time(self, _: events.FreeOfPaymentOpens) -> Work[None]:
        yield from self._progress.once("opening", self._settlement.open_real_time())
        yield from self._settlement.use_arrivals()

    def _finish_cycle(self, solved: Solved) -> Work[None]:
        yield from self._progress.once("cycle", self._cycles.finish(solved))
        yield from self._settlement.use_arrivals()

    def _run(self, _: events.DvpRun) -> Work[None]:
        """A payment that waits for cash is tried again before each run."""
        if self._progress.reach("payments"):
            self._payments.pay_what_is_due()
        yield from self._progress.once("run", self._settlement.run())
        yield from self._settlement.use_arrivals()

    def _record_date(self, _: events.RecordDate) -> None:
        self._intermediaries.end_day()
        self._announcements.tell_newcomers()
        self._meetings.tell_newcomers()
        self._entitlements.end_day()

    def _closing_prices(self, event: events.Prices) -> None:
        for isin, price in event.prices.items():
            self._register.set_state(isin, close=price)

    def _open_day(self, _: events.DayOpens) -> Work[None]:
        self._announcements.follow_the_cycle()
        if self._progress.reach("hand-overs"):
            self._hand_overs.ask_about_what_is_due()
        yield from self._statuses.refresh_due()

    def _cut_off(self, against_payment: bool) -> Work[None]:
        yield from self._statuses.refresh_due()
        yield from self._penalties.cut_off(against_payment)

    def _end_day(self, _: events.EndOfDay) -> Work[None]:
        progress = self._progress
        yield from progress.once("penalties", self._penalties.end_day())
        yield from progress.once("expiry", self._cancellation.expire())
        yield from progress.once("statements", self._statements.send_daily())
        yield from self._cash.send_daily(PagedReports(self._context, progress, "cash statements"))
