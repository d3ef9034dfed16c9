"""An issuer's request for all its holders at a date: passed on to custodians, and answered as one."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby

from msgspec.structs import replace

from actors.market.calendar import add_business_days
from actors.market.paging import pages
from actors.market.reference import SecuritiesAccount, Security
from actors.market.settlement_terms import iso_quantity
from actors.pti.owners.duties import Duties
from actors.pti.owners.ledger import Ledger, is_pooled, registered_owner
from actors.pti.owners.reconciliation import reconcile
from actors.pti.owners.records import IDENTIFICATIONS, Identification, Owner, Reconciliation
from actors.runtime.actor import Context, Refusal
from actors.runtime.tables import key_of
from iso20022.messages.common import Quantity
from iso20022.messages.shareholders import (
    DisclosedAccount,
    Disclosure,
    DisclosureRequest,
    DisclosureResponse,
    HeldBalance,
    LegalPerson,
    NaturalPerson,
    Recipient,
)

MAX_DAYS_AHEAD = 400
MAX_OPEN_REQUESTS_A_SECURITY = 20
MAX_HOLDERS = 1_000_000
MAX_UNITS = 10**15
_PERSONAL_TAX_ID = re.compile("[0-9KLMXYZ][0-9]{7}[A-Z]")


class Identifications:
    def __init__(self, context: Context, ledger: Ledger, duties: Duties) -> None:
        self._context = context
        self._ledger = ledger
        self._duties = duties
        self._records = context.records(IDENTIFICATIONS)

    def request(self, request: DisclosureRequest) -> None:
        context, security, sender = (
            self._context,
            self._context.market.securities.get(request.isin),
            self._context.peer.entity,
        )
        if security is None or sender not in (security.issuer, security.agent):
            raise Refusal(f"{sender} is not the issuer or the agent of {request.isin}", "forbidden")
        if request.threshold is not None and not 0 <= request.threshold < MAX_UNITS:
            raise Refusal(f"ShrsQtyThrshld must be from 0 to below {MAX_UNITS:,}")
        key = key_of(request.isin, request.id)
        if before := self._records.get(key):
            if before.record_date != request.record_date:
                raise Refusal(f"{request.id} was already used for another date")
            return
        too_many = (
            sum(each.isin == request.isin for each in self._records.open.values())
            >= MAX_OPEN_REQUESTS_A_SECURITY
        )
        if too_many or (request.record_date - context.day.date).days > MAX_DAYS_AHEAD:
            raise Refusal(
                f"up to {MAX_OPEN_REQUESTS_A_SECURITY} open requests, {MAX_DAYS_AHEAD} days ahead at most"
            )
        identification = Identification(
            id=request.id,
            issuer=sender,
            isin=request.isin,
            record_date=request.record_date,
            threshold=None if request.threshold is None else int(request.threshold),
        )
        self._records.put(key, identification)
        if request.record_date < context.day.date:
            self._pass_on(key, identification)

    def answer(self, response: DisclosureResponse) -> None:
        key, sender = key_of(response.isin, response.request), self._context.peer.entity
        identification = self._records.open.get(key)
        if identification is None or sender not in identification.waiting_for:
            raise Refusal(f"no request {response.request} waits for an answer of yours")
        for each in response.accounts:
            self._check(each, sender)
        answers = (
            *identification.answers,
            *(each for each in response.accounts if each not in identification.answers),
        )
        if sum(len(each.holders) for each in answers) > MAX_HOLDERS:
            raise Refusal(f"a request has at most {MAX_HOLDERS:,} holders")
        self._check_totals(identification, answers, {each.account for each in response.accounts})
        waiting_for = tuple(
            each for each in identification.waiting_for if each != sender or not response.last_page
        )
        if response.last_page:
            self._duties.count("disclosure", sender, f"{response.request}@{sender}", None)
        self._save(key, replace(identification, answers=answers, waiting_for=waiting_for))

    def end_day(self) -> None:
        today = self._context.day.date
        for key, each in sorted(self._records.open.items()):
            if each.answers_due is None and each.record_date <= today:
                self._pass_on(key, each)
            elif each.answers_due is not None and each.answers_due <= today:
                for participant in each.waiting_for:
                    self._duties.count(
                        "disclosure",
                        participant,
                        f"{each.id}@{participant}",
                        f"{each.id} was not answered by {today}",
                    )
                self._save(key, replace(each, waiting_for=()))

    def _check(self, disclosed: DisclosedAccount, sender: str) -> None:
        account = self._context.market.securities_accounts.get(disclosed.account)
        if account is None or account.participant != sender or not is_pooled(account):
            raise Refusal(f"{disclosed.account} is not an omnibus account of {sender}")
        for holder in disclosed.holders:
            quantities = [each.quantity.value for each in holder.balances]
            if not (holder.legal_persons or holder.natural_persons) or not all(
                each is not None and 0 <= each < MAX_UNITS and each % 1 == 0 for each in quantities
            ):
                raise Refusal("each holder needs a name, an id and a whole quantity")

    def _check_totals(
        self, identification: Identification, answers: tuple[DisclosedAccount, ...], accounts: set[str]
    ) -> None:
        isin, on = identification.isin, identification.record_date
        for account in sorted(accounts):
            named = _units(holder for each in answers if each.account == account for holder in each.holders)
            held = reconcile(account, isin, *self._ledger.history(account, isin), on).csd_balance
            if named > held:
                raise Refusal(f"{account} held {held} on {on}, but its holders add up to {named}")

    def _holdings(self, identification: Identification) -> Iterator[tuple[SecuritiesAccount, Reconciliation]]:
        isin, ledger = identification.isin, self._ledger
        for account in self._context.market.securities_accounts.values():
            if key_of(account.id, isin) in ledger.balances.held.open:
                found = reconcile(
                    account.id, isin, *ledger.history(account.id, isin), identification.record_date
                )
                if found.csd_balance:
                    yield account, found

    def _pass_on(self, key: str, identification: Identification) -> None:
        context = self._context
        due = add_business_days(context.day.date, context.day.rules.pti.disclosure_days)
        custodians = tuple(
            dict.fromkeys(
                account.participant for account, _ in self._holdings(identification) if is_pooled(account)
            )
        )
        recipient = Recipient(
            code="PTI", issuer=context.market.csd_bic, name="Post-trade interface", bic=context.market.csd_bic
        )
        request = DisclosureRequest(
            id=identification.id,
            type="NEWM",
            isin=identification.isin,
            record_date=identification.record_date,
            threshold=None if identification.threshold is None else Decimal(identification.threshold),
            recipient=recipient,
            deadline=due,
        )
        for participant in custodians:
            context.send_iso(participant, request)
        self._save(key, replace(identification, answers_due=due, waiting_for=custodians))

    def _save(self, key: str, identification: Identification) -> None:
        if identification.waiting_for:
            self._records.put(key, identification)
            return
        self._records.archive(key, replace(identification, answers=()))
        context, response_id = self._context, self._context.next_id("DR")
        disclosed = [self._disclosed(*each, identification) for each in self._holdings(identification)]
        if identification.threshold is not None:
            security = context.market.securities[identification.isin]
            disclosed = list(_above(identification.threshold, disclosed, security))
        lines = [(account, holder) for account in disclosed for holder in account.holders or (None,)]
        for number, is_last, page in pages(lines, context.day.rules.settlement.statement_page_size):
            by_account = (list(group) for _, group in groupby(page, key=lambda line: line[0].account))
            accounts = tuple(
                replace(group[0][0], holders=tuple(each for _, each in group if each)) for group in by_account
            )
            response = DisclosureResponse(
                page=number,
                last_page=is_last,
                request=identification.id,
                isin=identification.isin,
                record_date=identification.record_date,
                id=response_id,
                responder="Post-trade interface",
                responder_bic=context.market.csd_bic,
                nothing=None if accounts else "NORE",
                accounts=accounts,
            )
            context.send_iso(identification.issuer, response)

    def _disclosed(
        self, account: SecuritiesAccount, found: Reconciliation, identification: Identification
    ) -> DisclosedAccount:
        """From the register; else from the custodian's answer; else from its owner reports."""
        market, total = self._context.market, int(found.csd_balance)
        security, answers = (
            market.securities[identification.isin],
            [each for each in identification.answers if each.account == account.id],
        )

        def holder(owner: Owner, units: int) -> Disclosure:
            balance = HeldBalance(
                type="OOAC" if account.type == "own" else "BENE", quantity=iso_quantity(security, units)
            )
            return _named(Disclosure(account=owner.account_code, balances=(balance,)), owner, account.id)

        if owner := registered_owner(account, market):
            holders = [holder(owner, total)]
        elif answers:
            holders = [_as_we_write(each) for answer in answers for each in answer.holders]
        else:
            holders = [holder(each.owner, int(each.covered)) for each in found.owners if each.covered]
        unnamed = total - _units(holders)
        below = max(0, min(unnamed, sum(_whole(each.below_threshold) for each in answers)))
        undisclosed = unnamed - below
        own = total if account.type == "own" else 0
        return DisclosedAccount(
            account=account.id,
            servicer=market.bics[account.participant],
            own=iso_quantity(security, own),
            for_clients=iso_quantity(security, total - own),
            total=iso_quantity(security, total),
            undisclosed=iso_quantity(security, undisclosed) if undisclosed > 0 else None,
            below_threshold=iso_quantity(security, below) if below else None,
            holders=tuple(holders),
        )


