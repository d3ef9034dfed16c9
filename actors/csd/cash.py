"""Cash that moves by transfer, and the reports of a cash account, whose id is its participant's code."""

from decimal import Decimal

from actors.csd.commands import TransferCash
from actors.csd.instructions import digest_of
from actors.csd.paged_reports import Page, PagedReports
from actors.csd.records import TRANSFER_IDS, Posting, UsedReference
from actors.csd.register import Register
from actors.csd.validation import Rejected
from actors.market.events import LIQUIDITY
from actors.market.money import CURRENCY, MAX_AMOUNT, from_cents, to_cents
from actors.market.reference import CCP_PARTICIPANT, full_bic
from actors.market.settlement_terms import iso_amount
from actors.runtime.actor import Context, Created, Refusal
from actors.runtime.slices import LIGHT, Work
from actors.runtime.tables import key_of
from iso20022.messages.cash import (
    CashBalance,
    CashStatement,
    DebitCreditNotification,
    Entry,
    LiquidityTransfer,
    Receipt,
)
from iso20022.messages.common import NO_REFERENCE


class CashAccounts:
    def __init__(self, context: Context, register: Register) -> None:
        self._context = context
        self._register = register
        self._used = context.records(TRANSFER_IDS)

    def liquidity_transfer(self, request: LiquidityTransfer) -> None:
        context, sender = self._context, self._context.peer.entity
        if not self._has_account(sender):
            raise Refusal(f"{sender} has no cash account", "forbidden")
        # T2S users put NONREF in the message's id, and their own reference elsewhere.
        ids = (request.id, request.end_to_end_id, context.peer.reference)
        reference = next((each for each in ids if each not in (None, NO_REFERENCE)), None)
        used, digest = self._used.get(key_of(sender, reference)) if reference else None, digest_of(request)
        if used and used.digest == digest:
            return
        try:
            if used:
                raise Rejected("REFE", f"{reference} was already used for another transfer")
            payer, payee = self._ends(request, sender)
            posting = self._checked(payer, payee, request.amount, reference or NO_REFERENCE)
        except Rejected as rejected:
            context.reply(
                Receipt(id=NO_REFERENCE, request=reference or NO_REFERENCE, status="RJCT", text=str(rejected))
            )
            return
        if reference:
            self._used.archive(key_of(sender, reference), UsedReference(posting.id, digest))
        context.reply(Receipt(id=NO_REFERENCE, request=posting.reference, status="SSET"))
        self.transfer(posting)

    def command(self, command: TransferCash) -> Created:
        self._context.require(command.participant)
        if not self._has_account(command.participant):
            raise Refusal(f"{command.participant} is not a participant", "unknown")
        payer, payee = (
            (command.participant, None) if command.amount.is_signed() else (None, command.participant)
        )
        try:
            posting = self._checked(payer, payee, command.amount.copy_abs(), NO_REFERENCE)
        except Rejected as rejected:
            raise Refusal(str(rejected)) from None
        self.transfer(posting)
        return Created(posting.id)

    def transfer(self, *postings: Posting) -> None:
        self._register.book(postings)
        for posting, participant in ((each, end) for each in postings for end in (each.payer, each.payee)):
            if participant and self._has_account(participant):
                notification = DebitCreditNotification(
                    message_id=posting.id,
                    created=posting.at,
                    id=posting.id,
                    account=participant,
                    entry=self._entry(posting, participant),
                )
                self._context.send_iso(participant, notification)

    def send_daily(self, reports: PagedReports) -> Work[None]:
        market = self._context.market
        for code in sorted(market.participants.values()):
            if self._has_account(code) and market.entities[code].daily_statements:
                yield from self._send_statement(code, reports)

    def _send_statement(self, code: str, reports: PagedReports) -> Work[None]:
        today, postings = self._context.day.date, []
        opening = closing = self._register.balance(code)
        for each in self._register.ledgers.of_cash(code, today):
            if each.payer != each.payee:
                postings.append(each)
                opening -= _credited(each, code)
            yield LIGHT
        balances = tuple(
            CashBalance(type=kind, amount=iso_amount(cents), on=today)
            for kind, cents in (("OPBD", opening), ("CLBD", closing))
        )

        def write(page: Page, lines: tuple[Posting, ...]) -> CashStatement:
            return CashStatement(
                message_id=f"{page.report_id}-{page.number}",
                created=self._context.now,
                page=page.number,
                last_page=page.is_last,
                id=page.report_id,
                account=code,
                balances=balances,
                entries=tuple(self._entry(each, code) for each in lines),
            )

        yield from reports.send(code, code, postings, write)

    def _has_account(self, code: str | None) -> bool:
        entity = self._context.market.entities.get(code or "")
        return entity is not None and entity.has("participant") and code != CCP_PARTICIPANT

    def _holder(self, account: str | None, bic: str | None) -> str | None:
        """By the account if one is named, else by the BIC. None is an account at the central bank."""
        market = self._context.market
        return account if account in market.bics else market.participants.get(full_bic(account or bic or ""))

    def _ends(self, request: LiquidityTransfer, sender: str) -> tuple[str | None, str | None]:
        if request.currency not in (None, CURRENCY):
            raise Rejected("NCRR", f"the currency must be {CURRENCY}")
        if request.settlement_date not in (None, self._context.day.date):
            raise Rejected("DDAT", f"the settlement date must be the business date, {self._context.day.date}")
        payer = self._holder(request.debtor_account, request.debtor)
        payee = self._holder(request.creditor_account, request.creditor)
        if payer == payee or (payer or payee) != sender or (payee and not self._has_account(payee)):
            raise Rejected(
                "SAFE",
                f"name your account, {sender}, as the creditor's to fund it, or as the debtor's",
            )
        return payer, payee

    def _checked(self, payer: str | None, payee: str | None, amount: Decimal, reference: str) -> Posting:
        try:
            cents = to_cents(amount)
        except ValueError as error:
            raise Rejected("DMON", f"the amount {error}") from None
        if cents <= 0:
            raise Rejected("DMON", "the amount must be above zero")
        if payer and cents > self._register.spendable(payer):
            raise Rejected(
                "MONY", f"the balance of {payer} is only {from_cents(self._register.balance(payer))}"
            )
        if payee and from_cents(self._register.balance(payee) + cents) >= MAX_AMOUNT:
            raise Rejected("DMON", f"a balance must stay below {MAX_AMOUNT:,}")
        by = self._context.peer.entity
        return self._register.posting(
            LIQUIDITY, reference, requested_by=by, amount=cents, payer=payer, payee=payee
        )

    def _entry(self, posting: Posting, participant: str) -> Entry:
        target = self._context.market.securities_accounts.get(posting.target or "")
        receives = target is not None and target.participant == participant
        return Entry(
            posting_id=posting.id,
            amount=iso_amount(_credited(posting, participant)),
            booked_at=posting.at,
            value_date=posting.business_date,
            purpose=posting.type,
            reference=(receives and posting.other_reference) or posting.reference,
        )


def _credited(posting: Posting, participant: str) -> int:
    return posting.amount if posting.payee == participant else -posting.amount
