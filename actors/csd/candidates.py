"""Which pairs take part in an attempt to settle, and on what terms."""

from collections.abc import Iterable

from actors.csd.cycle.problem import Candidate
from actors.csd.instructions import Instructions
from actors.csd.partials import smallest_part
from actors.csd.records import Instruction, Pair
from actors.csd.register import Register
from actors.runtime.actor import Context
from actors.runtime.slices import LIGHT, Work
from actors.runtime.tables import key_of


class Candidates:
    def __init__(self, context: Context, instructions: Instructions, register: Register) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register

    def is_ready(self, pair: Pair) -> bool:
        is_due = pair.delivery.settlement_date <= self._context.day.date
        return is_due and not (pair.delivery.hold or pair.receipt.hold)

    def among(self, names: Iterable[str], in_parts: bool = False) -> Work[dict[str, Candidate]]:
        """Leaves out what is frozen, and what needs a pair that is not taking part or may settle in part."""
        candidates: dict[str, Candidate] = {}
        linked: list[Candidate] = []
        for pair in self._instructions.open_pairs(names):
            if self.is_ready(pair) and not self._register.is_frozen(pair.delivery.isin):
                candidates[pair.delivery.id] = candidate = self._candidate(pair)
                if candidate.needs:
                    linked.append(candidate)
            yield LIGHT

        def is_whole(name: str) -> bool:
            return name in candidates and not (in_parts and candidates[name].smallest_part)

        while blocked := [each for each in linked if not all(map(is_whole, each.needs))]:
            for each in blocked:
                del candidates[each.id]
            linked = [each for each in linked if each.id in candidates]
            yield LIGHT * len(linked)
        return candidates

    def _candidate(self, pair: Pair) -> Candidate:
        delivery, receipt = pair
        security = self._context.market.securities[delivery.isin]
        links = self._instructions.links_of(delivery) + self._instructions.links_of(receipt)
        smallest, multiple = smallest_part(pair, security, self._context.day.rules.settlement)
        payer, payee = pair.payer_and_payee
        return Candidate(
            id=delivery.id,
            priority=min(delivery.priority, receipt.priority),
            settlement_date=delivery.settlement_date,
            quantity=delivery.quantity_left,
            source=pair.source,
            target=key_of(receipt.account, receipt.isin),
            amount=abs(delivery.cash_left),
            payer=payer,
            payee=payee,
            whole_quantity=delivery.quantity,
            whole_amount=abs(delivery.cash),
            value=abs(delivery.cash_left)
            or security.value(delivery.quantity_left, self._register.close_of(delivery.isin)),
            # No link of a participant's takes partial settlement away from the CCP.
            smallest_part=None if links and delivery.origin != "ccp" else smallest,
            multiple=multiple,
            needs=_needs(delivery, links) if links else (),
        )


def _needs(delivery: Instruction, links: list[tuple[bool, Instruction | None]]) -> tuple[str, ...]:
    needs = [
        "" if other is None else other.id if other.delivers else other.counterpart or ""
        for waits, other in links
        if waits and (other is None or other.status != "settled")
    ]
    return tuple(each for each in dict.fromkeys(needs) if each != delivery.id)