def _above(
    threshold: int, accounts: list[DisclosedAccount], security: Security
) -> Iterator[DisclosedAccount]:
    """Names only those who hold more than the threshold, over all the accounts."""
    held: Counter[tuple[str, ...]] = Counter()
    for holder in (each for account in accounts for each in account.holders):
        held[_ids_of(holder)] += _units([holder])
    for account in accounts:
        named = tuple(each for each in account.holders if held[_ids_of(each)] > threshold)
        below = _whole(account.below_threshold) + _units(account.holders) - _units(named)
        yield replace(
            account, holders=named, below_threshold=iso_quantity(security, below) if below else None
        )


def _ids_of(holder: Disclosure) -> tuple[str, ...]:
    return (*(each.id for each in holder.legal_persons), *(each.id for each in holder.natural_persons))


def _whole(quantity: Quantity | None) -> int:
    return int(quantity.value or 0) if quantity else 0


def _units(holders: Iterable[Disclosure]) -> int:
    return sum(int(balance.quantity.value or 0) for each in holders for balance in each.balances)


def _named(holder: Disclosure, owner: Owner, account: str) -> Disclosure:
    """Only a Spanish tax id tells a person from a company. Surnames come last, or before a comma."""
    surname, comma, given = owner.name.partition(",")
    if not comma:
        given, _, surname = owner.name.partition(" ")
    if owner.tax_id and _PERSONAL_TAX_ID.fullmatch(owner.tax_id) and given.strip() and surname.strip():
        person = NaturalPerson(first_name=given.strip(), surname=surname.strip(), id=owner.tax_id)
        return replace(holder, natural_persons=(person,))
    return replace(holder, legal_persons=(LegalPerson(name=owner.name, id=owner.tax_id or account),))


def _as_we_write(holder: Disclosure) -> Disclosure:
    """The schema allows one kind of quantity in a balance, where a sender's XML may have had two."""
    balances = (
        replace(each, quantity=replace(each.quantity, face_amount=None))
        if each.quantity.units is not None
        else each
        for each in holder.balances
    )
    return replace(holder, balances=tuple(balances))
