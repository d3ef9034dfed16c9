"""What the venue stores."""

from datetime import date
from decimal import Decimal

from actors.market.corporate_actions import EventTerms
from actors.runtime.tables import Record, Table
from fix.messages.orders import DAY, LIMIT, OrderStatus

_RESTING = (OrderStatus.NEW, OrderStatus.PARTIALLY_FILLED)
_LIVE = (*_RESTING, OrderStatus.PENDING_NEW)


class Destination(Record):
    """The position account that a trade is novated into, and any give-up that follows."""

    account: str
    give_up_to: str | None = None
    give_up_account: str | None = None


class Order(Record, kw_only=True):
    id: str
    member: str
    session: str | None
    cl_ord_id: str
    isin: str
    side: str
    order_type: str = LIMIT
    price: Decimal | None = None
    time_in_force: str = DAY
    quantity: int
    destination: Destination
    status: OrderStatus = OrderStatus.NEW
    filled: int = 0
    filled_value: Decimal = Decimal(0)
    # Sorts in time priority.
    queued: str = ""

    @property
    def rests(self) -> bool:
        return self.status in _RESTING

    @property
    def is_live(self) -> bool:
        return self.status in _LIVE

    @property
    def left(self) -> int:
        return self.quantity - self.filled if self.status in _LIVE else 0


class Quote(Record):
    isin: str
    close: Decimal
    current: Decimal
    # The centre of the dynamic range: the last trade in our book, or the operator's price.
    last: Decimal
    # The latest trades of other venues since then, oldest first, any of which may yet be cancelled.
    fed: tuple[tuple[str, Decimal], ...] = ()


class KillSwitchSet(Record):
    member: str
    by: str


class Cap(Record):
    member: str
    amount: int
    by: str


class Suspended(Record):
    member: str
    by: str


class Traded(Record):
    business_date: date
    value: int


class AccountRule(Record, forbid_unknown_fields=True):
    """An order that names no account goes to the first rule whose given fields all equal its own."""

    account: str
    # The member that the account belongs to, if the trade is to be given up.
    give_up_to: str | None = None
    session: str | None = None
    isin: str | None = None
    side: str | None = None
    capacity: str | None = None
    client: str | None = None
    trader: str | None = None
    cl_ord_id_prefix: str | None = None


class AccountRules(Record):
    member: str
    rules: tuple[AccountRule, ...]


class FedTrade(Record, kw_only=True):
    id: str
    venue: str
    report_id: str
    isin: str
    trade_date: date
    settlement_date: date
    # Set for a trade that settles without the CCP.
    tx_id: str | None = None
    cancelled: bool = False


ORDERS = Table("venue.orders", Order)
# Business date, session and ClOrdID, to the order's id.
CL_ORD_IDS = Table("venue.cl_ord_ids", str)
QUOTES = Table("venue.quotes", Quote)
KILL_SWITCHES = Table("venue.kill_switches", KillSwitchSet)
CAPS = Table("venue.caps", Cap)
TRADED = Table("venue.traded", Traded)
SUSPENDED = Table("venue.suspended", Suspended)
# Members whose default is declared and not yet closed out.
DEFAULTERS = Table("venue.defaulters", bool)
# A member's clearer since a default; and by member and ISIN, the side that a position limit blocks.
APPOINTED = Table("venue.appointed", str)
BLOCKED_SIDES = Table("venue.blocked_sides", str)
HALTED = Table("venue.halted", bool)
# Securities whose register is leaving or has left, so that a trade could never settle.
HANDED_OVER = Table("venue.handed_over", bool)
ACCOUNT_RULES = Table("venue.account_rules", AccountRules)
# By ISIN and event: the corporate actions that have been applied to what was pending.
APPLIED_EVENTS = Table("venue.applied_events", EventTerms)
FED_TRADES = Table("venue.fed_trades", FedTrade)
# Venue and TradeReportID, or an instruction's id alone, to the trade's id.
FEED_IDS = Table("venue.feed_ids", str)
