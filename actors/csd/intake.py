"""Accepting and matching settlement instructions."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from actors.csd.advices import allegement, allegement_removal, generation_notification
from actors.csd.instructions import Instructions, digest_of
from actors.csd.records import Instruction, Origin, Pair
from actors.csd.register import Register
from actors.csd.settlement import Settlement
from actors.csd.statuses import Statuses
from actors.csd.validation import Rejected, read_instruction
from actors.market.identifiers import is_reserved
from actors.market.reference import CCP_PARTICIPANT
from actors.market.timetable import CCP, VENUE
from actors.runtime.actor import Context, required
from iso20022.messages.common import Status
from iso20022.messages.instructions import SettlementInstruction, StatusAdvice, Terms

_ORIGINS: dict[str, Origin] = {CCP: "ccp", VENUE: "venue"}


class Intake:
    def __init__(
        self,
        context: Context,
        instructions: Instructions,
        register: Register,
        statuses: Statuses,
        settlement: Settlement,
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register
        self._statuses = statuses
        self._settlement = settlement
        # Other parts of the depository may refuse a participant's instruction, and follow what is entered.
        self.checks: list[Callable[[Instruction, Terms], None]] = []
        self.after_accepting: list[Callable[[Instruction, Terms], None]] = []
        self.after_pairing: list[Callable[[Pair], None]] = []
        # Only for two participants' own instructions.
        self.after_matching: list[Callable[[Pair], None]] = []

    def instruct(self, message: SettlementInstruction) -> None:
        origin = _ORIGINS.get(self._context.envelope.sender)
        try:
            if origin is None:
                self.accept(message, self._context.peer.entity)
            else:
                is_claim = message.terms.transaction_type == "CLAI"
                self.generate(message, origin, "CLAI" if is_claim else "TRAN" if message.event_id else "THRD")
        except Rejected as rejected:
            self._context.reply(
                StatusAdvice(tx_id=message.tx_id, rejected=Status.of(rejected.code, str(rejected)))
            )

    def accept(self, message: SettlementInstruction, sender: str) -> None:
        """A participant's own instruction. Raises Rejected before anything changes."""
        if used := self._instructions.used(sender, message.tx_id):
            if not self._is_resend(message, sender, used.digest):
                raise Rejected("REFE", f"{message.tx_id} was already used for another instruction")
            return
        instruction = self._read(message, sender, "participant")
        digest = _digest(instruction, message)
        if is_reserved(message.tx_id):
            raise Rejected("REFE", "ids of that form are kept for instructions made on your behalf")
        self._check_register_is_here(instruction)
        is_transfer = message.terms.matching == "MACH"
        if is_transfer:
            _check_own_transfer(instruction)
        for check in self.checks:
            check(instruction, message.terms)
        if links := message.terms.links:
            instruction = replace(instruction, links=self._instructions.read_links(instruction, links))
        instruction = self._numbered(instruction)
        self._instructions.use(instruction, digest)
        if is_transfer:
            pair = self._pair(instruction, self._numbered(_mirror(instruction)))
            for each in pair:
                self._statuses.advise_in_full(each, accepted=Status.of())
            self._settlement.try_in_real_time(pair)
        elif other := self._instructions.matcher.match(instruction):
            self._match(instruction, other)
        else:
            self._leave_unmatched(instruction)
        for observer in self.after_accepting:
            observer(instruction, message.terms)

    def generate(self, message: SettlementInstruction, origin: Origin, reason: str = "THRD") -> Pair:
        """An already matched pair, made on the participants' behalf. Both know it by the same id."""
        context = self._context
        owner = context.market.securities_accounts[required(message.terms.account)].participant
        first = self._numbered(self._read(message, owner, origin))
        self._check_register_is_here(first)
        if message.terms.may_cancel:
            first = replace(
                first, refusable_until=context.day.rules.venue.refusals_close.after(first.trade_date)
            )
        second = self._numbered(_mirror(first))
        if origin == "ccp":
            # The CCP holds an instruction only on the member's behalf.
            first, second = replace(first, hold=False), replace(second, hold=first.hold)
        return self._enter(self._pair(first, second), message.terms.trade_ids, reason)

    def enter_replacements(self, sides: list[Instruction]) -> Sequence[Instruction]:
        """The transformation of a pair, or of one unmatched instruction, in the same order."""
        first, *other = map(self._numbered, sides)
        if other:
            return self._enter(self._pair(first, other[0]), (), "TRAN")
        first = self._statuses.with_reasons(first, None)
        self._instructions.use(first)
        self._statuses.send(
            first.participant, generation_notification(first, self._context.market, (), "TRAN")
        )
        if match := self._instructions.matcher.match(first):
            self._match(first, match)
        else:
            self._leave_unmatched(first)
        return [first]

    def _enter(self, pair: Pair, trade_ids: tuple[str, ...], reason: str) -> Pair:
        for each in reversed(pair):
            self._instructions.use(each)
        for each in pair:
            if each.participant != CCP_PARTICIPANT:
                self._statuses.send(
                    each.participant, generation_notification(each, self._context.market, trade_ids, reason)
                )
        for observer in self.after_pairing if pair.delivery.origin == "venue" else ():
            observer(pair)
        self._settlement.try_in_real_time(pair)
        return pair

    def _read(self, message: SettlementInstruction, sender: str, origin: Origin) -> Instruction:
        return read_instruction(message, sender, origin, self._context.market, self._context.day.date)

    def _is_resend(self, message: SettlementInstruction, sender: str, digest: str) -> bool:
        # Read as of its own date, so that it is recognised however old it is.
        as_of = message.terms.settlement_date or self._context.day.date
        try:
            instruction = read_instruction(message, sender, "participant", self._context.market, as_of)
        except Rejected:
            return False
        return _digest(instruction, message) == digest

    def _check_register_is_here(self, instruction: Instruction) -> None:
        if self._register.state(instruction.isin).handed_over:
            raise Rejected("DSEC", f"the register of {instruction.isin} is no longer kept here")

    def _numbered(self, instruction: Instruction) -> Instruction:
        return replace(instruction, id=self._context.next_id("I"), changed_on=self._context.day.date)

    def _leave_unmatched(self, instruction: Instruction) -> None:
        near = self._instructions.matcher.near_match(instruction)
        instruction = replace(self._statuses.with_reasons(instruction, None), near_match=near and near[1])
        self._statuses.advise_in_full(self._instructions.save(instruction), accepted=Status.of())
        if near:
            self._statuses.note_near_match(*near)
        self._context.send_iso(instruction.counterparty, allegement(instruction, self._context.market))

    def _match(self, new: Instruction, other: Instruction) -> None:
        self._context.send_iso(other.counterparty, allegement_removal(other))
        pair = self._pair(new, other)
        for each in pair:
            self._statuses.advise_in_full(each, accepted=Status.of() if each.id == new.id else None)
        self._statuses.review_near_matches(other)
        for observer in (*self.after_pairing, *self.after_matching):
            observer(pair)
        self._settlement.try_in_real_time(pair)

    def _pair(self, one: Instruction, other: Instruction) -> Pair:
        """The deliverer's amount is the one that settles."""
        delivery, receipt = (one, other) if one.delivers else (other, one)
        late = ("LATE",) if self._statuses.is_past_cut_off(delivery) else ()
        matched = [
            replace(
                self._statuses.with_reasons(own, counterpart, late),
                status="matched",
                counterpart=counterpart.id,
                cash=delivery.cash,
                near_match=None,
                changed_on=self._context.day.date,
            )
            for own, counterpart in ((delivery, receipt), (receipt, delivery))
        ]
        return Pair(*map(self._instructions.save, matched))


def _digest(instruction: Instruction, message: SettlementInstruction) -> str:
    terms = message.terms
    return digest_of((instruction, terms.matching == "MACH", terms.links, terms.trade_ids))


def _mirror(instruction: Instruction) -> Instruction:
    return replace(
        instruction,
        participant=instruction.counterparty,
        counterparty=instruction.participant,
        delivers=not instruction.delivers,
        hold=False,
        links=(),
    )


def _check_own_transfer(instruction: Instruction) -> None:
    if instruction.counterparty != instruction.participant:
        raise Rejected("ICAG", "an already matched instruction must be between two of your own accounts")
    accounts = {instruction.delivering.account, instruction.receiving.account}
    if None in accounts or len(accounts) != 2:
        raise Rejected("SAFE", "an already matched instruction must name two different accounts")
