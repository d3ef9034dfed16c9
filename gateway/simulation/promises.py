"""Whether each request and each timetable event took effect once, and each message reached its member."""

from collections import Counter
from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Decimal

from actors.ccp.legs import LEGS
from actors.csd.records import INSTRUCTIONS, POSTINGS
from actors.market.calendar import add_business_days
from actors.market.events import COLLATERAL, LIQUIDITY, DayOpens, Netting
from actors.market.timetable import CCP, CSD, PTI, VENUE, Day
from actors.runtime.envelope import QUEUE
from actors.runtime.store import Reader
from actors.runtime.tables import SEPARATOR, prefix_of
from actors.venue.records import ORDERS
from gateway.links.fix.records import SENT
from gateway.simulation.bank import Bank
from gateway.simulation.engine import Engine
from gateway.simulation.faulty_actors import EVENTS_RUN, event_key
from gateway.simulation.operating import OPERATOR
from gateway.simulation.tallies import differences, tally
from gateway.simulation.trading import BUY
from gateway.simulation.world import World

# By the type of a request: the tag of its id, and its answers as MsgType and any ExecType.
_ANSWERS = {
    "D": ("11", ("80", "88")),
    "F": ("11", ("84", "9")),
    "G": ("11", ("85", "9")),
    "J": ("70", ("P",)),
    "AY": ("902", ("AZ",)),
}
_WITH_OWN_ID = ("deliver", "receive", "fund")


class Promises:
    def __init__(self, reader: Reader, world: World) -> None:
        self._reader = reader
        self._world = world
        self._postings = list(POSTINGS.values(reader))
        self._received = [each for engine in world.engines.values() for each in engine.received]

    def once(self) -> Iterator[str]:
        for engine in self._world.engines.values():
            yield from _answers(engine)
        yield from self._orders()
        yield from self._collateral()
        for bank in self._world.banks.values():
            yield from self._instructions_and_funding(bank)
        for each in QUEUE.values(self._reader):
            yield f"{type(each.message).__name__} is still queued for {each.receiver}"
        booked = Counter(each.amount for each in self._postings if each.requested_by == OPERATOR)
        for cents, was_done in self._world.operating.transfers.items():
            if booked[cents] not in ((0, 1) if was_done is None else (was_done,)):
                yield f"the operator's transfer of {cents} cents was booked {booked[cents]} times"

    def sequences(self) -> Iterator[str]:
        """A gap fill must not hide a message."""
        engines = self._world.engines
        runs = {name: SENT.values(self._reader, prefix_of(name)) for name in engines}
        kept = {name: sum(run.count(b"\x0110=") for run in runs[name]) for name in engines}
        got = {name: len(engine.received) for name, engine in engines.items()}
        yield from differences("the number of messages received", got, kept)

    def timetable(self) -> Iterator[str]:
        world, due = self._world, Counter[str]()
        day, opens = world.start.date(), world.start
        while opens <= world.now:
            steps = Day(day, world.settings.rules).steps()
            due.update(event_key(opens, actor, DayOpens) for actor in (CCP, CSD, PTI))
            due.update(
                event_key(step.at, step.actor, type(step.event))
                for step in steps
                # The venue has nothing to do at netting, and so no handler.
                if world.start < step.at <= world.now and (step.actor, step.event) != (VENUE, Netting())
            )
            day, opens = add_business_days(day, 1), steps[-1].at
        for fault in differences("the number of runs", dict(EVENTS_RUN.scan(self._reader)), due):
            yield fault.replace(SEPARATOR, " ")

    def _orders(self) -> Iterator[str]:
        reports = [each for each in self._received if each["35"] == "8"]
        orders = list(ORDERS.values(self._reader))
        accepted = Counter(each["37"] for each in reports if each["150"] == "0")
        yield from differences("the number of acceptances", accepted, Counter(each.id for each in orders))
        fills = [each for each in reports if each["150"] == "F"]
        filled = tally((each["37"], int(each["32"])) for each in fills)
        yield from differences("the sum of the fills", filled, {each.id: each.filled for each in orders})
        legs = list(LEGS.values(self._reader))
        novated = Counter((leg.id, leg.quantity, leg.cash) for leg in legs if leg.parent is None)
        yield from differences("the number of legs", novated, Counter(map(_leg_of, fills)))
        cleared = Counter(each["571"] for each in self._received if each["35"] == "AE" and each["150"] == "F")
        yield from differences("the number of trade reports", cleared, Counter(leg.id for leg in legs))

    def _collateral(self) -> Iterator[str]:
        moved = Counter(
            (each.payer if each.payer in self._world.banks else each.payee, each.amount)
            for each in self._postings
            if each.type == COLLATERAL
        )
        accepted: Counter[tuple[str, int]] = Counter()
        for engine in self._world.engines.values():
            asked = {each["902"]: each["901"] for each in _requests(engine).values() if each["35"] == "AY"}
            answers = (each for each in engine.received if each["35"] == "AZ" and each["905"] == "1")
            accepted.update((engine.member, int(Decimal(asked[each["902"]]) * 100)) for each in answers)
        yield from differences("the number of collateral postings", moved, accepted)

    def _instructions_and_funding(self, bank: Bank) -> Iterator[str]:
        statuses, receipts = list(bank.advices("sese.024")), list(bank.advices("camt.025"))
        accepted = Counter(each["AcctOwnrTxId"] for each in statuses if each.get("AckdAccptd") is not None)
        accepted.update(each["OrgnlMsgId/MsgId"] for each in receipts if each["Sts/Cd"] == "SSET")
        refused = {each["AcctOwnrTxId"] for each in statuses if each.get("Rjctd") is not None}
        refused |= {each["RltdRef/Ref"] for each in bank.advices("admi.007")}
        stored = Counter(
            each.tx_id for each in INSTRUCTIONS.values(self._reader) if each.participant == bank.code
        )
        stored.update(each.reference for each in self._postings if each.type == LIQUIDITY)
        for name in (each.reference for each in bank.acknowledged if each.template in _WITH_OWN_ID):
            if accepted[name] != stored[name] or stored[name] > 1 or not (stored[name] or name in refused):
                yield f"{name} of {bank.code} was accepted {accepted[name]} times, and stored {stored[name]}"
        answered = refused | {each["CxlReqRef"] for each in bank.advices("sese.027")}
        answered |= {each["ReqRef"] for each in bank.advices("sese.031")}
        for name in (each.reference for each in bank.acknowledged if each.template in ("cancel", "amend")):
            if name not in answered:
                yield f"{name} of {bank.code} was acknowledged and never answered"


def _requests(engine: Engine) -> dict[int, dict[str, str]]:
    return {
        number: {"35": each.type} | dict(field.split("=") for field in each.fields.split("|"))
        for number, each in engine.requests.items()
    }


def _answers(engine: Engine) -> Iterator[str]:
    answers = Counter(
        (each["35"] + each.get("150", ""), each[tag])
        for each in engine.received
        for tag in ("11", "70", "902", "45")
        if tag in each
    )
    for number, request in _requests(engine).items():
        if request["35"] in _ANSWERS:
            tag, kinds = _ANSWERS[request["35"]]
            got = answers["j", str(number)] + sum(answers[kind, request[tag]] for kind in kinds)
            if got != 1:
                yield f"{engine.name} got {got} answers to {request[tag]}, of type {request['35']}"


def _leg_of(fill: dict[str, str]) -> tuple[str, int, int]:
    units = int(fill["32"]) if fill["54"] == BUY else -int(fill["32"])
    return fill["17"], units, -int((units * Decimal(fill["31"]) * 100).to_integral_value(ROUND_HALF_UP))
