"""An intermediary's special account: auxiliary transfers to and from its clients, and the daily sweep."""

from collections import Counter, defaultdict

from msgspec.structs import replace

from actors.csd.cancellation import Cancellation
from actors.csd.cash import CashAccounts
from actors.csd.instructions import Instructions
from actors.csd.records import SPECIAL_TRADES, SWEEP_PENALTIES, Instruction, Pair, SpecialTrade
from actors.csd.register import Register
from actors.csd.validation import Rejected
from actors.market.events import Derived, IntermediaryTrade, Swept
from actors.market.money import from_cents, times
from actors.market.timetable import PTI
from actors.runtime.actor import Context, required
from actors.runtime.slices import LIGHT, Work
from actors.runtime.tables import SEPARATOR, key_of
from iso20022.messages.instructions import Terms

FEE_ACCOUNT = "CSD-FEES"


class Intermediaries:
    def __init__(
        self,
        context: Context,
        instructions: Instructions,
        register: Register,
        cancellation: Cancellation,
        cash: CashAccounts,
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register
        self._cancellation = cancellation
        self._cash = cash
        self._trades = context.records(SPECIAL_TRADES)
        self._penalties = context.records(SWEEP_PENALTIES)
        self._special = {
            each.id: each
            for each in context.market.securities_accounts.values()
            if each.type == "intermediary"
        }
        self._of_execution: defaultdict[str, list[str]] = defaultdict(list)
        for each in sorted(self._trades.open):
            self._of_execution[self._trades[each].trade.exec_id].append(each)

    def trade(self, trade: IntermediaryTrade) -> None:
        """From the CCP. With no quantity the trade has left the account, and its transfers go with it."""
        if trade.quantity:
            self._trades.put(trade.id, SpecialTrade(trade))
            self._of_execution[trade.exec_id].append(trade.id)
        elif known := self._trades.open.get(trade.id):
            self._trades.delete(trade.id)
            self._forget(trade)
            self._cancel(known, "its trade was moved or cancelled", ("unmatched", "matched"))

    def check(self, instruction: Instruction, terms: Terms) -> None:
        """An instruction on a special account must be the auxiliary transfer of trades in it."""
        other = (instruction.receiving if instruction.delivers else instruction.delivering).account
        if instruction.account not in self._special:
            if terms.matching == "MACH" and other in self._special:
                raise Rejected("SAFE", f"instruct an auxiliary transfer from the side of {other}")
            return
        trades = self._named(instruction, terms)
        if terms.investor_capacity == "RETL":
            raise Rejected("INVE", "an intermediary account is not for retail clients")
        if other == self._own_account(instruction.account):
            raise Rejected("SAFE", "an intermediary account is not for the intermediary's own account")
        for trade in (each.trade for each in trades):
            if (trade.quantity > 0) != instruction.delivers:
                raise Rejected(
                    "OTHR", "a purchase is delivered to the client, and a sale is received from it"
                )
            if (trade.trade_date, trade.settlement_date) != (
                instruction.trade_date,
                instruction.settlement_date,
            ):
                code = "DTRD" if trade.trade_date != instruction.trade_date else "DDAT"
                raise Rejected(
                    code, f"{trade.id} was traded on {trade.trade_date} to settle on {trade.settlement_date}"
                )
        if not 0 < instruction.quantity <= (free := sum(map(self._unassigned, trades))):
            raise Rejected("DQUA", f"those trades have {free} units without a transfer")

    def accepted(self, instruction: Instruction, terms: Terms) -> None:
        if instruction.account not in self._special:
            return
        left, trades = instruction.quantity, []
        for each in self._named(instruction, terms):
            if units := min(left, self._unassigned(each)):
                self._trades.put(
                    each.trade.id, replace(each, transfers=(*each.transfers, (instruction.id, units)))
                )
                trades.append(each.trade.id)
                left -= units
        self._context.send(PTI, Derived(instruction.id, trades=tuple(trades)))
        if terms.matching == "MACH":
            client = required(self._instructions[instruction.id].counterpart)
            self._context.send(PTI, Derived(client, instruction.id))

    def matched(self, pair: Pair) -> None:
        """The client's side follows from the intermediary's, so that a trade can be traced to its owner."""
        for own, other in (pair, reversed(pair)):
            if own.account in self._special and other.account not in self._special:
                self._context.send(PTI, Derived(other.id, own.id))

    def cover_sales(self) -> Work[None]:
        """Before the last cycle, the own account supplies what no client is delivering."""
        needed = Counter[tuple[str, str]]()
        for pair in self._instructions.due(self._context.day.date) if self._special else ():
            if not (pair.delivery.hold or pair.receipt.hold):
                needed[pair.delivery.account, pair.delivery.isin] += pair.delivery.quantity_left
                needed[pair.receipt.account, pair.receipt.isin] -= pair.receipt.quantity_left
            yield LIGHT
        for account, isin in sorted(key for key in needed if key[0] in self._special):
            own = self._own_account(account)
            short = needed[account, isin] - self._register.holding(account, isin).available
            self._sweep(own, account, isin, min(short, self._register.holding(own, isin).available))

    def end_day(self) -> None:
        """The account ends the day at zero, and what was given to no client is penalised."""
        today = self._context.day.date
        due = [each for _, each in sorted(self._trades.open.items()) if each.trade.settlement_date <= today]
        for each in due:
            self._cancel(each, "it was not matched on its settlement date", ("unmatched",))
        for each, units in self._left_over(due):
            if units:
                self._penalise(each.trade, units)
            self._trades.archive(each.trade.id, each)
            self._forget(each.trade)
        self._collect_penalties()
        for _, holding in sorted(self._register.holdings.open.items()) if self._special else ():
            if holding.account in self._special:
                self._sweep(
                    holding.account, self._own_account(holding.account), holding.isin, holding.available
                )

    def _own_account(self, special: str) -> str:
        return required(self._special[special].sweeps_to)

    def _forget(self, trade: IntermediaryTrade) -> None:
        self._of_execution[trade.exec_id].remove(trade.id)
        if not self._of_execution[trade.exec_id]:
            del self._of_execution[trade.exec_id]

    def _named(self, instruction: Instruction, terms: Terms) -> list[SpecialTrade]:
        """Each TradId is an ExecID, or the id of one of its parts."""
        fault = Rejected(
            "INVL", f"TradId must name open trades of {instruction.account} in {instruction.isin}"
        )
        named: dict[str, SpecialTrade] = {}
        for name in terms.trade_ids:
            found = (self._trades.open.get(each) for each in self._of_execution.get(name, [name]))
            ours = {
                each.trade.id: each
                for each in found
                if each and (each.trade.account, each.trade.isin) == (instruction.account, instruction.isin)
            }
            if not ours:
                raise fault
            named |= ours
        if not named:
            raise fault
        return list(named.values())

    def _left_over(self, due: list[SpecialTrade]) -> list[tuple[SpecialTrade, int]]:
        """The units with no transfer, and those bought that are still here because theirs did not settle."""
        explained, left = Counter[tuple[str, str]](), []
        for each in due:
            sign = 1 if each.trade.quantity > 0 else -1
            explained[each.trade.account, each.trade.isin] += sign * self._unassigned(each)
        for each in due:
            key = each.trade.account, each.trade.isin
            unsettled = sum(
                min(units, self._instructions[name].quantity_left)
                for name, units in each.transfers
                if self._instructions[name].status == "matched" and each.trade.quantity > 0
            )
            stuck = max(0, min(unsettled, self._register.holding(*key).available - max(0, explained[key])))
            explained[key] = max(0, explained[key]) + stuck
            left.append((each, self._unassigned(each) + stuck))
        return left

    def _unassigned(self, each: SpecialTrade) -> int:
        live = (units for name, units in each.transfers if self._instructions[name].status != "cancelled")
        return abs(each.trade.quantity) - sum(live)

    def _cancel(self, each: SpecialTrade, cause: str, statuses: tuple[str, ...]) -> None:
        for name, _ in each.transfers:
            if self._instructions[name].status in statuses:
                self._cancellation.cancel(self._instructions[name], "CANS", cause)

    def _sweep(self, source: str, target: str, isin: str, units: int) -> None:
        if units > 0:
            fields = {"isin": isin, "quantity": units, "source": source, "target": target}
            self._register.book([self._register.posting("OWNI", "SWEEP", requested_by="timetable", **fields)])

    def _penalise(self, trade: IntermediaryTrade, units: int) -> None:
        context, participant = self._context, self._special[trade.account].participant
        value = context.market.securities[trade.isin].value(units, self._register.close_of(trade.isin))
        penalty = times(value, context.day.rules.clearing.sweep_penalty)
        context.send(PTI, Swept(trade.id, units, self._own_account(trade.account), penalty))
        if penalty:
            self._penalties.put(key_of(participant, trade.id), penalty)

    def _collect_penalties(self) -> None:
        for key, penalty in sorted(self._penalties.open.items()):
            participant, trade_id = key.split(SEPARATOR)
            if penalty > self._register.spendable(participant):
                self._context.alert(
                    f"{participant} could not pay a penalty of {from_cents(penalty)} for {trade_id}"
                )
                continue
            self._penalties.delete(key)
            fields = {"amount": penalty, "payer": participant, "payee": FEE_ACCOUNT}
            self._cash.transfer(
                self._register.posting("SWEEP-PENALTY", trade_id, requested_by="timetable", **fields)
            )
