"""The loan of last resort: the CCP borrows for a failing seller, from a queue of lenders."""

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.commands import OfferLoan, WithdrawLoanOffer
from actors.ccp.fails.records import LENDING_OFFERS, LOANS, LendingOffer, Loan
from actors.ccp.obligations import Obligations
from actors.ccp.records import Obligation
from actors.market.calendar import add_business_days
from actors.market.money import from_cents, interest, times
from actors.market.reference import CCP_FUNDS, CCP_PARTICIPANT, SecuritiesAccount
from actors.runtime.actor import Context, Created, Refusal, required
from actors.runtime.arguments import security_of, units_of

MAX_OFFERS_AN_ACCOUNT = 1000
# The CSD's reasons on the CCP's side when the seller lacks the securities, or holds them.
_SELLER_FAILS = ("CLAC", "PRCY")


def offering_account(context: Context, name: str) -> SecuritiesAccount:
    """A securities account of the caller's, or the one that a position account of its own settles in."""
    market = context.market
    position = None if name in market.securities_accounts else market.position_accounts.get(name)
    account = market.securities_accounts.get(position.settles_in if position else name)
    if account is None or account.type == "blocked" or account.participant in (CCP_PARTICIPANT, CCP_FUNDS):
        raise Refusal(f"{name} is not an account that securities can be offered from")
    context.require(
        account.participant, position.member if position and account.type in ("own", "individual") else None
    )
    return account


