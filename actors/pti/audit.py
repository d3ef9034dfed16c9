"""Whether the PTI can trace every settlement back, and every trade and instruction forward."""

from collections import Counter
from collections.abc import Iterator, Mapping

from actors.pti.records import FOLLOWS, INSTRUCTIONS, SETTLEMENTS, SOURCES
from actors.pti.trades import netted_into
from actors.runtime.store import Reader
from actors.runtime.tables import key_of


def trace_faults(reader: Reader, settled: Mapping[str, int]) -> Iterator[str]:
    """`settled` has the units that each participant's instruction has settled at the CSD."""
    traced = Counter[str]()
    for settlement in SETTLEMENTS.values(reader):
        traced[settlement.instruction] += int(settlement.quantity)
        of = INSTRUCTIONS.get(reader, settlement.instruction)
        if of is None or settlement.id not in of.settlements:
            yield f"{settlement.id} cannot be reached from {settlement.instruction}"
    unrecorded = dict(settled)
    for instruction in INSTRUCTIONS.values(reader):
        if unrecorded.pop(instruction.id, None) != traced[instruction.id]:
            yield f"the settlements of {instruction.id} are not the same at the PTI and at the CSD"
        for trade in SOURCES.get(reader, instruction.id) or ():
            link = key_of(trade, "instruction", instruction.id)
            if netted_into(reader, trade) != instruction.id and not FOLLOWS.get(reader, link):
                yield f"{instruction.tx_id} cannot be reached from {trade}"
    yield from (f"{each} is not in the PTI" for each in unrecorded)
