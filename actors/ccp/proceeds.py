"""The obligations that a corporate action makes out of others.

Whatever rounding or the CCP's own holding leaves over goes to its own account, so that it stays flat."""

from datetime import date

from msgspec.structs import replace

from actors.ccp.give_ups import GiveUps
from actors.ccp.instructing import Instructing
from actors.ccp.obligations import Obligations
from actors.ccp.records import Leg, Obligation
from actors.market.corporate_actions import EventOption, EventTerms
from actors.market.money import apportion
from actors.runtime.actor import Context

# An obligation, and the quantity and cash of it that an event applies to.
Part = tuple[Obligation, int, int]


class Proceeds:
    def __init__(
        self, context: Context, obligations: Obligations, instructing: Instructing, give_ups: GiveUps
    ) -> None:
        self._context = context
        self._obligations = obligations
        self._instructing = instructing
        self._give_ups = give_ups

    def net_early(self, legs: list[Leg]) -> None:
        """An event is applied to obligations, so the legs that it reaches cannot wait for their time."""
        self._give_ups.withdraw_for({leg.exec_id for leg in legs})
        self._instructing.net_now(legs)

    def open(self, event: EventTerms, option: EventOption, parts: list[Part]) -> list[Obligation]:
        """Claims on the parts of a distribution, or what stands for those of a reorganisation."""
        if not parts:
            return []
        isin = option.outturn.isin if option.outturn else event.isin
        due = max(event.payment_date, self._context.day.date)
        successor = self._replacement if event.is_reorganisation else self._claim
        opened, total_units, total_cash = [], 0, 0
        for (old, quantity, cash), share in zip(parts, self._shares(option, parts), strict=True):
            sign = 1 if quantity > 0 else -1
            units, paid = (
                sign * each for each in option.proceeds(abs(quantity), self._context.market, share)
            )
            like = replace(old, isin=isin, reason=None, buy_in=None, event=event.id)
            opened.append(successor(like, units, cash + paid, due))
            total_units, total_cash = total_units + units, total_cash + paid
        opened.append(self.open_for_house(like, -total_units, -total_cash, due))
        return [each for each in opened if each]

    def open_for_house(self, like: Obligation, units: int, cash: int, due: date) -> Obligation | None:
        house = replace(
            like,
            kind="claim",
            loan=None,
            buy_in=None,
            hold=False,
            reason=None,
            netting_set=None,
            trade_date=self._context.day.date,
            settlement_date=due,
            due_since=due,
            **self._obligations.holder(None, like.isin),
        )
        return self._obligations.open(house, units, cash)

    def _claim(self, like: Obligation, units: int, cash: int, due: date) -> Obligation | None:
        waits = self._context.day.rules.corporate_actions.claims_follow_trades and like.loan is None
        opening = self._obligations.wait if waits else self._obligations.open
        return opening(
            like, units, cash, kind="claim", hold=False, loan=None, settlement_date=due, due_since=due
        )

    def _replacement(self, like: Obligation, units: int, cash: int, due: date) -> Obligation | None:
        """A hold or a loan goes on, unless only cash is left of it."""
        like = replace(
            like, settlement_date=max(like.settlement_date, due), due_since=max(like.due_since, due)
        )
        if not units:
            return self._obligations.open(like, units, cash, hold=False, loan=None)
        waits = not like.instructed and (like.hold or like.kind == "lender-return")
        return (self._obligations.wait if waits else self._obligations.open)(like, units, cash)

    def _shares(self, option: EventOption, parts: list[Part]) -> list[int | None]:
        """The new units of each buyer. If those of the sellers round down to fewer, they are cut pro rata."""
        market, quantities = self._context.market, [quantity for _, quantity, _ in parts]
        multiple = market.securities[option.outturn.isin].multiple if option.outturn else 1
        sources = (max(0, sum(quantities)), *(-each for each in quantities if each < 0))
        coming = sum(option.proceeds(each, market).units for each in sources) // multiple
        wanted = [option.proceeds(each, market).units // multiple for each in quantities if each > 0]
        lots = iter(apportion(min(coming, sum(wanted)), wanted))
        return [next(lots) * multiple if each > 0 else None for each in quantities]
