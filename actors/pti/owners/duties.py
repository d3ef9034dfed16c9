"""What must be reported by when, the end-of-day check of it, and each entity's incident rate."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple, cast, get_args

from msgspec.structs import replace

from actors.market.reference import CCP_FUNDS
from actors.pti import records as traced
from actors.pti.index import Index
from actors.pti.owners import records
from actors.pti.owners.ledger import Ledger, is_pooled, movement_subject
from actors.pti.owners.records import Incident, IncidentKind, IncidentRate, Movement
from actors.pti.records import TracedInstruction, TracedTrade
from actors.runtime.actor import Context, required
from actors.runtime.slices import HEAVY, Progress, Work
from actors.runtime.tables import SEPARATOR, key_of, prefix_of
from iso20022.messages.common import RECEIVE


class Duty(NamedTuple):
    kind: IncidentKind
    entity: str
    by: date


class Duties:
    def __init__(self, context: Context, ledger: Ledger) -> None:
        self._context = context
        self._ledger = ledger
        self._duties = context.records(records.DUTIES)
        self._incidents = context.records(records.INCIDENTS)
        self._rates = context.records(records.INCIDENT_RATES)
        self._trades = context.records(traced.STORED_TRADES)
        self._instructions = context.records(traced.INSTRUCTIONS)
        self._sources = context.records(traced.SOURCES)
        self._index = Index(context)

    def settles_in(self, trade: TracedTrade) -> str:
        market = self._context.market
        return market.position_accounts[trade.account].settlement_account(market.securities[trade.isin])

    def instructions_of(self, trade: TracedTrade) -> list[TracedInstruction]:
        """Those of its own securities account, and not a lender's or an offerer's."""
        names, account = self._index.instructions_of(trade.id), self.settles_in(trade)
        return [each for name in names if (each := self._instructions[name]).account == account]

    def was_netted_away(self, trade: TracedTrade) -> bool:
        """Whether no movement carries it: it was offset in full, or its instruction goes the other way."""
        instructions = self.instructions_of(trade)
        carries = (
            each.quantity and (each.movement == RECEIVE) == (trade.side == "buy") for each in instructions
        )
        return trade.status == "netted" or (bool(instructions) and not any(carries))

    def moved(self, movement: Movement) -> None:
        account = self._context.market.securities_accounts[movement.account]
        if is_pooled(account) and movement.reference != "OPENING":
            self._owe(
                movement_subject(movement.id, account.id), Duty("movement", account.participant, movement.on)
            )

    def after_netting(self, trade: TracedTrade) -> list[Duty]:
        """The same for all the trades of one instruction."""
        market, duties = self._context.market, []
        account = market.securities_accounts[self.settles_in(trade)]
        is_clients = market.netted_in(trade.account).type not in ("own", "intermediary")
        if is_clients and market.entities[trade.member].has("trading-member"):
            duties.append(Duty("execution", trade.member, trade.settlement_date))
        if is_pooled(account):
            duties.append(Duty("netted-trade", account.participant, trade.settlement_date))
        return duties

    def owe_all(self, subjects: Iterable[tuple[str, list[Duty]]]) -> None:
        if not self._context.day.rules.pti.owner_reports:
            return
        rows: defaultdict[tuple[date, str], dict[str, str]] = defaultdict(dict)
        for subject, duties in subjects:
            for kind, entity, by in duties:
                if entity != CCP_FUNDS:
                    rows[by, kind][subject] = entity
        for (by, name), entities in rows.items():
            self._duties.archive(key_of(max(by, self._context.day.date), name, min(entities)), entities)

    def failed(self, instruction: TracedInstruction) -> None:
        is_pooled_account = is_pooled(self._context.market.securities_accounts[instruction.account])
        if (
            is_pooled_account
            and instruction.transaction_type == "NETT"
            and len(self._sources.get(instruction.id) or ()) > 1
        ):
            self._owe(instruction.id, Duty("fail", instruction.participant, self._context.day.date))

    def end_day(self, progress: Progress) -> Work[None]:
        today = prefix_of(self._context.day.date)
        for key, entities in self._duties.walk(today, after=progress.notes.get("duties", "")):
            for subject in sorted(entities):
                if progress.reach("duty", key_of(key, subject)):
                    self._check(key.split(SEPARATOR)[1], subject, entities[subject])
                yield HEAVY
            progress.notes["duties"] = key

    def count(self, kind: IncidentKind, entity: str, subject: str, fault: str | None) -> None:
        """Counts one duty that has fallen due, and its incident if it was not met."""
        today = self._context.day.date
        key = key_of(entity, f"{today:%Y-%m}")
        so_far = self._rates.get(key) or IncidentRate(entity=entity, month=f"{today:%Y-%m}")
        due, incidents = so_far.due + 1, so_far.incidents + (fault is not None)
        self._rates.archive(
            key, replace(so_far, due=due, incidents=incidents, rate=round(Decimal(incidents) / due, 4))
        )
        if fault is not None:
            self._incidents.archive(
                key_of(subject, kind),
                Incident(kind=kind, entity=entity, subject=subject, on=today, text=fault),
            )

    def review(self, subjects: Iterable[str]) -> None:
        """Resolves the incidents that a report answers, and reopens those that a correction undoes."""
        for subject in sorted(subjects):
            if self._ledger.reported(subject, "member") and self._ledger.reported(subject, "custodian"):
                trade = self._trades[subject]
                self._owe(subject, Duty("mismatch", trade.member, trade.settlement_date))
            for key in (key_of(subject, kind) for kind in get_args(IncidentKind)):
                if incident := self._incidents.get(key):
                    fault = self._fault(incident.kind, subject)
                    self._incidents.archive(
                        key,
                        replace(
                            incident, status="open" if fault else "resolved", text=fault or incident.text
                        ),
                    )

    def _owe(self, subject: str, duty: Duty) -> None:
        self.owe_all([(subject, [duty])])

    def _check(self, kind: str, subject: str, entity: str) -> None:
        if kind == "mismatch":
            self._compare(subject)
        elif kind != "netted-trade" or self.was_netted_away(self._trades[subject]):
            self.count(cast(IncidentKind, kind), entity, subject, self._fault(kind, subject))

    def _compare(self, trade_id: str) -> None:
        fault = self._fault("mismatch", trade_id)
        if fault and not self._incidents.get(key_of(trade_id, "mismatch")):
            self.count("mismatch", self._trades[trade_id].member, trade_id, fault)

    def _fault(self, kind: str, subject: str) -> str | None:
        if kind == "movement":
            movement = required(self._ledger.movement(subject))
            reported = self._ledger.reported(subject, "custodian")
            text = f"{movement.quantity} {movement.isin} moved, and owners were reported for {reported}"
            return text if reported != movement.quantity else None
        if kind == "fail":
            instruction, detailed = self._instructions[subject], self._ledger.reported(subject, "fail")
            failing = instruction.quantity - instruction.settled_quantity
            text = f"{failing} units of {instruction.tx_id} fail, and trades were named for {detailed}"
            return text if instruction.status == "failing" and detailed < failing else None
        if kind == "mismatch":
            members, custodians = (self._by_owner(subject, source) for source in ("member", "custodian"))
            # After a partial settlement the custodian has named only some of them.
            differ = members and not custodians <= members
            return "the trading member and the custodian name different owners" if differ else None
        trade = self._trades[subject]
        reported = abs(self._ledger.reported(subject, "member" if kind == "execution" else "custodian"))
        text = f"{trade.quantity} {trade.isin} were traded, and owners were reported for {reported}"
        return text if reported != trade.quantity and trade.status != "cancelled" else None

    def _by_owner(self, trade_id: str, source: str) -> Counter[tuple[str | None, str | None]]:
        owners = Counter[tuple[str | None, str | None]]()
        for each in self._ledger.entries_about(trade_id, source):
            owners[each.owner.tax_id, each.owner.account_code] += abs(int(each.quantity))
        return owners
