"""Sales held back by their participant, so that one client's sale does not use another's securities."""

from collections.abc import Sequence

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.commands import HoldSale, ReleaseSale
from actors.ccp.fails.records import HELD_SALES, HeldSale
from actors.ccp.give_ups import GiveUps
from actors.ccp.netting import HeldPart
from actors.ccp.obligations import Obligations
from actors.ccp.records import Leg, Obligation
from actors.market.money import apportion, split
from actors.runtime.actor import Context, Created, Refusal
from actors.runtime.arguments import units_of


class HeldSales:
    def __init__(self, context: Context, books: Books, obligations: Obligations, give_ups: GiveUps) -> None:
        self._context = context
        self._books = books
        self._obligations = obligations
        self._give_ups = give_ups
        self._records = context.records(HELD_SALES)

    def hold(self, command: HoldSale) -> Created:
        leg = self._sale(command.exec_id)
        free = -leg.quantity - leg.held
        units = free if command.quantity is None else units_of(command.quantity)
        if not 0 < units <= free:
            raise Refusal(f"{leg.id} has {free} units that are not held", "conflict")
        if self._give_ups.offered[leg.member, leg.exec_id]:
            raise Refusal(f"{leg.exec_id} is being given up", "conflict")
        self._books.legs.put(replace(leg, held=leg.held + units))
        self._save(
            HeldSale(
                id=leg.id, exec_id=leg.exec_id, account=leg.account, isin=leg.isin, units=leg.held + units
            )
        )
        self._books.members.notify(
            leg.member, "hold", f"{units} units of the sale {leg.id} are held", [leg.id]
        )
        return Created(leg.id)

    def release(self, command: ReleaseSale) -> None:
        held = self._records.get(command.id)
        if held is None:
            raise Refusal(f"no sale {command.id} was held", "unknown")
        self._context.require(self._context.market.participant_of(held.account))
        units = held.units if command.quantity is None else units_of(command.quantity)
        if not 0 < units <= held.units:
            raise Refusal(f"{held.units} units of {held.id} are held", "conflict")
        cash, netting_set = split(held.cash, [units, held.units - units])[0], held.netting_set
        held = replace(held, units=held.units - units, cash=held.cash - cash)
        if netting_set is None:
            leg = self._books.legs.open[held.id]
            self._books.legs.put(replace(leg, held=held.units))
        elif any(not each.instructed for each in self._on_hold(netting_set)):
            held = replace(held, released=held.released + units, released_cash=held.released_cash + cash)
        else:
            self._lift(held, units, cash)
        self._save(held)
        member = self._context.market.position_accounts[held.account].member
        self._books.members.notify(
            member, "release", f"{units} units of the sale {held.id} are released", [held.id]
        )

    def after_netting(self, parts: Sequence[HeldPart], netting_set: str | None) -> None:
        for leg, units, cash in parts:
            self._save(replace(self._records.open[leg.id], units=units, cash=cash, netting_set=netting_set))

    def instruct_releases(self) -> None:
        for _, held in sorted(self._records.open.items()):
            if held.released:
                self._lift(held, held.released, held.released_cash)
                self._save(replace(held, released=0, released_cash=0))

    def instruct_what_is_still_held(self) -> None:
        today = self._context.day.date
        for each in self._obligations.where(
            lambda each: each.hold and not each.instructed and each.settlement_date <= today
        ):
            self._obligations.list_trades(each, self._held_in(each.netting_set))
            self._obligations.instruct(each)

    def restate(self, netting_set: str) -> None:
        """After a reorganisation, the held sales share what is on hold on the new terms."""
        on_hold = self._on_hold(netting_set)
        sales = [each for _, each in sorted(self._records.open.items()) if each.netting_set == netting_set]
        if on_hold and sales:
            units = apportion(-sum(each.open_quantity for each in on_hold), [each.units for each in sales])
            cash = apportion(sum(each.open_cash for each in on_hold), units)
            for held, its_units, its_cash in zip(sales, units, cash, strict=True):
                self._save(replace(held, isin=on_hold[0].isin, units=its_units, cash=its_cash))

    def forget_ended(self) -> None:
        """A hold ends with its sale: cancelled, bought in or closed out."""
        if not self._records.open:
            return
        sets = {each.netting_set for each in self._books.obligations.open.values() if each.hold}
        for held in list(self._records.open.values()):
            if held.netting_set not in sets if held.netting_set else held.id not in self._books.legs.open:
                self._save(replace(held, units=0, cash=0, released=0, released_cash=0))

    def _sale(self, name: str) -> Leg:
        context, market = self._context, self._context.market
        legs = self._books.open_legs_under(name) or list(filter(None, [self._books.legs.get(name)]))
        is_operator = context.caller.has("operator")
        legs = [
            leg
            for leg in legs
            if name in (leg.id, leg.exec_id)
            and (is_operator or market.participant_of(leg.account) == context.peer.entity)
        ]
        if not legs:
            raise Refusal(f"no trade {name} settles in an account of yours", "unknown")
        if len(legs) > 1:
            raise Refusal(f"{name} was split; name one of {', '.join(leg.id for leg in legs)}", "conflict")
        [leg] = legs
        settles_in = market.position_accounts[leg.account].settlement_account(market.securities[leg.isin])
        if leg.quantity > 0:
            raise Refusal(f"{name} is a purchase; only a sale can be held")
        if market.securities_accounts[settles_in].type not in ("omnibus", "intermediary"):
            raise Refusal(f"{name} settles in {settles_in}, which is not an omnibus or intermediary account")
        if leg.closure is not None:
            raise Refusal(f"{name} is already {leg.closure}; a sale is held before netting", "conflict")
        return leg

    def _held_in(self, netting_set: str | None) -> list[str]:
        return sorted(each.id for each in self._records.open.values() if each.netting_set == netting_set)

    def _on_hold(self, netting_set: str | None) -> list[Obligation]:
        return self._obligations.where(lambda each: each.hold and each.netting_set == netting_set)

    def _lift(self, held: HeldSale, units: int, cash: int) -> None:
        """A loan may have divided what is on hold, in which case each part goes at its own cash."""
        on_hold = self._on_hold(held.netting_set)
        for each in on_hold:
            if (taken := min(units, -each.open_quantity)) == -each.open_quantity and each.instructed:
                self._obligations.lift_hold(each)
            elif taken:
                collected = self._obligations.take(
                    each, taken, "released", cash if len(on_hold) == 1 else None
                )
                self._obligations.open(each, -taken, collected, trades=[held.id], hold=False)
            units -= taken

    def _save(self, held: HeldSale) -> None:
        (self._records.put if held.units or held.released else self._records.archive)(held.id, held)
