"""The gateway's resident memory over days of steady trading, netting and settlement."""

from statistics import mean

from gateway.bench.days import MEMBERS, SETTLEMENT_DAYS, check_settled, daily_market, open_day, trade
from gateway.bench.figures import Target, Tell, figure
from gateway.bench.market import running_gateway
from gateway.bench.readings import usage_of

DAYS, TRADES_A_DAY, QUICK_TRADES_A_DAY = 20, 4_000, 100
# Memory is compared between the means of two runs of so many days. The first run is not one of them,
# since the open trades and the store's page cache are still building up.
DAYS_COMPARED = 5
MOST_GROWTH = 0.05


def run(tell: Tell, quick: bool = False) -> None:
    trades = QUICK_TRADES_A_DAY if quick else TRADES_A_DAY
    megabytes, last_orders = [], []
    with running_gateway(daily_market()) as gateway:
        for day in range(1, DAYS + 1):
            last_orders.append(trade(gateway, trades)[MEMBERS[0]][-1])
            open_day(gateway, day)
            megabytes.append(usage_of(gateway.pid).megabytes)
        check_settled(gateway, last_orders[-SETTLEMENT_DAYS])
    tell(f"  After each day of {trades:,} trades, in MB: {' '.join(f'{each:.0f}' for each in megabytes)}")
    early, late = mean(megabytes[DAYS_COMPARED : 2 * DAYS_COMPARED]), mean(megabytes[-DAYS_COMPARED:])
    flat = Target(f"within {MOST_GROWTH:.0%}", late <= (1 + MOST_GROWTH) * early)
    name = (
        f"Days {DAYS - DAYS_COMPARED + 1} to {DAYS}, against days {DAYS_COMPARED + 1} to {2 * DAYS_COMPARED}"
    )
    tell(figure(name, late, "MB", baseline=early, must=None if quick else flat))
    if quick:
        tell("  So few trades never fill the store's page cache, so memory still rises.")
