"""Owner reports and fail details, row by row."""

from collections import Counter
from collections.abc import Callable
from decimal import Decimal

from msgspec.structs import replace

from actors.pti import records as traced
from actors.pti.commands import (
    FailRow,
    MovementRow,
    OwnerRow,
    Report,
    ReportExecutionOwners,
    ReportFailDetails,
    ReportMovementOwners,
)
from actors.pti.owners.duties import Duties
from actors.pti.owners.ledger import Ledger, is_pooled, movement_subject
from actors.pti.owners.records import FAIL_DETAILS, ROW_OUTCOMES, FailDetail, Movement, OwnerEntry
from actors.pti.owners.rows import BadRow, Claim, executions_of, keep_good_rows, owner_of, quantity_of
from actors.pti.records import TracedInstruction, TracedTrade
from actors.runtime.actor import Context
from actors.runtime.slices import Work
from actors.runtime.tables import SEPARATOR, key_of, last_part, prefix_of

_SIGNS = {"buy": 1, "sell": -1}


class OwnerReports:
    def __init__(self, context: Context, ledger: Ledger, duties: Duties) -> None:
        self._context = context
        self._ledger = ledger
        self._duties = duties
        self._trades = context.records(traced.STORED_TRADES)
        self._instructions = context.records(traced.INSTRUCTIONS)
        self._aliases = context.records(traced.ALIASES)
        self._follows = context.records(traced.FOLLOWS)
        self._fails = context.records(FAIL_DETAILS)
        self._outcomes = context.records(ROW_OUTCOMES)
        self._pooled = [each for each in context.market.securities_accounts.values() if is_pooled(each)]

    def of_executions(self, command: ReportExecutionOwners) -> Work[Report]:
        return keep_good_rows(command.rows, self._execution_row, self._outcomes)

    def of_movements(self, command: ReportMovementOwners) -> Work[Report]:
        return keep_good_rows(command.rows, self._movement_row, self._outcomes)

    def of_fails(self, command: ReportFailDetails) -> Work[Report]:
        return keep_good_rows(command.rows, self._fail_row, self._outcomes)

    def _execution_row(self, row: OwnerRow, claim: Claim) -> None:
        owner, units = owner_of(row), quantity_of(row)
        trades = self._group(row, lambda trade: trade.member)
        first = trades[0]
        entry = OwnerEntry(
            id=row.id or f"{executions_of(row)[0]}/{owner.key}",
            source="member",
            reported_by=first.member,
            owner=owner,
            account=first.account,
            isin=first.isin,
            quantity=Decimal(_SIGNS[first.side] * units),
            on=first.settlement_date,
        )
        self._enter(entry, trades, claim)

    def _movement_row(self, row: MovementRow, claim: Claim) -> None:
        owner, units = owner_of(row), quantity_of(row)
        if not (row.movement or row.executions):
            raise BadRow("name a movement, or executions, or both")
        movement = self._movement(row) if row.movement else None
        trades = self._group(row, self._custodian_of) if row.executions else []
        # An execution may have been split among accounts.
        named = movement.account if movement else row.account
        trades = [each for each in trades if self._is_in_omnibus(each, named)] or trades
        account = movement.account if movement else self._pooled_account(trades[0])
        movement = movement or self._movement_of(trades)
        usual = trades[0].side if trades else "buy" if movement and movement.quantity > 0 else "sell"
        side = (row.side or usual).lower()
        if side not in _SIGNS or (trades and side != usual):
            raise BadRow("side must be buy or sell, and be that of the executions")
        isin = movement.isin if movement else trades[0].isin
        if any((self._pooled_account(each), each.isin) != (account, isin) for each in trades):
            raise BadRow(f"the executions must be in {isin} and settle in {account}")
        subject = movement_subject(movement.id, account) if movement else None
        entry = OwnerEntry(
            id=row.id or "/".join(filter(None, (subject, *executions_of(row)[:1], side, owner.key))),
            source="custodian",
            reported_by=self._context.market.securities_accounts[account].participant,
            owner=owner,
            account=account,
            isin=isin,
            quantity=Decimal(_SIGNS[side] * units),
            movement=subject,
            on=movement.on if movement else trades[0].settlement_date,
        )
        self._enter(entry, trades, claim)

    def _enter(self, whole: OwnerEntry, trades: list[TracedTrade], claim: Claim) -> None:
        entries = self._spread(whole, trades) if trades else [whole] if whole.quantity else []
        claim(key_of(whole.reported_by, whole.id))
        self._duties.review(self._ledger.replace_entries(whole.source, whole.reported_by, whole.id, entries))

    def _spread(self, whole: OwnerEntry, trades: list[TracedTrade]) -> list[OwnerEntry]:
        """Fills the trades in order. What the row gave them before does not count as taken."""
        before, left, entries = Counter[str | None](), abs(int(whole.quantity)), []
        for each in self._ledger.entries_of(whole.source, whole.reported_by, whole.id):
            before[each.trade] += int(each.quantity)
        for trade in trades:
            taken = abs(self._ledger.reported(trade.id, whole.source) - before[trade.id])
            if units := min(left, int(trade.quantity) - taken):
                account = trade.account if whole.source == "member" else whole.account
                quantity = Decimal(_SIGNS[trade.side] * units)
                entries.append(replace(whole, trade=trade.id, account=account, quantity=quantity))
                left -= units
        if left:
            raise BadRow(f"that is {left} more units than those executions have without an owner")
        return entries

    def _fail_row(self, row: FailRow, claim: Claim) -> None:
        units = quantity_of(row)
        instruction, trade = self._failing(row)
        key = key_of(instruction.id, trade.id)
        before = int(earlier.quantity) if (earlier := self._fails.get(key)) else 0
        others = self._ledger.reported(instruction.id, "fail") - before
        most = max(0, int(min(trade.quantity, instruction.quantity - instruction.settled_quantity - others)))
        if units > most:
            raise BadRow(f"at most {most} units of the fail can belong to {trade.id}")
        claim(key)
        if units:
            detail = FailDetail(
                tx_id=instruction.tx_id,
                instruction=instruction.id,
                participant=instruction.participant,
                trade=trade.id,
                account=trade.account,
                isin=trade.isin,
                quantity=Decimal(units),
            )
            self._fails.archive(key, detail)
        else:
            self._fails.delete(key)
        self._ledger.add_reported(instruction.id, "fail", units - before)
        self._duties.review({instruction.id})

    def _failing(self, row: FailRow) -> tuple[TracedInstruction, TracedTrade]:
        failing = [each for each in self._own_instructions(row.tx_id) if each.status == "failing"]
        if not failing:
            raise BadRow(f"you have no failing instruction {row.tx_id[:40]!r}")
        found = [
            (instruction, trade)
            for trade in self._parts(row.execution)
            for instruction in failing
            if instruction in self._duties.instructions_of(trade)
        ]
        if not found:
            raise BadRow(f"{row.execution[:40]!r} is not one of the trades of {row.tx_id}")
        if len(found) > 1:
            raise BadRow(
                f"{row.execution} is in parts; name one of {', '.join(each.id for _, each in found[:10])}"
            )
        return found[0]

    def _acts_for(self, entity: str) -> bool:
        return self._context.peer.entity == entity or self._context.caller.has("operator")

    def _group(self, row: OwnerRow, reporter_of: Callable[[TracedTrade], str]) -> list[TracedTrade]:
        trades: dict[str, TracedTrade] = {}
        for name in executions_of(row):
            found = [each for each in self._parts(name) if self._acts_for(reporter_of(each))]
            if not found:
                raise BadRow(f"you have no execution {name[:40]!r}")
            trades.update((each.id, each) for each in found)
        if len({(each.isin, each.trade_date, each.side, each.price) for each in trades.values()}) != 1:
            raise BadRow("name executions with the same security, trade date, side and price")
        if len(set(map(reporter_of, trades.values()))) > 1:
            raise BadRow("those executions are for different entities to report")
        return list(trades.values())

    def _parts(self, name: str) -> list[TracedTrade]:
        """A trade as it stands: itself, or the parts that it was moved in."""
        trade = self._trades.get(name)
        if trade is None or trade.status != "moved":
            return [trade] if trade and trade.status != "cancelled" else []
        return [
            part
            for key, _ in self._follows.scan(prefix_of(name, "trade"))
            for part in self._parts(last_part(key))
        ]

    def _custodian_of(self, trade: TracedTrade) -> str:
        return self._context.market.securities_accounts[self._duties.settles_in(trade)].participant

    def _is_in_omnibus(self, trade: TracedTrade, named: str | None) -> bool:
        account = self._context.market.securities_accounts[self._duties.settles_in(trade)]
        return is_pooled(account) and named in (None, account.id)

    def _pooled_account(self, trade: TracedTrade) -> str:
        account = self._context.market.securities_accounts[self._duties.settles_in(trade)]
        if not is_pooled(account):
            raise BadRow(f"{trade.id} settles in {account.id}, which is not an omnibus account")
        return account.id

    def _own_instructions(self, tx_id: str) -> list[TracedInstruction]:
        named = (key.split(SEPARATOR)[-2:] for key, _ in self._aliases.scan(prefix_of(tx_id)))
        instructions = (self._instructions[target] for kind, target in named if kind == "instruction")
        return [each for each in instructions if self._acts_for(each.participant)]

    def _movements_of(self, instructions: list[TracedInstruction]) -> list[Movement]:
        subjects = (
            movement_subject(name, each.account) for each in instructions for name in each.settlements
        )
        return [found for each in dict.fromkeys(subjects) if (found := self._ledger.movement(each))]

    def _movement(self, row: MovementRow) -> Movement:
        """By a posting's id or by a TxId."""
        name = row.movement or ""
        accounts = [
            each.id
            for each in self._pooled
            if self._acts_for(each.participant) and row.account in (None, each.id)
        ]
        found = [
            each for account in accounts if (each := self._ledger.movement(movement_subject(name, account)))
        ]
        found += (
            each for each in self._movements_of(self._own_instructions(name)) if each.account in accounts
        )
        if not found:
            raise BadRow(f"no movement {name[:40]!r} has been booked in an omnibus account of yours")
        return _only(found, name)

    def _movement_of(self, trades: list[TracedTrade]) -> Movement | None:
        """The one that the trades were netted into. Those that offset each other in full have none."""
        instructions = [each for trade in trades for each in self._duties.instructions_of(trade)]
        if found := self._movements_of(instructions):
            return _only(found, trades[0].id)
        if any(each.quantity and each.status != "cancelled" for each in instructions) or not all(
            map(self._duties.was_netted_away, trades)
        ):
            raise BadRow("those executions have not settled yet")
        return None


def _only(movements: list[Movement], name: str) -> Movement:
    if len(movements) > 1:
        choices = ", ".join(f"{each.id} in {each.account}" for each in movements[:10])
        raise BadRow(f"{name} is several movements; name one of {choices}")
    return movements[0]
