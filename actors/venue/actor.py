"""The venue actor: which part handles which message."""

from actors.market import events
from actors.market.corporate_actions import RecordDateReached
from actors.market.timetable import CCP
from actors.runtime.actor import Actor, Context
from actors.venue.accounts import Accounts
from actors.venue.commands import ConfirmOrder, KillSwitch, SetAccountRules, SetCap
from actors.venue.controls import Controls
from actors.venue.entry import Entry
from actors.venue.feed import Feed
from actors.venue.feed_entry import FeedEntry
from actors.venue.matching import Matching
from actors.venue.orders import Orders
from actors.venue.quotes import Quotes
from actors.venue.reports import Reports
from actors.venue.trading import Trading
from fix.messages import orders as fix_orders
from fix.messages.trades import TradeCaptureReport
from iso20022.messages.instructions import StatusAdvice


class Venue(Actor):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._controls = controls = Controls(context)
        orders, quotes, accounts, reports = (
            Orders(context),
            Quotes(context),
            Accounts(context),
            Reports(context, controls),
        )
        self._quotes = quotes
        matching = Matching(context, orders, quotes, controls, reports)
        entry = Entry(context, orders, quotes, controls, accounts)
        self._trading = trading = Trading(context, orders, entry, matching, reports)
        self._feed = feed = Feed(context, FeedEntry(context, controls, accounts), quotes)
        self.handlers = {
            fix_orders.NewOrderSingle: trading.new,
            fix_orders.OrderCancelRequest: trading.cancel,
            fix_orders.OrderCancelReplaceRequest: trading.replace,
            fix_orders.OrderStatusRequest: trading.status,
            fix_orders.OrderMassCancelRequest: trading.mass_cancel,
            TradeCaptureReport: feed.report,
            StatusAdvice: feed.instruction_status,
            ConfirmOrder: trading.confirm,
            KillSwitch: self._kill_switch,
            SetCap: controls.set_cap,
            SetAccountRules: accounts.set_rules,
            events.Prices: quotes.set_by_operator,
            events.Suspension: self._suspension,
            events.ClearerAppointed: controls.appoint,
            events.InDefault: controls.note_default,
            events.PositionBlocked: self._position_blocked,
            RecordDateReached: self._record_date,
            events.Halt: self._halt,
            events.RegisterLeaves: self._register_leaves,
            events.SessionEnded: self._session_ended,
            events.Started: lambda _: quotes.open_new_securities(),
            events.TradingCloses: lambda _: matching.expire_all(),
            events.EndOfDay: lambda _: quotes.close(),
        }

    def _kill_switch(self, command: KillSwitch) -> None:
        self._controls.set_kill_switch(command)
        if command.active and command.pull_orders:
            self._trading.pull(lambda order: order.member == command.member, "pulled by the kill switch")

    def _suspension(self, command: events.Suspension) -> None:
        """The venue hears first, so that the CCP never gets a trade that it must refuse."""
        self._controls.set_suspended(command.member, command.suspended)
        self._trading.pull(lambda order: bool(self._controls.suspension_of(order.member)), "suspension")
        self._context.send(CCP, command)

    def _position_blocked(self, event: events.PositionBlocked) -> None:
        self._controls.block_position(event)
        if event.side is not None:
            blocked = (event.member, event.isin, event.side)
            self._trading.pull(
                lambda order: (order.member, order.isin, order.side) == blocked, "past the position limit"
            )

    def _halt(self, command: events.Halt) -> None:
        self._controls.set_halted(command.isin, command.halted)
        if command.halted:
            self._trading.pull(lambda order: order.isin == command.isin, "trading is halted")

    def _register_leaves(self, event: events.RegisterLeaves) -> None:
        self._controls.note_hand_over(event)
        if event.leaves:
            self._halt(events.Halt(event.isin))

    def _record_date(self, reached: RecordDateReached) -> None:
        """The venue hears first, so that no trade is cancelled after the CCP has applied the event to it.

        A security that is replaced by itself goes on at a new price. Any other no longer trades."""
        event = reached.event
        self._feed.note_record_date(event)
        self._context.send(CCP, reached)
        if not event.replaces_the_security:
            return
        if price := event.price_after(self._quotes[event.isin].current):
            self._quotes.rebase(event.isin, price)
        else:
            self._halt(events.Halt(event.isin))

    def _session_ended(self, event: events.SessionEnded) -> None:
        self._trading.pull(lambda order: order.session == event.session, "cancel on disconnect")
