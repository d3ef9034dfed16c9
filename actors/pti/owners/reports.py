"""Owner reports and fail details, row by row."""

from collections.abc import Callable
from decimal import Decimal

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
from actors.pti.owners.records import FAIL_DETAILS, FailDetail, Movement, OwnerEntry
from actors.pti.owners.rows import BadRow, executions_of, keep_good_rows, owner_of, quantity_of
from actors.pti.records import TracedInstruction, TracedTrade
from actors.runtime.actor import Context
from actors.runtime.tables import SEPARATOR, key_of, last_part, prefix_of

_SIGNS = {"buy": 1, "sell": -1}


class OwnerReports:
    def __init__(self, context: Context, ledger: Ledger, duties: Duties) -> None:
        self._context = context
        self._ledger = ledger
        self._duties = duties
        self._trades = context.records(traced.TRADES)
        self._instructions = context.records(traced.INSTRUCTIONS)
        self._aliases = context.records(traced.ALIASES)
        self._follows = context.records(traced.FOLLOWS)
        self._fails = context.records(FAIL_DETAILS)

    def of_executions(self, command: ReportExecutionOwners) -> Report:
        return keep_good_rows(command.rows, self._execution_row)

    def of_movements(self, command: ReportMovementOwners) -> Report:
        return keep_good_rows(command.rows, self._movement_row)

    def of_fails(self, command: ReportFailDetails) -> Report:
        return keep_good_rows(command.rows, self._fail_row)

    def _execution_row(self, row: OwnerRow) -> None:
        reporter, owner, left = self._context.peer.entity, owner_of(row), quantity_of(row)
        trades = self._group(row, lambda trade: trade.member == reporter)
        entry_id, entries = row.id or f"{trades[0].id}/{owner.key}", []
        for trade in trades:
            free = int(trade.quantity - abs(self._ledger.reported(trade.id, "member", besides=entry_id)))
            if units := min(left, free):
                entry = OwnerEntry(
                    id=entry_id,
                    source="member",
                    reported_by=reporter,
                    owner=owner,
                    account=trade.account,
                    isin=trade.isin,
                    quantity=Decimal(_SIGNS[trade.side] * units),
                    trade=trade.id,
                    on=trade.settlement_date,
                )
                entries.append(entry)
                left -= units
        if left:
            raise BadRow(f"that is {left} more units than those executions have without an owner")
        self._duties.review(self._ledger.replace_entries("member", reporter, entry_id, entries))

    def _movement_row(self, row: MovementRow) -> None:
        reporter, owner, units = self._context.peer.entity, owner_of(row), quantity_of(row)
        movement = self._movement(row) if row.movement else None
        trades = self._group(row, self._settles_with_reporter) if row.executions or movement is None else []
        side = row.side or (
            trades[0].side if trades else "buy" if movement and movement.quantity > 0 else "sell"
        )
        if side.lower() not in _SIGNS or any(trade.side != side.lower() for trade in trades):
            raise BadRow("side must be buy or sell, and be that of the executions")
        account = movement.account if movement else self._pooled_account(trades[0])
        if movement and any(
            (self._pooled_account(each), each.isin) != (account, movement.isin) for each in trades
        ):
            raise BadRow(f"the executions must be in {movement.isin} and settle in {account}")
        if movement is None and not all(self._duties.was_netted_away(each) for each in trades):
            raise BadRow("name the movement; only a trade that was netted away is reported without one")
        subject = movement and movement_subject(movement.id, account)
        entry_id, entries = (
            row.id or "/".join((subject or "", trades[0].id if trades else "", side.lower(), owner.key)),
            [],
        )
        for trade, part in self._spread(units, trades, entry_id):
            entry = OwnerEntry(
                id=entry_id,
                source="custodian",
                reported_by=reporter,
                owner=owner,
                account=account,
                isin=movement.isin if movement else trades[0].isin,
                quantity=Decimal(_SIGNS[side.lower()] * part),
                trade=trade,
                movement=subject or None,
                on=movement.on if movement else trades[0].settlement_date,
            )
            entries.append(entry)
        self._duties.review(self._ledger.replace_entries("custodian", reporter, entry_id, entries))

    def _spread(self, units: int, trades: list[TracedTrade], entry_id: str) -> list[tuple[str | None, int]]:
        if not trades:
            return [(None, units)] if units else []
        parts: list[tuple[str | None, int]] = []
        for trade in trades:
            free = int(trade.quantity - abs(self._ledger.reported(trade.id, "custodian", besides=entry_id)))
            if part := min(units, free):
                parts.append((trade.id, part))
                units -= part
        if units:
            raise BadRow(f"that is {units} more units than those executions have without an owner")
        return parts

    def _fail_row(self, row: FailRow) -> None:
        units, failing = (
            quantity_of(row),
            [each for each in self._own_instructions(row.tx_id) if each.status == "failing"],
        )
        if not failing:
            raise BadRow(f"you have no failing instruction {row.tx_id[:40]!r}")
        instruction, trade = failing[0], self._trades.get(row.execution)
        if trade is None or not self._follows.get(key_of(trade.id, "instruction", instruction.id)):
            raise BadRow(f"{row.execution[:40]!r} is not one of the trades of {row.tx_id}")
        key = key_of(instruction.id, trade.id)
        others = sum(
            each.quantity for name, each in self._fails.scan(prefix_of(instruction.id)) if name != key
        )
        if units > (
            most := min(trade.quantity, instruction.quantity - instruction.settled_quantity - others)
        ):
            raise BadRow(f"at most {max(most, 0)} units of the fail can belong to {trade.id}")
        if units:
            detail = FailDetail(
                tx_id=instruction.tx_id,
                instruction=instruction.id,
                participant=instruction.participant,
                trade=trade.id,
                account=trade.account,
                quantity=Decimal(units),
            )
            self._fails.archive(key, detail)
        else:
            self._fails.delete(key)
        self._duties.review({instruction.id})

    def _group(self, row: OwnerRow, is_reporters: Callable[[TracedTrade], bool]) -> list[TracedTrade]:
        trades: dict[str, TracedTrade] = {}
        for name in executions_of(row):
            found = [each for each in self._parts(name) if is_reporters(each)]
            if not found:
                raise BadRow(f"you have no execution {name[:40]!r}")
            trades.update((each.id, each) for each in found)
        if len({(each.isin, each.trade_date, each.side, each.price) for each in trades.values()}) != 1:
            raise BadRow("name executions with the same security, trade date, side and price")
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

    def _settles_with_reporter(self, trade: TracedTrade) -> bool:
        return (
            self._context.market.securities_accounts[self._duties.settles_in(trade)].participant
            == self._context.peer.entity
        )

    def _pooled_account(self, trade: TracedTrade) -> str:
        account = self._context.market.securities_accounts[self._duties.settles_in(trade)]
        if not is_pooled(account):
            raise BadRow(f"{trade.id} settles in {account.id}, which is not an omnibus account")
        return account.id

    def _own_instructions(self, tx_id: str) -> list[TracedInstruction]:
        reporter, name = self._context.peer.entity, tx_id.replace(SEPARATOR, " ")
        keys = (
            key
            for user in (reporter, "")
            for key, _ in self._aliases.scan(prefix_of(name, user, "instruction"))
        )
        return [each for key in keys if (each := self._instructions[last_part(key)]).participant == reporter]

    def _movement(self, row: MovementRow) -> Movement:
        name, market = row.movement or "", self._context.market
        accounts = [
            each.id
            for each in market.securities_accounts.values()
            if each.participant == self._context.peer.entity
            and is_pooled(each)
            and row.account in (None, each.id)
        ]
        settled = (
            key
            for each in self._own_instructions(name)
            for key, _ in self._follows.scan(prefix_of(each.id, "settlement"))
        )
        postings = dict.fromkeys((name, *(last_part(key).partition(".")[0] for key in settled)))
        found = [
            each
            for posting in postings
            for account in accounts
            if (each := self._ledger.movement(movement_subject(posting, account)))
        ]
        if not found:
            raise BadRow(f"no movement {name[:40]!r} has been booked in an omnibus account of yours")
        if len(found) > 1:
            choices = ", ".join(f"{each.id} in {each.account}" for each in found[:10])
            raise BadRow(f"{name} is several movements; name one of {choices}")
        return found[0]
