"""The PTI actor: which part handles which message."""

from functools import partial

from actors.market import events
from actors.market.calendar import add_business_days
from actors.pti import commands
from actors.pti.efficiency import Efficiency
from actors.pti.netting_recorder import NettingRecorder
from actors.pti.owners.duties import Duties
from actors.pti.owners.identification import Identifications
from actors.pti.owners.ledger import Ledger, is_pooled
from actors.pti.owners.reconciliation import reconcile
from actors.pti.owners.records import RECONCILIATIONS
from actors.pti.owners.reports import OwnerReports
from actors.pti.payments import record_payment
from actors.pti.settlement_recorder import SettlementRecorder
from actors.pti.trade_recorder import TradeRecorder
from actors.runtime.actor import Actor, Context
from actors.runtime.envelope import Message
from actors.runtime.slices import HEAVY, LIGHT, Slices, Work
from actors.runtime.tables import SEPARATOR, key_of
from fix.messages.allocations import AllocationReport
from fix.messages.collateral import CollateralRequest
from fix.messages.orders import ExecutionReport
from fix.messages.trades import TradeCaptureReport
from iso20022.messages.instructions import Confirmation, GenerationNotification, StatusAdvice
from iso20022.messages.shareholders import DisclosureRequest, DisclosureResponse


class Pti(Actor):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._ledger = ledger = Ledger(context)
        self._duties = duties = Duties(context, ledger)
        self._identifications = Identifications(context, ledger, duties)
        self._efficiency = Efficiency(context)
        trades = TradeRecorder(context, ledger)
        nettings = NettingRecorder(context, duties, self._efficiency)
        settlements = SettlementRecorder(context, ledger, duties, self._efficiency, nettings)
        reports = OwnerReports(context, ledger, duties)
        self._slices = slices = Slices(context)
        self.handlers = {
            **slices.handlers(
                {
                    events.NettingOver: lambda over: nettings.netting_over(over, slices.progress),
                    events.DayOpens: lambda _: ledger.balances.add_up(),
                    events.EndOfDay: self._end_day,
                    commands.ReportExecutionOwners: reports.of_executions,
                    commands.ReportMovementOwners: reports.of_movements,
                    commands.ReportFailDetails: reports.of_fails,
                }
            ),
            ExecutionReport: trades.execution,
            TradeCaptureReport: trades.trade,
            AllocationReport: trades.give_up,
            CollateralRequest: trades.margin_call,
            GenerationNotification: settlements.generated,
            StatusAdvice: settlements.status,
            Confirmation: settlements.confirmation,
            events.Instructed: settlements.instructed,
            events.Happened: trades.happened,
            events.NettedAway: nettings.netted_away,
            events.Derived: settlements.derived,
            events.Swept: trades.swept,
            events.Booked: settlements.booked,
            events.Paid: partial(record_payment, context),
            DisclosureRequest: self._identifications.request,
            DisclosureResponse: self._identifications.answer,
        }

    def defers(self, message: Message) -> bool:
        return self._slices.defers(message)

    def _end_day(self, _: events.EndOfDay) -> Work[None]:
        today, rules = self._context.day.date, self._context.day.rules.pti
        self._efficiency.end_day()
        yield from self._ledger.balances.add_up()
        yield from self._duties.end_day(self._slices.progress)
        if self._slices.progress.reach("identifications"):
            self._identifications.end_day()
        ends_month = add_business_days(today, 1).month != today.month
        if rules.owner_reports and ends_month and today.month % rules.reconcile_every_months == 0:
            yield from self._reconcile_all()

    def _reconcile_all(self) -> Work[None]:
        context, ledger, progress = self._context, self._ledger, self._slices.progress
        for key in sorted(ledger.balances.held.open):
            account, isin = key.split(SEPARATOR)
            yield LIGHT
            if is_pooled(context.market.securities_accounts[account]) and progress.reach("reconciled", key):
                movements, entries = ledger.history(account, isin)
                found = reconcile(account, isin, movements, entries, context.day.date)
                context.records(RECONCILIATIONS).archive(key_of(found.on, account, isin), found)
                if found.shortfall:
                    context.alert(f"{account} holds {found.shortfall} {isin} fewer than its owners' balances")
                yield HEAVY + LIGHT * (len(movements) + len(entries))
