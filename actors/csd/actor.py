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
from actors.csd.instructions import Instructions
from actors.csd.intake import Intake
from actors.csd.intermediaries import Intermediaries
from actors.csd.mandate import book_transfer
from actors.csd.operations import Operations
from actors.csd.penalties import Penalties
from actors.csd.register import Register
from actors.csd.restrictions import Restrictions
from actors.csd.settlement import Settlement
from actors.csd.solver import Solved
from actors.csd.statements import Statements
from actors.csd.statuses import Statuses
from actors.market import events
from actors.market.corporate_actions import PositionsAdjusted
from actors.runtime.actor import Actor, Context, Handlers
from actors.runtime.envelope import Message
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
        self._register = register = Register(context)
        instructions = Instructions(context)
        self._statuses = statuses = Statuses(context, instructions)
        self._settlement = settlement = Settlement(context, instructions, register, statuses)
        intake = Intake(context, instructions, register, statuses, settlement)
        self._cancellation = cancellation = Cancellation(context, instructions, statuses, settlement)
        self._statements = statements = Statements(context, instructions, register)
        self._cash = cash = CashAccounts(context, register)
        self._operations = operations = Operations(context, register, instructions, intake, cancellation)
        self._penalties = penalties = Penalties(context, instructions, register, statuses, cash)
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
            events.IntermediaryTrade: intermediaries.trade,
            events.LastCycle: lambda _: intermediaries.cover_sales(),
            TradeCaptureReportAck: clearing.answered,
            events.BookTransfer: partial(book_transfer, context, register, cash),
            events.Remedy: context.reply,
            SettlementInstruction: intake.instruct,
            CancellationRequest: cancellation.request,
            ModificationRequest: Amendment(context, instructions, statuses, settlement).request,
            StatusQuery: statements.status_query,
            StatementQuery: statements.query,
            IntraPositionInstruction: restrictions.instruct,
            LiquidityTransfer: cash.liquidity_transfer,
            commands.TransferCash: cash.command,
            commands.RegisterOperation: operations.operate,
            commands.Delist: operations.delist,
            commands.HandOver: operations.schedule_hand_over,
            commands.Migration: operations.migrate,
            Solved: settlement.finish_cycle,
            events.Prices: self._closing_prices,
            events.Started: lambda _: register.open_new_accounts(),
            events.DayOpens: self._open_day,
            events.FreeOfPaymentOpens: lambda _: settlement.open_real_time(),
            events.Cycle: lambda _: settlement.begin_cycle(),
            events.DvpRun: self._run,
            events.DvpCutOff: lambda _: self._cut_off(against_payment=True),
            events.FreeOfPaymentCutOff: lambda _: self._cut_off(against_payment=False),
            events.EndOfDay: self._end_day,
        }

    def defers(self, message: Message) -> bool:
        return self._settlement.is_solving and not isinstance(message, Solved)

    def after_each(self) -> None:
        self._settlement.use_arrivals()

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
        self._settlement.after_settling.append(claims.settled)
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

    def _run(self, _: events.DvpRun) -> None:
        """A payment that waits for cash is tried again before each run."""
        self._payments.pay_what_is_due()
        self._settlement.run()

    def _record_date(self, _: events.RecordDate) -> None:
        self._intermediaries.end_day()
        self._announcements.tell_newcomers()
        self._meetings.tell_newcomers()
        self._entitlements.end_day()

    def _closing_prices(self, event: events.Prices) -> None:
        for isin, price in event.prices.items():
            self._register.set_state(isin, close=price)

    def _open_day(self, _: events.DayOpens) -> None:
        self._operations.hand_over_what_is_due()
        self._statuses.refresh_due()

    def _cut_off(self, against_payment: bool) -> None:
        self._statuses.refresh_due()
        self._penalties.cut_off(against_payment)

    def _end_day(self, _: events.EndOfDay) -> None:
        self._penalties.end_day()
        self._cancellation.expire()
        self._statements.send_daily()
        self._cash.send_daily()
