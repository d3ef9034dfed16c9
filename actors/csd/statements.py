"""Statements of securities accounts, at end of day and on request, and status queries."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby
from typing import Any

from msgspec.structs import replace

from actors.csd import advices
from actors.csd.instructions import Instructions
from actors.csd.records import Holding, Instruction, Posting
from actors.csd.register import Register
from actors.csd.validation import Rejected
from actors.market.money import CURRENCY, from_cents
from actors.market.paging import pages
from actors.market.reference import CCP_PARTICIPANT, SecuritiesAccount
from actors.market.settlement_terms import iso_quantity
from actors.runtime.actor import Context, required
from iso20022.declaration import IsoMessage
from iso20022.messages import statements as iso
from iso20022.messages.common import (
    AGAINST_PAYMENT,
    CREDIT,
    DEBIT,
    DELIVER,
    FREE,
    NO_REFERENCE,
    RECEIVE,
    Status,
)
from iso20022.messages.upkeep import QueryStatus, StatusQuery

MAX_PERIOD_DAYS = 92
HOLDINGS, POSTINGS, PENDING, ALLEGEMENTS = "semt.002", "semt.017", "semt.018", "semt.019"
# A query may name a statement by the number of its ISO 15022 message.
_SHORT_NUMBERS = {"535": HOLDINGS, "536": POSTINGS, "537": PENDING, "586": ALLEGEMENTS}


class _OpenItems:
    """What is open, by account, gathered in one pass."""

    def __init__(self, context: Context, register: Register, instructions: Instructions) -> None:
        self.holdings: defaultdict[str, list[Holding]] = defaultdict(list)
        self.pending: defaultdict[str, list[Instruction]] = defaultdict(list)
        self.alleged: defaultdict[str, list[Instruction]] = defaultdict(list)
        # An allegement that names no account is listed under the participant's first.
        accounts = sorted(
            context.market.securities_accounts.values(), key=lambda each: each.type == "blocked"
        )
        first = {each.participant: each.id for each in reversed(accounts)}
        for _, holding in sorted(register.holdings.open.items()):
            self.holdings[holding.account].append(holding)
        for each in instructions.all_open():
            self.pending[each.account].append(each)
            if each.status == "unmatched":
                self.alleged[advices.alleged_account(each) or first[each.counterparty]].append(each)


class Statements:
    def __init__(self, context: Context, instructions: Instructions, register: Register) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register

    def send_daily(self) -> None:
        market, today = self._context.market, self._context.day.date
        items = _OpenItems(self._context, self._register, self._instructions)
        for account in market.securities_accounts.values():
            is_idle = account.type == "blocked" and not (
                any(each.unavailable for each in items.holdings[account.id])
                or self._register.postings_of_account(account.id, today, today)
            )
            if (
                account.participant != CCP_PARTICIPANT
                and market.entities[account.participant].daily_statements
                and not is_idle
            ):
                for kind in (HOLDINGS, POSTINGS, PENDING, ALLEGEMENTS):
                    self._send(kind, account, items, (today, today), None)

    def query(self, query: iso.StatementQuery) -> None:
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
        items = _OpenItems(context, self._register, self._instructions)
        self._answer(query.account, accepted=Status.of())
        for account in accounts:
            self._send(kind, account, items, period, context.peer.reference or NO_REFERENCE)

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

    def _send(
        self,
        kind: str,
        account: SecuritiesAccount,
        items: _OpenItems,
        period: tuple[date, date],
        query: str | None,
    ) -> None:
        context, today = self._context, self._context.day.date
        lines: list[Any]
        heading: dict[str, Any] = {"on": today}
        if kind == HOLDINGS:
            on = min(period[1], today)
            lines = [self._holding_line(each) for each in self._held_on(on, account.id, items)]
            heading = {"on": on, "basis": "SETT", "has_sub_accounts": False}
        elif kind == POSTINGS:
            lines = self._posting_lines(account, period)
            heading = {"first": period[0], "last": period[1], "basis": "SETT", "has_sub_accounts": False}
        elif kind == PENDING:
            lines = [self._pending_line(each) for each in items.pending[account.id]]
            heading["structure"] = "TRAN"
        else:
            lines = [
                iso.AllegementLine(**advices.alleged_terms(each, context.market))
                for each in items.alleged[account.id]
            ]
        heading |= {
            "id": context.next_id("ST"),
            "query": query,
            "frequency": "ADHO" if query else "DAIL",
            "account": account.id,
        }
        for number, is_last, page in pages(lines, context.day.rules.settlement.statement_page_size):
            head = iso.Heading(page=number, last_page=is_last, has_lines=bool(lines), **heading)
            context.send_iso(account.participant, _statement(kind, head, page))

    def _held_on(self, day: date, account: str, items: _OpenItems) -> Iterator[Holding]:
        """The holdings of now, less what was posted after that business date."""
        since: Counter[tuple[str | None, bool]] = Counter()
        for each in self._register.postings_of_account(account, day + timedelta(1), self._context.day.date):
            since[each.isin, each.from_unavailable] -= each.quantity * (each.source == account)
            since[each.isin, each.to_unavailable] += each.quantity * (each.target == account)
        for holding in items.holdings[account]:
            available = holding.available - since[holding.isin, False]
            unavailable = holding.unavailable - since[holding.isin, True]
            if available or unavailable:
                yield replace(holding, available=available, unavailable=unavailable)

    def _holding_line(self, holding: Holding) -> iso.HoldingLine:
        security = self._context.market.securities[holding.isin]
        return iso.HoldingLine(
            isin=holding.isin,
            total=iso_quantity(security, holding.available + holding.unavailable),
            available=iso_quantity(security, holding.available),
            unavailable=iso_quantity(security, holding.unavailable),
        )

    def _posting_lines(
        self, account: SecuritiesAccount, period: tuple[date, date]
    ) -> list[tuple[str, iso.PostingLine]]:
        postings = self._register.postings_of_account(account.id, *period)
        moves = (each for each in postings if each.source != each.target)
        return sorted(
            ((required(each.isin), self._posting_line(each, account)) for each in moves),
            key=lambda line: line[0],
        )

    def _posting_line(self, posting: Posting, account: SecuritiesAccount) -> iso.PostingLine:
        delivers = posting.source == account.id
        details = iso.PostingDetails(
            transaction_type=posting.type,
            movement=DELIVER if delivers else RECEIVE,
            payment=AGAINST_PAYMENT if posting.amount else FREE,
            quantity=iso_quantity(self._context.market.securities[required(posting.isin)], posting.quantity),
            effective_date=posting.business_date,
        )
        if posting.amount:
            collects = delivers if posting.payer == posting.payee else posting.payee == account.participant
            details = replace(
                details,
                amount=from_cents(posting.amount),
                currency=CURRENCY,
                direction=CREDIT if collects else DEBIT,
            )
        tx_id = posting.reference if delivers else posting.other_reference or posting.reference
        return iso.PostingLine(tx_id=tx_id, posting_id=posting.id, details=details)

    def _pending_line(self, instruction: Instruction) -> iso.PendingLine:
        details = iso.PendingDetails(
            transaction_type=instruction.transaction_type,
            movement=advices.movement_of(instruction),
            payment=advices.payment_of(instruction),
            hold=instruction.hold,
            isin=instruction.isin,
            quantity=iso_quantity(
                self._context.market.securities[instruction.isin], instruction.quantity_left
            ),
            amount=advices.amount_of(instruction, instruction.cash_left),
            trade_date=instruction.trade_date,
            settlement_date=instruction.settlement_date,
            delivering=instruction.delivering,
            receiving=instruction.receiving,
        )
        both = (advices.matching_status(instruction), advices.settlement_status(instruction))
        statuses = tuple(iso.PendingStatus(**each) for each in both if each)
        return iso.PendingLine(
            tx_id=instruction.tx_id, market_id=instruction.id, details=details, statuses=statuses
        )


def _processing_status(instruction: Instruction) -> dict[str, Status]:
    if instruction.status == "cancelled":
        return {"cancelled": Status.of(instruction.reasons[0])}
    if instruction.status == "settled":
        return {"accepted": Status.of("OTHR", "settled in full")}
    if instruction.cancellation:
        return {"cancellation_pending": Status.of("CONF")}
    return {"accepted": Status.of()}


def _statement(kind: str, heading: iso.Heading, lines: tuple[Any, ...]) -> IsoMessage:
    if kind == POSTINGS:
        by_security = groupby(lines, key=lambda line: line[0])
        securities = (
            iso.SecurityPostings(isin=isin, lines=tuple(line for _, line in group))
            for isin, group in by_security
        )
        return iso.PostingsStatement(heading=heading, securities=tuple(securities))
    if kind == HOLDINGS:
        return iso.HoldingsStatement(heading=heading, lines=lines)
    if kind == PENDING:
        return iso.PendingStatement(heading=heading, lines=lines)
    return iso.AllegementsStatement(heading=heading, lines=lines)
