"""Statements of securities accounts, at end of day and on request, and status queries."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from typing import Any

from msgspec.structs import replace

from actors.csd import advices
from actors.csd.instructions import Instructions
from actors.csd.paged_reports import Page, PagedReports
from actors.csd.records import Holding, Instruction, Posting
from actors.csd.register import Register
from actors.csd.statement_pages import ALLEGEMENTS, HOLDINGS, PENDING, POSTINGS, statement_page
from actors.csd.validation import Rejected
from actors.market.reference import CCP_PARTICIPANT, Market, SecuritiesAccount
from actors.runtime.actor import Context, required
from actors.runtime.slices import LIGHT, Progress, Work
from actors.runtime.tables import key_of
from iso20022.declaration import IsoMessage
from iso20022.messages import statements as iso
from iso20022.messages.common import (
    NO_REFERENCE,
    Status,
)
from iso20022.messages.upkeep import QueryStatus, StatusQuery

MAX_PERIOD_DAYS = 92
# A query may name a statement by the number of its ISO 15022 message.
_SHORT_NUMBERS = {"535": HOLDINGS, "536": POSTINGS, "537": PENDING, "586": ALLEGEMENTS}


class _OpenItems:
    """What is open, by account, gathered in one pass."""

    def __init__(self) -> None:
        self.holdings: defaultdict[str, list[Holding]] = defaultdict(list)
        self.pending: defaultdict[str, list[Instruction]] = defaultdict(list)
        self.alleged: defaultdict[str, list[Instruction]] = defaultdict(list)

    def add_holdings(self, register: Register) -> Work[None]:
        for holding in list(register.holdings.open.values()):
            self.holdings[holding.account].append(holding)
            yield LIGHT

    def add_instructions(self, instructions: Instructions, market: Market) -> Work[None]:
        # An allegement that names no account is listed under the participant's first.
        accounts = sorted(market.securities_accounts.values(), key=lambda each: each.type == "blocked")
        first = {each.participant: each.id for each in reversed(accounts)}
        for each in instructions.all_open():
            self.pending[each.account].append(each)
            if each.status == "unmatched":
                self.alleged[advices.alleged_account(each) or first[each.counterparty]].append(each)
            yield LIGHT


class Statements:
    def __init__(
        self, context: Context, instructions: Instructions, register: Register, progress: Progress
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register
        self._progress = progress
        self._reports = PagedReports(context, progress, "securities statements")

    def send_daily(self) -> Work[None]:
        market, today = self._context.market, self._context.day.date
        kinds = (HOLDINGS, POSTINGS, PENDING, ALLEGEMENTS)
        items = yield from self._gather(*kinds)
        for _, account in sorted(market.securities_accounts.items()):
            if (
                account.participant == CCP_PARTICIPANT
                or not market.entities[account.participant].daily_statements
            ):
                continue
            is_idle = account.type == "blocked" and not (
                any(each.unavailable for each in items.holdings[account.id])
                or any(self._register.ledgers.of_securities(account.id, today, today))
            )
            for kind in () if is_idle else kinds:
                yield from self._send(kind, account, items, (today, today), None)
            yield LIGHT

    def query(self, query: iso.StatementQuery) -> Work[None]:
        context = self._context
        kind = _SHORT_NUMBERS.get(query.statement, query.statement[:8])
        accounts = [
            each
            for each in context.market.securities_accounts.values()
            if each.participant == context.peer.entity
            and (query.account == each.id or (query.account is None and each.type != "blocked"))
        ]
        try:
            if not accounts:
                raise Rejected("SAFE", f"{context.peer.entity} has no such securities account")
            period = self._period(kind, query)
        except Rejected as rejected:
            self._answer(query.account, rejected=Status.of(rejected.code, str(rejected)))
            return
        if self._progress.reach("answered"):
            self._answer(query.account, accepted=Status.of())
        items = yield from self._gather(kind)
        for account in sorted(accounts, key=lambda each: each.id):
            yield from self._send(kind, account, items, period, context.peer.reference or NO_REFERENCE)

    def status_query(self, query: StatusQuery) -> None:
        context = self._context
        for references in query.references:
            market_id = references.market_id or references.servicer_id
            found = self._instructions.find(context.peer.entity, references.tx_id, market_id)
            if found is None:
                text = f"you have no instruction {references.tx_id or market_id}"
                self._answer(query.account, rejected=Status.of("REFE", text))
                continue
            self._answer(query.account, accepted=Status.of())
            statuses = advices.matching_status(found) | advices.settlement_status(found)
            context.reply(
                advices.status_advice(found, context.market, **statuses, **_processing_status(found))
            )

    def _answer(self, account: str | None, **status: Status) -> None:
        self._context.reply(
            QueryStatus(request=self._context.peer.reference or NO_REFERENCE, account=account, **status)
        )

    def _period(self, kind: str, query: iso.StatementQuery) -> tuple[date, date]:
        today = self._context.day.date
        first, last = query.first or query.on or today, query.last or query.on or today
        if kind not in _SHORT_NUMBERS.values():
            raise Rejected("OTHR", f"the statements are {', '.join(_SHORT_NUMBERS.values())}")
        if kind == HOLDINGS and (today - last).days >= MAX_PERIOD_DAYS:
            raise Rejected("OTHR", f"holdings are given for the last {MAX_PERIOD_DAYS} days")
        if kind in (PENDING, ALLEGEMENTS) and not first <= today <= last:
            raise Rejected("OTHR", f"{kind} is given only for the business date, {today}")
        if kind == POSTINGS and not 0 <= (last - first).days < MAX_PERIOD_DAYS:
            raise Rejected("OTHR", f"the period must run forward, for at most {MAX_PERIOD_DAYS} days")
        if first > today:
            raise Rejected("OTHR", f"the date must not be after the business date, {today}")
        return first, last

    def _gather(self, *kinds: str) -> Work[_OpenItems]:
        items = _OpenItems()
        if HOLDINGS in kinds:
            yield from items.add_holdings(self._register)
        if PENDING in kinds or ALLEGEMENTS in kinds:
            yield from items.add_instructions(self._instructions, self._context.market)
        return items

    def _send(
        self,
        kind: str,
        account: SecuritiesAccount,
        items: _OpenItems,
        period: tuple[date, date],
        query: str | None,
    ) -> Work[None]:
        market, today = self._context.market, self._context.day.date
        listed: list[Any]
        heading: dict[str, Any] = {"on": today}
        if kind == HOLDINGS:
            on = min(period[1], today)
            listed = yield from self._held_on(on, account.id, items)
            heading = {"on": on, "basis": "SETT", "has_sub_accounts": False}
        elif kind == POSTINGS:
            listed = yield from self._moves(account.id, period)
            heading = {"first": period[0], "last": period[1], "basis": "SETT", "has_sub_accounts": False}
        elif kind == PENDING:
            listed = items.pending[account.id]
            heading["structure"] = "TRAN"
        else:
            listed = items.alleged[account.id]
        heading |= {"query": query, "frequency": "ADHO" if query else "DAIL", "account": account.id}

        def write(page: Page, on_page: tuple[Any, ...]) -> IsoMessage:
            head = iso.Heading(
                id=page.report_id, page=page.number, last_page=page.is_last, has_lines=bool(listed), **heading
            )
            return statement_page(kind, head, on_page, account, market)

        yield from self._reports.send(key_of(account.id, kind), account.participant, listed, write)

    def _held_on(self, day: date, account: str, items: _OpenItems) -> Work[list[Holding]]:
        """The holdings of now, less what was posted after that business date."""
        since: Counter[tuple[str | None, bool]] = Counter()
        for each in self._register.ledgers.of_securities(account, day + timedelta(1), self._context.day.date):
            since[each.isin, each.from_unavailable] -= each.quantity * (each.source == account)
            since[each.isin, each.to_unavailable] += each.quantity * (each.target == account)
            yield LIGHT
        held = []
        for holding in sorted(items.holdings[account], key=lambda each: each.isin):
            available = holding.available - since[holding.isin, False]
            unavailable = holding.unavailable - since[holding.isin, True]
            if available or unavailable:
                held.append(replace(holding, available=available, unavailable=unavailable))
        return held

    def _moves(self, account: str, period: tuple[date, date]) -> Work[list[Posting]]:
        by_security: defaultdict[str, list[Posting]] = defaultdict(list)
        for each in self._register.ledgers.of_securities(account, *period):
            if each.source != each.target:
                by_security[required(each.isin)].append(each)
            yield LIGHT
        return [each for isin in sorted(by_security) for each in by_security[isin]]


def _processing_status(instruction: Instruction) -> dict[str, Status]:
    if instruction.status == "cancelled":
        return {"cancelled": Status.of(instruction.reasons[0])}
    if instruction.status == "settled":
        return {"accepted": Status.of("OTHR", "settled in full")}
    if instruction.cancellation:
        return {"cancellation_pending": Status.of("CONF")}
    return {"accepted": Status.of()}
