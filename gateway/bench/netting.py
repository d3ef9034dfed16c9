"""A day's trades netted on a gateway process, until the CSD and the PTI have stored the instructions."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from random import Random

from actors.csd.records import INSTRUCTIONS
from actors.market.reference import CCP_PARTICIPANT
from actors.market.timetable import CCP
from actors.runtime.sqlite_store import SqliteStore
from fix.messages.common import BUY, ISIN_SOURCE, SELL
from fix.messages.trades import TradeCaptureReport, TradeSide
from gateway.bench.figures import Target, Tell, figure
from gateway.bench.long_step import NETTING_HOUR, Step, prepare, tell_of_step, time_step
from gateway.bench.market import (
    PRICE,
    generate_market,
    isin_of,
    member_code,
    position_account,
    scratch_folder,
)
from gateway.bench.readings import BenchError
from gateway.clients.scratch_market import START

TRADES, QUICK_TRADES = 250_000, 2_500
MEMBERS, SECURITIES = 50, 130
MOST_SECONDS, AIM_SECONDS = 10, 3
NETTING = START.replace(hour=NETTING_HOUR) + timedelta(days=2)

# By member and security.
Positions = Counter[tuple[str, str]]


def run(tell: Tell, quick: bool = False) -> None:
    trades = QUICK_TRADES if quick else TRADES
    tenth, step = _netting(tell, trades // 10), _netting(tell, trades)
    must, aim = (Target(f"{most} s", step.seconds <= most) for most in (MOST_SECONDS, AIM_SECONDS))
    tell(figure("Until the CSD has stored every instruction", step.instructed_seconds, "s"))
    tell(figure(f"Netting {trades:,} trades, all stored", step.seconds, "s", must=must, aim=aim))
    tell_of_step(tell, step, tenth)


def _netting(tell: Tell, trades: int) -> Step:
    traded = Positions()
    with scratch_folder() as folder:
        step = time_step(prepare_netting(trades, traded, folder), NETTING)
        instructed = _instructed(folder / "market.db")
    if instructed != traded:
        raise BenchError("the instructions are not the net of the trades")
    tell(figure(f"Instructions for {trades:,} trades", len(instructed), ""))
    return step


def prepare_netting(trades: int, traded: Positions, folder: Path) -> Path:
    config = generate_market(MEMBERS, SECURITIES, holding=0)
    return prepare(config, folder, CCP, _trades(trades, traded), NETTING - timedelta(minutes=1))


def _trades(count: int, traded: Positions) -> Iterator[TradeCaptureReport]:
    """Adds each to `traded`. As in a real market, a few securities take most of them."""
    random, isins = Random(1), [isin_of(number) for number in range(SECURITIES)]
    popularity = list(accumulate(1 / (place + 1) for place in range(SECURITIES)))
    for number in range(count):
        [isin], quantity = random.choices(isins, cum_weights=popularity), random.randint(1, 1000)
        buyer, seller = map(member_code, random.sample(range(MEMBERS), 2))
        traded[buyer, isin] += quantity
        traded[seller, isin] -= quantity
        yield TradeCaptureReport(
            report_id=f"B{number:010d}",
            trade_id=f"B{number:010d}",
            security_id=isin,
            security_id_source=ISIN_SOURCE,
            quantity=Decimal(quantity),
            price=Decimal(PRICE),
            trade_date=START.date(),
            settlement_date=START.date() + timedelta(days=2),
            sides=tuple(
                TradeSide(side=side, exec_id=f"B{number:010d}{side}", account=position_account(member))
                for side, member in ((BUY, buyer), (SELL, seller))
            ),
        )


def _instructed(path: Path) -> Positions:
    instructed = Positions()
    with closing(SqliteStore(path)) as store:
        for each in INSTRUCTIONS.values(store.reader):
            if each.participant != CCP_PARTICIPANT:
                instructed[each.participant, each.isin] += -each.quantity if each.delivers else each.quantity
    return instructed
