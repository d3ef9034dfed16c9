"""A buy-in: announced at end of day, awarded to the best offers, and finished in the next last cycle."""

from collections.abc import Callable

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.commands import OfferInBuyIn
from actors.ccp.fails.cash_settlement import CashSettlement, Compensated
from actors.ccp.fails.deadlines import buy_in_notice_day
from actors.ccp.fails.lending import offering_account
from actors.ccp.fails.records import BUY_INS, BuyIn, BuyInOffer
from actors.ccp.obligations import Obligations
from actors.ccp.records import Obligation
from actors.market import events
from actors.market.bonds import trade_cash
from actors.market.calendar import add_business_days
from actors.market.money import from_cents, half_up, rounded_price, times
from actors.market.settlement_terms import iso_amount, iso_quantity
from actors.market.timetable import CSD
from actors.runtime.actor import Context, Refusal, required
from actors.runtime.arguments import price_of, units_of
from iso20022.messages.clearing import BuyInConfirmation, BuyInNotification, FailedObligation

MAX_OFFERS = 1000


class BuyIns:
    def __init__(
        self,
        context: Context,
        books: Books,
        obligations: Obligations,
        cash: CashSettlement,
        treasury: Treasury,
    ) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._cash = cash
        self._treasury = treasury
        self._records = context.records(BUY_INS)
        obligations.after_failing.append(self._pass_over)

    def announce_what_is_due(self) -> None:
        for sale in self._obligations.where(self._is_due):
            self._announce(sale)

    def offer(self, command: OfferInBuyIn) -> None:
        buy_in = self._records.get(command.id)
        if buy_in is None:
            raise Refusal(f"unknown buy-in {command.id}", "unknown")
        account = offering_account(self._context, command.account)
        offer = BuyInOffer(account.id, units_of(command.quantity), price_of(command.price))
        if buy_in.status != "announced" or len(buy_in.offers) >= MAX_OFFERS:
            raise Refusal(f"{buy_in.id} takes no more offers", "conflict")
        if offer.price > buy_in.cap:
            raise Refusal(f"the price is above the cap of {buy_in.cap:f}")
        self._records.put(buy_in.id, replace(buy_in, offers=(*buy_in.offers, offer)))

    def award(self) -> None:
        for buy_in in self._of_today("announced"):
            if buy_in.offers:
                self._award(buy_in, -buy_in.units, buy_in.cash)
            else:
                self._records.put(buy_in.id, replace(buy_in, status="awarded"))

    def finish(self) -> None:
        for buy_in in self._of_today("awarded"):
            buy_in, sale = self._stop(buy_in), replace(self._obligations[buy_in.failed], hold=False)
            done = self._settle_rest_in_cash(buy_in, sale)
            # With no purchase to set them against, units stay owed, and come round to another buy-in.
            undelivered = buy_in.units - buy_in.bought - done.units
            own_cash = half_up(buy_in.cash * undelivered, buy_in.units)
            self._obligations.open(sale, -undelivered, own_cash)
            self._obligations.pay_difference(sale, buy_in.cash - own_cash - buy_in.cost - done.value)
            self._treasury.charge(
                buy_in.member, times(buy_in.cost, self._context.day.rules.fails.buy_in_fee), "BUY-IN-FEE"
            )
            self._records.archive(buy_in.id, replace(buy_in, status="done"))
            self._confirm(buy_in, sale, done)

    def call_off(self, account: str) -> None:
        """Leaves the account owing what has not been bought in, as an ordinary obligation."""
        self.call_off_where(lambda each: each.account == account)

    def call_off_where(self, wanted: Callable[[BuyIn], bool]) -> None:
        for _, announced in sorted(self._records.open.items()):
            if wanted(announced):
                buy_in = self._stop(announced)
                sale = self._obligations[buy_in.failed]
                self._obligations.wait(
                    sale, buy_in.bought - buy_in.units, buy_in.cash - buy_in.cost, hold=False
                )
                self._records.archive(buy_in.id, replace(buy_in, status="closed-out"))
                self._books.members.announce("buy-in", f"{buy_in.id} is called off")

    def _of_today(self, status: str) -> list[BuyIn]:
        buy_ins = (each for _, each in sorted(self._records.open.items()))
        return [each for each in buy_ins if each.status == status and each.on <= self._context.day.date]

    def _is_due(self, each: Obligation) -> bool:
        day = buy_in_notice_day(each, self._context.market.securities[each.isin], self._context.day.rules)
        return day is not None and day <= self._context.day.date

    def _announce(self, sale: Obligation) -> None:
        context, members, buy_in_id = self._context, self._books.members, self._context.next_id("BI")
        cap = self._books.mark(sale.isin).close * (1 + context.day.rules.fails.buy_in_add_on)
        self._obligations.close(sale, "withdrawn for a buy-in")
        residual = self._obligations.wait(
            sale, sale.open_quantity, sale.open_cash, hold=False, buy_in=buy_in_id
        )
        buy_in = BuyIn(
            id=buy_in_id,
            isin=sale.isin,
            units=-sale.open_quantity,
            cap=rounded_price(cap),
            on=add_business_days(context.day.date, 1),
            member=sale.member,
            account=sale.account,
            failed=sale.id,
            cash=sale.open_cash,
            residual=required(residual).id,
        )
        self._records.put(buy_in.id, buy_in)
        text = f"{buy_in.id}: {buy_in.units} {buy_in.isin} are wanted on {buy_in.on}, at up to {buy_in.cap:f}"
        members.announce("buy-in", text)
        members.notify(
            sale.member, "buy-in", f"{text}, for your {sale.id}", self._obligations.trades_of(sale), buy_in.id
        )
        clearer = members.clearer_of(sale.member)
        notice = BuyInNotification(
            id=buy_in.id,
            member=members.iso_member(clearer),
            expected_on=buy_in.on,
            obligation=self._failed(buy_in, sale),
        )
        members.send_iso(clearer, notice)

    def _award(self, buy_in: BuyIn, quantity: int, cash: int) -> None:
        """Gives what the seller still owes to the best offers that are free. The rest stays the seller's."""
        sale = replace(self._obligations[buy_in.failed], hold=False, reason=None, buy_in=buy_in.id)
        offers = []
        for offer in sorted(buy_in.offers, key=lambda each: each.price):
            units = 0 if offer.obligation else min(-quantity, offer.units)
            if units:
                delivery = self._instruct_offer(buy_in, sale, offer, units)
                offers.append(replace(offer, units=units, obligation=delivery.id))
                quantity, cash = quantity + units, cash - delivery.cash
            if units < offer.units:
                offers.append(replace(offer, units=offer.units - units))
        if buy_in.residual:
            self._obligations.close(self._obligations[buy_in.residual], "awarded in a buy-in")
        residual = self._obligations.wait(sale, quantity, cash)
        self._records.put(
            buy_in.id,
            replace(buy_in, status="awarded", offers=tuple(offers), residual=residual and residual.id),
        )

    def _pass_over(self, delivery: Obligation) -> None:
        """An offerer that lacks the securities gives way to the next best, if there is one."""
        buy_in = self._records.open.get(delivery.buy_in or "")
        if buy_in is None or (delivery.kind, delivery.reason) != ("buy-in", "CLAC"):
            return
        offers = tuple(
            each for each in buy_in.offers if each.obligation or each.account != delivery.settles_in
        )
        if all(each.obligation for each in offers):
            return
        self._obligations.close(delivery, "the offerer did not deliver")
        text = f"{buy_in.id}: {delivery.id} was not delivered, and goes to the next offer"
        self._books.members.notify(delivery.member, "buy-in-award", text)
        owed = [delivery, *([self._obligations[buy_in.residual]] if buy_in.residual else ())]
        self._award(
            replace(buy_in, offers=offers),
            sum(each.open_quantity for each in owed),
            sum(each.open_cash for each in owed),
        )
        # A rulebook may have no run or cycle between now and the end of the buy-in.
        self._context.send(CSD, events.Cycle())

    def _instruct_offer(self, buy_in: BuyIn, sale: Obligation, offer: BuyInOffer, units: int) -> Obligation:
        market, today = self._context.market, self._context.day.date
        offerer = market.securities_accounts[offer.account].participant
        text = f"{buy_in.id}: {units} {buy_in.isin} are bought from {offer.account} at {offer.price}"
        self._books.members.notify(offerer, "buy-in-award", text)
        delivery = self._obligations.open(
            sale,
            -units,
            trade_cash(market.securities[buy_in.isin], units, offer.price, today),
            kind="buy-in",
            member=offerer,
            account=None,
            settles_in=offer.account,
            trade_date=today,
            settlement_date=today,
            due_since=today,
        )
        return required(delivery)

    def _stop(self, buy_in: BuyIn) -> BuyIn:
        """Ends what offerers have not delivered, and what stood for the sale. Notes what was bought."""
        deliveries = [self._obligations[each.obligation] for each in buy_in.offers if each.obligation]
        for each in (*deliveries, *([self._obligations[buy_in.residual]] if buy_in.residual else ())):
            if each.open_quantity or each.open_cash:
                self._obligations.close(each, "the buy-in has ended")
        bought, cost = (
            -sum(each.settled_quantity for each in deliveries),
            sum(each.settled_cash for each in deliveries),
        )
        return replace(buy_in, bought=bought, cost=cost, residual=None)

    def _settle_rest_in_cash(self, buy_in: BuyIn, sale: Obligation) -> Compensated:
        security, today = self._context.market.securities[buy_in.isin], self._context.day.date

        def highest(units: int, purchase_cash: int) -> int:
            at_cap = trade_cash(security, units, buy_in.cap, today)
            return max(at_cap, half_up(buy_in.cash * units, buy_in.units), purchase_cash)

        rest = buy_in.units - buy_in.bought
        return self._cash.compensate(sale, rest, highest) if rest else Compensated(0, 0)

    def _confirm(self, buy_in: BuyIn, sale: Obligation, done: Compensated) -> None:
        context, members = self._context, self._books.members
        text = (
            f"{buy_in.id}: {buy_in.bought} {buy_in.isin} were bought in for {from_cents(buy_in.cost)}, "
            f"and {done.units} settled in cash at {from_cents(done.value)}"
        )
        members.notify(buy_in.member, "buy-in-result", text, self._obligations.trades_of(sale))
        clearer, own_cash = members.clearer_of(buy_in.member), half_up(buy_in.cash * done.units, buy_in.units)
        confirmation = BuyInConfirmation(
            id=context.next_id("R"),
            member=members.iso_member(clearer),
            notification_id=buy_in.id,
            buy_in_id=buy_in.id,
            on=context.day.date,
            depository=context.market.csd_bic if buy_in.bought else None,
            cost=iso_amount(-buy_in.cost) if buy_in.bought else None,
            compensation=iso_amount(own_cash - done.value) if done.units else None,
            obligation=self._failed(buy_in, sale),
        )
        members.send_iso(clearer, confirmation)

    def _failed(self, buy_in: BuyIn, sale: Obligation) -> FailedObligation:
        return FailedObligation(
            tx_id=sale.id,
            account=sale.settles_in,
            settlement_date=sale.due_since,
            isin=sale.isin,
            trade_date=sale.trade_date,
            quantity=iso_quantity(self._context.market.securities[sale.isin], buy_in.units),
            amount=iso_amount(buy_in.cash),
        )
