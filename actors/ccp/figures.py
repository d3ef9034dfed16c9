"""The figures that the CCP publishes each day: volume, open positions and fails."""

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.records import FIGURES, RUNNING_FIGURES, DailyFigures, Leg
from actors.ccp.repos import is_closing
from actors.runtime.actor import Context
from actors.runtime.tables import Table, key_of

# By ISIN, the id of the first trade in the running figures. Ids are in order of arrival.
_FIRST_COUNTED = Table("ccp.first_counted", str)


class Figures:
    def __init__(self, context: Context, books: Books) -> None:
        self._context = context
        self._books = books
        self._running = context.records(RUNNING_FIGURES)
        self._first = context.records(_FIRST_COUNTED)
        self._published = context.records(FIGURES)

    def count(self, leg: Leg, sign: int = 1) -> None:
        """Counts a trade by one of its legs; with a sign of -1, its cancellation. A repo counts once."""
        if sign > 0 and leg.isin not in self._first.open:
            self._first.put(leg.isin, leg.trade_id)
        first = self._first.open.get(leg.isin)
        # What an earlier day has published stays as it was.
        if is_closing(leg) or first is None or leg.trade_id < first:
            return
        so_far = self._today(leg.isin)
        counted = replace(
            so_far,
            trades=so_far.trades + sign,
            volume=so_far.volume + sign * abs(leg.quantity),
            turnover=so_far.turnover + sign * abs(leg.cash),
        )
        self._running.put(leg.isin, counted)

    def publish(self) -> None:
        """Open positions are the units that accounts are still to receive; fails, those that are overdue."""
        books, today = self._books, self._context.day.date
        overdue: dict[str, list[int]] = {}
        for each in books.obligations.open.values():
            if each.open_quantity < 0 and each.due_since <= today and each.account:
                overdue.setdefault(each.isin, []).append(-each.open_quantity)
        for isin, security in self._context.market.securities.items():
            failed, positions = overdue.get(isin, []), books.margin.holders_of(isin).values()
            figures = replace(
                self._today(isin),
                open_positions=sum(
                    max(0, each.bought - each.sold) if each.is_net else each.bought for each in positions
                ),
                fails=len(failed),
                failed_quantity=sum(failed),
                failed_value=security.value(sum(failed), books.mark(isin).close),
            )
            self._published.archive(key_of(today, isin), figures)
            if isin in self._running.open:
                self._running.delete(isin)
                self._first.delete(isin)

    def _today(self, isin: str) -> DailyFigures:
        return self._running.open.get(isin) or DailyFigures(business_date=self._context.day.date, isin=isin)
