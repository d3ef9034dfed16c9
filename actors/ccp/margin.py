"""Each account's margin, as running totals in exact integers."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from actors.market.money import MAX_PRICE, PRICE_DECIMALS, half_up, scaled, to_cents
from actors.market.reference import Market, Segment
from actors.market.rulebook import RiskRules

# Values are in millionths of a cent and rates in millionths, so a requirement is in 10**-12 cents.
_MILLION = 10**6


@dataclass(slots=True)
class Position:
    """All that is unsettled of one security in one account."""

    is_net: bool
    bought: int = 0
    sold: int = 0
    cash: int = 0
    # What comes with its bonds on top of their price.
    interest: int = 0
    initial: int = 0
    requirement: int = 0


class MarginBook:
    def __init__(self, market: Market, rules: RiskRules) -> None:
        self._market = market
        self._rates = {isin: _millionths(each.margin_rate) for isin, each in market.securities.items()}
        self._large_value = to_cents(rules.large_position_value) * _MILLION
        self._add_on = _millionths(rules.large_position_add_on)
        self._unit_values: dict[str, int] = {}
        self._holders: defaultdict[str, dict[str, Position]] = defaultdict(dict)
        self._requirements: Counter[str] = Counter()
        self.positions: defaultdict[str, dict[str, Position]] = defaultdict(dict)
        # Since someone last cleared them: the accounts revalued, and the positions added to.
        self.changed: set[str] = set()
        self.moved: set[tuple[str, str]] = set()

    def holders_of(self, isin: str) -> Mapping[str, Position]:
        return self._holders[isin]

    def initial_margin(self, account: str, segment: Segment) -> int:
        positions, securities = self.positions[account].items(), self._market.securities
        total = sum(each.initial for isin, each in positions if securities[isin].segment == segment)
        return half_up(total, _MILLION * _MILLION)

    def margin(self, account: str) -> int:
        """Initial margin plus loss at current prices, in cents; rounded once, and never negative."""
        return max(0, half_up(self._requirements[account], _MILLION * _MILLION))

    def set_price(self, isin: str, price: Decimal) -> None:
        per_unit = 100 // self._market.securities[isin].priced_per
        unit_value = scaled(price, PRICE_DECIMALS, 2 * MAX_PRICE) * per_unit
        if unit_value != self._unit_values.get(isin):
            self._unit_values[isin] = unit_value
            for account, position in self._holders[isin].items():
                self._revalue(account, isin, position)

    def add(self, account: str, isin: str, quantity: int, cash: int, interest: int, sign: int = 1) -> None:
        """Adds what the member will receive, or with a sign of -1 takes it away again."""
        position = self._holders[isin].get(account)
        if position is None:
            position = Position(is_net=self._market.position_accounts[account].basis == "net")
            self._holders[isin][account] = self.positions[account][isin] = position
        position.bought += sign * max(quantity, 0)
        position.sold += sign * max(-quantity, 0)
        position.cash += sign * cash
        position.interest += sign * interest
        self.moved.add((account, isin))
        self._revalue(account, isin, position)
        if not (position.bought or position.sold or position.cash):
            del self._holders[isin][account], self.positions[account][isin]

    def restate_interest(self, isin: str, by_account: Counter[str]) -> None:
        for account, position in self._holders[isin].items():
            position.interest = by_account[account]
            self._revalue(account, isin, position)

    def _revalue(self, account: str, isin: str, position: Position) -> None:
        net, unit_value = position.bought - position.sold, self._unit_values[isin]
        exposure = unit_value * (abs(net) if position.is_net else position.bought + position.sold)
        rate = self._rates[isin] + (self._add_on if exposure > self._large_value else 0)
        gain = net * unit_value + (position.cash + position.interest) * _MILLION
        position.initial = exposure * rate
        requirement = position.initial - gain * _MILLION
        self._requirements[account] += requirement - position.requirement
        position.requirement = requirement
        self.changed.add(account)


def _millionths(rate: Decimal) -> int:
    return scaled(rate, 6, 100)
