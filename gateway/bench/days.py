"""Business days of trading and settlement on a gateway process."""

from datetime import date, datetime

from actors.market.calendar import add_business_days, to_utc
from gateway.bench.lines import logged_on
from gateway.bench.load import Sent, queue_orders, sessions_of, until_cleared
from gateway.bench.market import Config, generate_market, http_client, member_code
from gateway.bench.readings import BenchError
from gateway.clients.process import GatewayProcess
from gateway.clients.scratch_market import START

MEMBERS = [member_code(number) for number in range(4)]
SECURITIES = 20
SETTLEMENT_DAYS = 2


def daily_market() -> Config:
    return generate_market(len(MEMBERS), SECURITIES)


def day_number(number: int) -> date:
    """The market starts on day 0."""
    return add_business_days(START.date(), number)


def trade(gateway: GatewayProcess, trades: int) -> Sent:
    """The members log on, trade, get every fill and TradeCaptureReport, and hang up."""
    with logged_on(gateway.fix_port, sessions_of(MEMBERS)) as lines:
        sent = queue_orders(lines, MEMBERS, 2 * trades // len(MEMBERS), lambda _, order: order % SECURITIES)
        until_cleared(lines, sent, gateway.pid)
    return sent


def open_day(gateway: GatewayProcess, number: int) -> None:
    """Runs the timetable up to the start of that day's trading."""
    with http_client(gateway) as operator:
        operator.post("/api/clock", to=to_utc(datetime.combine(day_number(number), START.time())).isoformat())


def check_settled(gateway: GatewayProcess, cl_ord_id: str) -> None:
    with http_client(gateway) as operator:
        trace = operator.get(f"/api/trace/{cl_ord_id}")
    if not all(trace[kind] for kind in ("orders", "trades", "instructions", "settlements")):
        raise BenchError(f"the trace of {cl_ord_id} does not lead from its order to a settlement")
