"""The postings of each securities account and of each cash account, by business date."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain

from actors.csd.records import ACCOUNT_POSTINGS, CASH_POSTINGS, POSTINGS, Posting
from actors.market.paging import pages
from actors.runtime.actor import Context
from actors.runtime.slices import HEAVY, LIGHT, Work
from actors.runtime.tables import Records, key_of, last_part, prefix_of

POSTINGS_IN_A_ROW = 1000

Ledger = Records[bool | tuple[str, ...]]
# The ids of postings that are not in the ledgers yet, by ledger and account.
Gathered = defaultdict[tuple[Ledger, str], list[str]]


class Ledgers:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._postings = context.records(POSTINGS)
        self._securities = context.records(ACCOUNT_POSTINGS)
        self._cash = context.records(CASH_POSTINGS)

    def add(self, posting: Posting) -> None:
        for ledger, account in self._places_of(posting):
            ledger.archive(key_of(account, posting.business_date, posting.id), True)

    def gather(self, gathered: Gathered, posting: Posting) -> None:
        for place in self._places_of(posting):
            gathered[place].append(posting.id)

    def gather_from(self, gathered: Gathered, first: str) -> Work[None]:
        """This settlement and all later ones."""
        for _, posting in chain([(first, self._postings[first])], self._postings.walk(after=first)):
            # A reload may have issued opening balances meanwhile, which are listed already.
            if posting.instruction:
                self.gather(gathered, posting)
            yield LIGHT

    def add_gathered(self, gathered: Gathered) -> Work[None]:
        """They are today's. Account by account: a commit that added to all would rewrite a page of each."""
        while gathered:
            (ledger, account), ids = gathered.popitem()
            for _, _, row in pages(list(dict.fromkeys(ids)), POSTINGS_IN_A_ROW):
                ledger.archive(key_of(account, self._context.day.date, row[0]), row[1:])
                yield HEAVY + LIGHT * len(row) // 10

    def of_securities(self, account: str, first: date, last: date) -> Iterator[Posting]:
        for offset in range((last - first).days + 1):
            yield from self._read(self._securities, account, first + timedelta(days=offset))

    def of_cash(self, participant: str, day: date) -> Iterator[Posting]:
        return self._read(self._cash, participant, day)

    def _read(self, ledger: Ledger, account: str, day: date) -> Iterator[Posting]:
        for key, following in ledger.walk(prefix_of(account, day)):
            yield self._postings[last_part(key)]
            if isinstance(following, tuple):
                yield from map(self._postings.__getitem__, following)

    def _places_of(self, posting: Posting) -> list[tuple[Ledger, str]]:
        """A place is there twice if it is at both ends."""
        places: list[tuple[Ledger, str]] = []
        if posting.isin and posting.source and posting.target:
            places += (self._securities, posting.source), (self._securities, posting.target)
        if posting.amount and posting.payer is not None:
            places.append((self._cash, posting.payer))
        if posting.amount and posting.payee is not None:
            places.append((self._cash, posting.payee))
        return places