class Lending:
    def __init__(self, context: Context, books: Books, obligations: Obligations, treasury: Treasury) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._treasury = treasury
        self._offers = context.records(LENDING_OFFERS)
        self._loans = context.records(LOANS)

    def offer(self, command: OfferLoan) -> Created:
        account = offering_account(self._context, command.account)
        security, units = security_of(self._context.market, command.isin), units_of(command.quantity)
        if security.in_face_amount:
            raise Refusal("there is no lending of last resort in bonds")
        if sum(each.account == account.id for each in self._offers.open.values()) >= MAX_OFFERS_AN_ACCOUNT:
            raise Refusal(f"an account has at most {MAX_OFFERS_AN_ACCOUNT} offers", "conflict")
        offer = LendingOffer(
            id=self._context.next_id("LO"),
            account=account.id,
            isin=security.isin,
            units=units,
            by=self._context.peer.entity,
        )
        self._offers.put(offer.id, offer)
        return Created(offer.id)

    def withdraw(self, command: WithdrawLoanOffer) -> None:
        offer = self._offers.open.get(command.id)
        if offer is None:
            raise Refusal(f"no offer {command.id} is open", "unknown")
        self._context.require(self._participant(offer.account), offer.by)
        self._use(offer.id, offer.units)

    def borrow(self) -> bool:
        """Asks each seller's next lender to deliver. Returns whether another cycle is needed."""
        today, asked = self._context.day.date, False
        for sale in self._obligations.where(lambda each: each.due_since == today and is_failing_sale(each)):
            queue = (
                each
                for _, each in sorted(self._offers.open.items())
                if each.isin == sale.isin
                and each.account != sale.settles_in
                and self._books.members.suspended.open.keys().isdisjoint(self._lenders(each))
            )
            if offer := next(queue, None):
                self._request(sale, offer, min(offer.units, -sale.open_quantity))
                asked = True
        return asked

    def conclude_requests(self) -> None:
        """After that cycle. What a lender delivered is a loan; one that fell short leaves the queue."""
        for _, loan in sorted(self._loans.open.items()):
            if loan.status == "requested":
                self._conclude(loan)

    def returned(self, loan_id: str, units: int) -> None:
        """Units have come in for the loan, from the borrower or a buy-in. They go on to the lender."""
        loan = self._loans[loan_id]
        claim, today = self._obligations[loan.claim], self._context.day.date
        if units := min(units, claim.open_quantity):
            cash = self._obligations.take(claim, units, "returned")
            self._obligations.open(claim, units, cash, settlement_date=today, due_since=today, loan=None)
            self._reduce(loan, units, "returned")

    def repay_in_cash(self, loan_id: str, units: int, value: int) -> None:
        loan = self._loans[loan_id]
        claim = self._obligations[loan.claim]
        self._obligations.pay_difference(
            claim, value + self._obligations.take(claim, units, "settled in cash")
        )
        self._reduce(loan, units, f"settled in cash at {from_cents(value)}")

    def accrue(self) -> None:
        """At end of day, for the calendar days until the next business day."""
        context, rules = self._context, self._context.day.rules.fails
        days = (add_business_days(context.day.date, 1) - context.day.date).days
        for _, loan in sorted(self._loans.open.items()):
            lender = self._participant(loan.lender_account)
            fee = interest(
                context.market.securities[loan.isin].value(loan.outstanding, loan.price), rules.loan_fee, days
            )
            earned = interest(-self._obligations[loan.claim].open_cash, rules.loan_interest, days)
            for purpose, amount in (("LOAN-FEE", fee), ("LOAN-INTEREST", -earned)):
                self._treasury.charge(loan.borrower, amount, purpose)
                self._treasury.charge(lender, -amount, purpose)

    def pass_on(self, loan_id: str, holder: Obligation) -> None:
        """The borrower's obligation has gone to another account."""
        loan = self._loans.open[loan_id]
        self._loans.put(loan.id, replace(loan, borrower=holder.member))

    def _participant(self, account: str) -> str:
        return self._context.market.securities_accounts[account].participant

    def _lenders(self, offer: LendingOffer) -> list[str]:
        participant = self._participant(offer.account)
        is_members = offer.by != participant and self._context.market.is_member(offer.by)
        return [participant, required(offer.by)] if is_members else [participant]

    def _tell_lender(self, loan: Loan, kind: str, text: str) -> None:
        """A member's clearer is told with it, and may be its participant too."""
        participant, *member = self._lenders(self._offers[loan.offer])
        told = self._books.members.audience(member[0]) if member else []
        for each in member if participant in told else (participant, *member):
            self._books.members.notify(each, kind, text)

    def _use(self, offer_id: str, units: int) -> None:
        offer = self._offers[offer_id]
        offer = replace(offer, units=max(0, offer.units - units))
        (self._offers.put if offer.units else self._offers.archive)(offer.id, offer)

    def _request(self, sale: Obligation, offer: LendingOffer, units: int) -> None:
        context, loan_id, price = (
            self._context,
            self._context.next_id("LN"),
            self._books.mark(sale.isin).current,
        )
        collateral = times(
            context.market.securities[sale.isin].value(units, price),
            1 + context.day.rules.fails.loan_collateral_add_on,
        )
        like = replace(
            sale,
            member=self._participant(offer.account),
            account=None,
            settles_in=offer.account,
            hold=False,
            reason=None,
            trade_date=context.day.date,
        )
        loan = Loan(
            id=loan_id,
            offer=offer.id,
            offered_by=offer.by,
            lender_account=offer.account,
            borrower=sale.member,
            isin=sale.isin,
            price=price,
            units=units,
            outstanding=units,
            sale=sale.id,
            delivery=required(self._obligations.open(like, -units, collateral, kind="loan")).id,
            claim=required(
                self._obligations.wait(like, units, -collateral, kind="lender-return", loan=loan_id)
            ).id,
        )
        self._loans.put(loan.id, loan)
        self._use(offer.id, units)

    def _conclude(self, loan: Loan) -> None:
        obligations, delivery = self._obligations, self._obligations[loan.delivery]
        if short := -delivery.open_quantity:
            obligations.close(delivery, "the lender did not deliver")
            obligations.take(
                obligations[loan.claim], short, "the lender did not deliver", -delivery.open_cash
            )
            self._use(loan.offer, self._offers[loan.offer].units)
            text = f"{loan.lender_account} did not deliver {short} {loan.isin}; {loan.offer} leaves the queue"
            self._tell_lender(loan, "loan", text)
        units, sale = loan.units - short, obligations[loan.sale]
        if not units:
            self._loans.archive(loan.id, replace(loan, units=0, outstanding=0, status="failed"))
            return
        self._loans.put(loan.id, replace(loan, units=units, outstanding=units, status="open"))
        text = f"loan {loan.id}: {units} {loan.isin} at {loan.price}"
        self._books.members.notify(
            loan.borrower, "loan", f"{text} were borrowed for {sale.id}", obligations.trades_of(sale), loan.id
        )
        self._tell_lender(loan, "loan", f"{text} were lent from {loan.lender_account}")
        # The seller may have delivered in that same cycle, and then there is less to cover.
        if covered := min(units, -sale.open_quantity):
            cash, tomorrow = (
                obligations.take(sale, covered, "covered by a loan"),
                add_business_days(self._context.day.date, 1),
            )
            obligations.open(
                sale, -covered, cash, kind="borrower-return", loan=loan.id, settlement_date=tomorrow
            )
        self.returned(loan.id, units - covered)

    def _reduce(self, loan: Loan, units: int, how: str) -> None:
        loan = replace(loan, outstanding=loan.outstanding - units)
        if loan.outstanding:
            self._loans.put(loan.id, loan)
        else:
            self._loans.archive(loan.id, replace(loan, status="closed"))
        text = f"loan {loan.id}: {units} {loan.isin} {how}, {loan.outstanding} outstanding"
        trades = self._obligations.trades_of(self._obligations[loan.sale])
        self._books.members.notify(loan.borrower, "loan-return", text, trades)
        self._tell_lender(loan, "loan-return", text)


def is_failing_sale(each: Obligation) -> bool:
    is_sale = each.kind in ("trade", "close-out") and each.open_quantity < 0 and each.instructed
    return is_sale and (each.hold or each.reason in _SELLER_FAILS)
