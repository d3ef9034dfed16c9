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


class Ledgers:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._postings = context.records(POSTINGS)
        self._securities = context.records(ACCOUNT_POSTINGS)
        self._cash = context.records(CASH_POSTINGS)

    def add(self, posting: Posting) -> None:
        for ledger, account in self._places_of(posting):
            ledger.archive(key_of(account, posting.business_date, posting.id), True)

    def add_from(self, first: str) -> Work[None]:
        """Adds this settlement and all later ones, which are today's.

        Account by account, since each commit that added to every account would rewrite a page of each."""
        lists: defaultdict[tuple[Ledger, str], list[str]] = defaultdict(list)
        for _, posting in chain([(first, self._postings[first])], self._postings.walk(after=first)):
            # A reload may have issued opening balances meanwhile, which are listed already.
            for place in self._places_of(posting) if posting.instruction else ():
                lists[place].append(posting.id)
            yield LIGHT
        for (ledger, account), ids in lists.items():
            for _, _, row in pages(ids, POSTINGS_IN_A_ROW):
                ledger.archive(key_of(account, self._context.day.date, row[0]), row[1:])
                yield HEAVY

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
        places = []
        if posting.isin and posting.source and posting.target:
            places += [(self._securities, posting.source), (self._securities, posting.target)]
        if posting.amount:
            places += [(self._cash, each) for each in (posting.payer, posting.payee) if each is not None]
        return list(dict.fromkeys(places))
