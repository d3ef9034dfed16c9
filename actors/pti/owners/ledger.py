"""Every account's movements, and the owners reported behind them."""

from decimal import Decimal

from msgspec.structs import replace

from actors.market.reference import Market, SecuritiesAccount
from actors.pti.owners import records
from actors.pti.owners.balances import Balances
from actors.pti.owners.records import HolderChange, Movement, NetMovement, Owner, OwnerEntry
from actors.pti.records import TracedTrade
from actors.runtime.actor import Context
from actors.runtime.tables import key_of, prefix_of


def is_pooled(account: SecuritiesAccount) -> bool:
    """Whether it holds for owners that the register does not name."""
    return account.type in ("omnibus", "link")


def registered_owner(account: SecuritiesAccount, market: Market) -> Owner | None:
    if account.type not in ("own", "individual", "blocked"):
        return None
    participant = market.entities[account.participant]
    return Owner(
        account.holder
        or (account.id if account.type == "individual" else participant.name or participant.code)
    )


def movement_subject(posting_id: str, account: str) -> str:
    return f"{posting_id}@{account}"


class Ledger:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._movements = context.records(records.MOVEMENTS)
        self.balances = Balances(context)
        self._entries = context.records(records.ENTRIES)
        self._ledger = context.records(records.LEDGER)
        self._entry_keys = context.records(records.ENTRY_KEYS)
        self._reported = context.records(records.REPORTED)
        self._owned = context.records(records.OWNED)
        self._changes = context.records(records.HOLDER_CHANGES)

    def move(self, movement: Movement) -> None:
        market = self._context.market
        key = key_of(movement_subject(movement.id, movement.account), int(movement.quantity > 0))
        self._movements.archive(key, movement)
        self.balances.moved(key, movement)
        if owner := registered_owner(market.securities_accounts[movement.account], market):
            self._note_change(movement.isin, owner, movement.quantity)

    def movement(self, subject: str) -> Movement | None:
        return self._movements.get(key_of(subject, 1)) or self._movements.get(key_of(subject, 0))

    def history(self, account: str, isin: str) -> tuple[list[NetMovement], list[OwnerEntry]]:
        """Its movements up to the last end of day, and all that its custodian has reported."""
        reported = [each for _, each in self._ledger.scan(prefix_of("custodian", account, isin))]
        return self.balances.of(account, isin), reported

    def entries_about(self, subject: str, source: str) -> list[OwnerEntry]:
        return [each for _, each in self._entries.scan(prefix_of(subject, source))]

    def reported(self, subject: str, source: str) -> int:
        return self._reported.get(key_of(subject, source)) or 0

    def add_reported(self, subject: str, source: str, units: int) -> None:
        self._reported.archive(key_of(subject, source), self.reported(subject, source) + units)

    def entries_of(self, source: str, reporter: str, entry_id: str) -> list[OwnerEntry]:
        """What one row came to."""
        return [self._entries[key] for key in self._entry_keys.get(key_of(source, reporter, entry_id)) or ()]

    def carry(self, trade_id: str, part: TracedTrade | None) -> None:
        """A member's owners follow a trade to a part of it, as far as they fit. With no part they lapse."""
        if not self.reported(trade_id, "member"):
            return
        room = part.quantity if part else Decimal(0)
        for entry in self.entries_about(trade_id, "member"):
            entries = [
                each for each in self.entries_of("member", entry.reported_by, entry.id) if each != entry
            ]
            if part is not None:
                units = min(room, abs(entry.quantity)).copy_sign(entry.quantity)
                room -= abs(units)
                carried = replace(entry, trade=part.id, account=part.account, quantity=units)
                entries += (carried, replace(entry, quantity=entry.quantity - units))
            self.replace_entries(
                "member", entry.reported_by, entry.id, [each for each in entries if each.quantity]
            )

    def replace_entries(
        self, source: str, reporter: str, entry_id: str, entries: list[OwnerEntry]
    ) -> set[str]:
        """Returns the subjects of the old entries and of the new."""
        old = self.entries_of(source, reporter, entry_id)
        for entry in old:
            for key in _keys(entry):
                self._entries.delete(key)
            self._post(entry, -1)
        for entry in entries:
            for key in _keys(entry):
                self._entries.archive(key, entry)
            for owner_id in (entry.owner.tax_id, entry.owner.account_code):
                self._owned.archive(key_of(owner_id, _keys(entry)[0]), _keys(entry)[0])
            self._post(entry, 1)
        self._entry_keys.archive(
            key_of(source, reporter, entry_id), tuple(_keys(entry)[0] for entry in entries)
        )
        return {subject for entry in (*old, *entries) for subject in (entry.movement, entry.trade) if subject}

    def _post(self, entry: OwnerEntry, sign: int) -> None:
        key = key_of(entry.source, entry.account, entry.isin, entry.on, _keys(entry)[0])
        if sign > 0:
            self._ledger.archive(key, entry)
        else:
            self._ledger.delete(key)
        for subject in filter(None, (entry.movement, entry.trade)):
            self.add_reported(subject, entry.source, sign * int(entry.quantity))
        if entry.source == "custodian":
            self._note_change(entry.isin, entry.owner, sign * entry.quantity)

    def _note_change(self, isin: str, owner: Owner, quantity: Decimal) -> None:
        """An issuer hears of a change on the day that the PTI does."""
        if self._context.market.securities[isin].registered:
            today = self._context.day.date
            key = key_of(isin, today, owner.key)
            change = self._changes.get(key) or HolderChange(
                isin=isin, on=today, owner=owner, quantity=Decimal(0)
            )
            if change.quantity + quantity:
                self._changes.archive(key, replace(change, owner=owner, quantity=change.quantity + quantity))
            else:
                self._changes.delete(key)


def _keys(entry: OwnerEntry) -> list[str]:
    """An entry can be found from its movement and from its trade."""
    pair = (entry.movement or "", entry.trade or "")
    return [key_of(subject, entry.source, entry.reported_by, entry.id, *pair) for subject in pair if subject]
