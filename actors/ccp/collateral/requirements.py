"""What each clearer must hold besides position margin: daily, monthly, quarterly and on demand."""

from collections import Counter
from typing import Any

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral import sizing
from actors.ccp.collateral.calls import Calls
from actors.ccp.collateral.records import DEMANDS, FUNDS, STRESS, Demands, Pot, Stress
from actors.ccp.commands import CallExtraordinary
from actors.market.calendar import add_business_days
from actors.market.money import times, to_cents
from actors.market.reference import CLEARER_ROLES, SEGMENTS, Segment
from actors.runtime.actor import Context, Refusal
from actors.runtime.arguments import cents_of
from actors.runtime.tables import key_of


class Requirements:
    def __init__(self, context: Context, books: Books, calls: Calls) -> None:
        self._context = context
        self._books = books
        self._calls = calls
        self._demands = context.records(DEMANDS)
        self._stress = context.records(STRESS)

    def open_new_clearers(self) -> None:
        """The config's guarantees are already deposited. The CSD credits the same amounts, once."""
        pots = self._books.pots
        # A haircut may have changed with the config or the rulebook.
        pots.revalue(pots.records.open)
        for code in self._books.members.clearers():
            entity = self._context.market.entities[code]
            if not entity.has(*CLEARER_ROLES):
                self._open_self_clearer(code)
            elif key_of(code, "individual") not in pots.records.open:
                guarantee, fund = to_cents(entity.individual_guarantee), to_cents(entity.default_fund)
                pots.save(Pot(code, "individual", guarantee, required=self._guarantee(code)))
                pots.save(Pot(code, "default-fund", fund, required=self._least_share(code)))

    def _open_self_clearer(self, member: str) -> None:
        """One that clears for itself after a default has deposited nothing yet."""
        pots, entity = self._books.pots, self._context.market.entities[member]
        least = to_cents(self._context.day.rules.collateral.for_clearer(entity).guarantee.least)
        guarantee, fund = pots.get(member, "individual"), pots.get(member, "default-fund")
        pots.require(member, "individual", max(guarantee.required, least))
        pots.require(member, "default-fund", max(fund.required, self._least_share(member)))
        self._calls.review(member)

    def note_bond_trade(self, member: str) -> None:
        clearer = self._books.members.clearer_of(member)
        if not self._of(clearer).clears_bonds:
            self._change(clearer, clears_bonds=True)
            self._books.pots.require(clearer, FUNDS["fixed-income"], self._least_share(clearer))

    def end_day(self, defaulters: set[str]) -> None:
        """After position margin has been set."""
        clearers = [each for each in self._books.members.clearers() if each not in defaulters]
        for clearer in clearers:
            self._follow_positions(clearer)
            # A defaulter that has been reinstated has no share yet.
            if not self._books.pots.get(clearer, FUNDS["equity"]).required:
                self._books.pots.require(clearer, FUNDS["equity"], self._least_share(clearer))
        for_stress = Counter[str]()
        for segment in SEGMENTS:
            for_stress.update(self._test_stress(segment, clearers))
        for clearer in clearers:
            self._books.pots.require(clearer, "individual", self._guarantee(clearer) + for_stress[clearer])
        today, tomorrow = self._context.day.date, add_business_days(self._context.day.date, 1)
        if tomorrow.month != today.month:
            if today.month % 3 == 0:
                self._size_funds(clearers)
            self._check_cash(clearers)
        for clearer in clearers:
            self._calls.review(clearer)

    def after_margin_payment(self, clearer: str) -> None:
        """The morning's margin covers the move that the extraordinary guarantee was called for."""
        if self._of(clearer).for_price_move:
            self._demand_extraordinary(clearer, for_price_move=self._uncovered_by_moves()[clearer])

    def price_moved(self, isin: str) -> None:
        if not self._is_past_parameter(isin):
            return
        for clearer, amount in sorted(self._uncovered_by_moves().items()):
            if amount > self._of(clearer).for_price_move:
                self._demand_extraordinary(clearer, for_price_move=amount)

    def call_extraordinary(self, command: CallExtraordinary) -> None:
        if command.member not in self._books.members.clearers():
            raise Refusal(f"{command.member} is not a clearer", "unknown")
        self._demand_extraordinary(command.member, by_operator=cents_of(command.amount, least=0))

    def takes_only_cash(self, clearer: str, purpose: str) -> bool:
        return purpose == "extraordinary" and self._calls.cash_lacking_for_price_move(clearer) > 0

    def release(self, member: str) -> None:
        """For one that no longer clears."""
        self._demands.delete(member)
        for pot in self._books.guarantees_of(member):
            self._books.pots.require(member, pot.purpose, 0)
        self._calls.review(member)

    def _of(self, clearer: str) -> Demands:
        return self._demands.open.get(clearer) or Demands(clearer)

    def _change(self, clearer: str, **changes: Any) -> Demands:
        self._demands.put(clearer, replace(self._of(clearer), **changes))
        return self._of(clearer)

    def _demand_extraordinary(self, clearer: str, **changes: int) -> None:
        demands = self._change(clearer, **changes)
        self._books.pots.require(clearer, "extraordinary", demands.by_operator + demands.for_price_move)
        self._calls.review(clearer)

    def _is_past_parameter(self, isin: str) -> bool:
        allowed = self._context.market.securities[isin].extraordinary_move
        if allowed is None:
            return False
        mark = self._books.mark(isin)
        return abs(mark.current - mark.close) > mark.close * allowed

    def _uncovered_by_moves(self) -> Counter[str]:
        """By clearer, the uncovered margin of the accounts that hold a security past its parameter."""
        books, uncovered = self._books, Counter[str]()
        moved = filter(self._is_past_parameter, self._context.market.securities)
        for account in {account for isin in moved for account in books.margin.holders_of(isin)}:
            uncovered[books.members.clearer_of_account(account)] += books.uncovered(account)
        return uncovered

    def _follow_positions(self, clearer: str) -> None:
        books = self._books
        accounts = [each.id for each in books.members.accounts_of(clearer)]
        # Bonds also arrive by give-up and by porting.
        if books.holds_bonds(accounts):
            self.note_bond_trade(clearer)
        # With no margin to pay, no payment would ever lift the demand.
        if self._of(clearer).for_price_move and not any(map(books.uncovered, accounts)):
            self._demand_extraordinary(clearer, for_price_move=0)

    def _least_share(self, clearer: str) -> int:
        rules = self._context.day.rules.collateral
        return to_cents(rules.for_clearer(self._context.market.entities[clearer]).default_fund)

    def _guarantee(self, clearer: str) -> int:
        entity, rules = self._context.market.entities[clearer], self._context.day.rules.collateral
        accounts = self._books.members.accounts_of(clearer)
        members = len({account.member for account in accounts} - {clearer})
        needed = sizing.own_funds_required(entity, members, self._of(clearer).clears_bonds, rules)
        margin = sum(self._books.margin.margin(account.id) for account in accounts)
        return sizing.individual_guarantee(entity, margin, needed, rules)

    def _in_segment(self, segment: Segment, clearers: list[str]) -> list[str]:
        return [each for each in clearers if segment == "equity" or self._of(each).clears_bonds]

    def _test_stress(self, segment: Segment, clearers: list[str]) -> dict[str, int]:
        books, add_on = self._books, self._context.day.rules.collateral.stress_add_on
        losses = {
            clearer: times(
                sum(
                    books.margin.initial_margin(each.id, segment)
                    for each in books.members.accounts_of(clearer)
                ),
                add_on,
            )
            for clearer in self._in_segment(segment, clearers)
        }
        so_far = self._stress.open.get(segment) or Stress()
        worst = max(so_far.largest_two, sum(losses[each] for each in sizing.largest_two(losses)))
        self._stress.put(segment, Stress(worst, dict(Counter(so_far.sums) + Counter(losses))))
        return sizing.stress_shortfalls(
            losses, sum(books.pots.value_of(each, FUNDS[segment]) for each in losses)
        )

    def _size_funds(self, clearers: list[str]) -> None:
        for segment in SEGMENTS:
            quarter = self._stress.open[segment]
            least = {each: self._least_share(each) for each in self._in_segment(segment, clearers)}
            for clearer, share in sizing.fund_shares(quarter.largest_two, quarter.sums, least).items():
                self._books.pots.require(clearer, FUNDS[segment], share)
            self._stress.put(segment, Stress())

    def _check_cash(self, clearers: list[str]) -> None:
        cash = {clearer: self._calls.cash_held(clearer) for clearer in clearers}
        needed = {clearer: self._calls.cash_share_of(clearer) for clearer in clearers}
        is_short = sum(cash.values()) < sum(needed.values())
        for clearer in clearers:
            self._change(clearer, cash=needed[clearer] if is_short and cash[clearer] < needed[clearer] else 0)
