"""Sending reports page by page, each page once even if a restart comes between two."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from actors.market.paging import pages
from actors.runtime.actor import Context
from actors.runtime.slices import HEAVY, LIGHT, Progress, Work
from actors.runtime.tables import key_of, ordinal
from iso20022.declaration import IsoMessage

L = TypeVar("L")


class Page(NamedTuple):
    report_id: str
    number: int
    is_last: bool


class PagedReports:
    """One series of reports within a job."""

    def __init__(self, context: Context, progress: Progress, series: str) -> None:
        self._context = context
        self._progress = progress
        self._series = series

    def send(
        self,
        name: str,
        participant: str,
        lines: Sequence[L],
        write: Callable[[Page, tuple[L, ...]], IsoMessage],
    ) -> Work[None]:
        """The reports of a series must come in the order of their names."""
        context, notes = self._context, self._progress.notes
        for number, is_last, page in pages(lines, context.day.rules.settlement.statement_page_size):
            if self._progress.reach(self._series, key_of(name, ordinal(number))):
                if number == 1:
                    notes["report"] = context.next_id("ST")
                context.send_iso(participant, write(Page(notes["report"], number, is_last), page))
                yield HEAVY + LIGHT * len(page)
