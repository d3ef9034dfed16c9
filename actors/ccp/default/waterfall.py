"""Covering a loss, layer by layer. What is taken goes to the CCP's own account, which has paid the loss."""

from bisect import bisect_left

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.records import FUNDS, Lot, Pot, PotChange, Purpose
from actors.ccp.collateral.treasury import lot_movement, payment
from actors.ccp.default.records import DEDICATED_FUNDS, Borne, DedicatedFunds
from actors.market.bonds import months_after
from actors.market.events import Movement
from actors.market.money import apportion, from_cents, times
from actors.market.reference import CCP_COLLATERAL, CCP_FUNDS, CCP_HOUSE, CCP_PARTICIPANT, Segment
from actors.runtime.actor import Context

OWN_FUNDS = "ccp-own-funds"
_RESOURCES: dict[Purpose, str] = {
    "position": "position-margin",
    "extraordinary": "extraordinary-guarantee",
    "individual": "individual-guarantee",
    "default-fund": "default-fund",
    "default-fund-fixed-income": "default-fund-fixed-income",
}


class Waterfall:
    """One use of it."""

    def __init__(self, context: Context, books: Books) -> None:
        self._context = context
        self._books = books
        self._dedicated = context.records(DEDICATED_FUNDS)
        self._has_noted = False
        self.borne: list[Borne] = []
        self.movements: list[Movement] = []

    def bear(self, resource: str, member: str, amount: int, account: str | None = None) -> None:
        if amount:
            self.borne.append(Borne(resource, member, from_cents(amount), account))

    def draw(self, pot: Pot, member: str, loss: int) -> int:
        """Takes up to the loss from a pot, and returns the loss that is left.

        What its cash lacks is raised by selling its securities to the CCP, after haircuts."""
        pots = self._books.pots
        for lot in pot.lots:
            if loss > pot.cash:
                pot = self._buy(pot, lot, loss - pot.cash)
        if taken := min(loss, pot.cash):
            pots.save(replace(pot, cash=pot.cash - taken))
            self.movements.append(payment(CCP_COLLATERAL, CCP_FUNDS, taken))
            self.bear(
                _RESOURCES[pot.purpose], member, taken, pot.owner if pot.purpose == "position" else None
            )
        return loss - taken

    def release(self, pot: Pot) -> int:
        """Takes the cash that is left in a pot, so that it can be paid back."""
        if pot.cash:
            self._books.pots.save(replace(pot, cash=0))
            self.movements.append(payment(CCP_COLLATERAL, CCP_FUNDS, pot.cash))
        return pot.cash

    def draw_defaulters(self, member: str, own_accounts: list[str], loss: int, main_segment: Segment) -> int:
        pots = self._books.pots
        funds = sorted(FUNDS.values(), key=lambda purpose: purpose != FUNDS[main_segment])
        guarantees: list[Purpose] = ["extraordinary", "individual", *funds]
        for pot in (
            *(pots.get(each, "position") for each in own_accounts),
            *(pots.get(member, each) for each in guarantees),
        ):
            loss = self.draw(pot, member, loss)
        return loss

    def draw_dedicated(self, loss: int) -> int:
        """They are replenished from the CCP's own funds at once, so each default finds them whole."""
        doubled_until = self._state.doubled_until
        is_doubled = doubled_until is not None and self._context.day.date <= doubled_until
        taken = min(loss, self._context.market.ccp_dedicated_funds * (2 if is_doubled else 1))
        self.bear("ccp-dedicated-funds", CCP_PARTICIPANT, taken)
        return loss - taken

    def draw_fund(self, segment: Segment, others: list[str], loss: int) -> int:
        pots = [self._books.pots.get(each, FUNDS[segment]) for each in others]
        values = [self._books.pots.value(pot) for pot in pots]
        taken = min(loss, sum(values))
        for pot, share in zip(pots, apportion(taken, values), strict=True):
            self.draw(pot, pot.owner, share)
        if taken:
            self._note_use(taken, sum(values))
        return loss - taken

    def _buy(self, pot: Pot, lot: Lot, wanted: int) -> Pot:
        """The fewest units that raise the amount, or all of them."""
        pots = self._books.pots

        def price(units: int) -> int:
            return pots.lot_value(lot) - pots.lot_value(replace(lot, units=lot.units - units))

        units = bisect_left(range(lot.units), wanted, key=price)
        sold = replace(lot, units=-units)
        self.movements += [
            lot_movement(sold, self._context.market, CCP_HOUSE),
            payment(CCP_FUNDS, CCP_COLLATERAL, price(units)),
        ]
        pots.save(pots.after(PotChange(pot.owner, pot.purpose, price(units), sold)))
        return pots.get(pot.owner, pot.purpose)

    @property
    def _state(self) -> DedicatedFunds:
        return self._dedicated.open.get(CCP_PARTICIPANT) or DedicatedFunds()

    def _note_use(self, taken: int, fund: int) -> None:
        rules, today, state = self._context.day.rules.default, self._context.day.date, self._state
        recently = (
            state.fund_last_used is not None
            and months_after(state.fund_last_used, rules.doubling_months) >= today
        )
        if taken > times(fund, rules.doubling_share) or (recently and not self._has_noted):
            state = replace(state, doubled_until=months_after(today, rules.doubling_months))
        self._has_noted = True
        self._dedicated.put(CCP_PARTICIPANT, replace(state, fund_last_used=today))
