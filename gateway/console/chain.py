"""A trace as a picture: columns from order to owner, and the lines between them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from actors.pti.records import (
    SOURCES,
    TracedInstruction,
    TracedOrder,
    TracedSettlement,
    TracedTrade,
    settlement_key,
)
from actors.pti.trace import Trace
from actors.runtime.store import Reader
from gateway.console.cells import shown

BOX_WIDTH, BOX_HEIGHT, COLUMN_STEP, ROW_STEP, TOP = 184, 62, 226, 76, 28
MAX_IN_A_COLUMN = 20
MAX_LINE = 26
KINDS = ("Order", "Trade", "Instruction", "Settlement", "Owner")


class Box(NamedTuple):
    key: str
    kind: str
    x: int
    y: int
    lines: tuple[str, ...]
    status: str
    record: Any


class Picture(NamedTuple):
    boxes: list[Box]
    # SVG path data.
    curves: list[str]
    # Each column's x and title.
    titles: list[tuple[int, str]]
    width: int
    height: int
    is_cut: bool


def _words(*parts: object) -> str:
    text = " ".join(filter(None, map(shown, parts)))
    return text if len(text) <= MAX_LINE else text[: MAX_LINE - 1] + "…"


def _box(each: Any, column: int, row: int) -> Box:
    key, status = getattr(each, "id", f"owner-{row}"), getattr(each, "status", "settled")
    match each:
        case TracedOrder():
            name, terms = (
                each.cl_ord_id or each.id,
                _words(each.side, each.quantity, each.price and "at", each.price),
            )
            state = _words(each.member, "·", status)
        case TracedTrade():
            name, terms = each.id, _words(each.side, each.quantity, "at", each.price)
            state = _words(each.account, "·", status)
        case TracedInstruction():
            name, terms = each.tx_id, _words(each.movement, each.quantity, "for", abs(each.amount))
            state = _words(each.account, "·", status)
        case TracedSettlement():
            key, name = settlement_key(each.id, each.instruction), each.id
            terms, state = _words(each.quantity, "for", abs(each.amount)), _words(each.settled_at)
        case _:
            name, terms, state = (
                each.name,
                _words(each.quantity, "in", each.account),
                f"from the {each.source}",
            )
    x, y = column * COLUMN_STEP, TOP + row * ROW_STEP
    return Box(key, KINDS[column], x, y, (_words(name), terms, state), status, each)


def _links(trace: Trace, reader: Reader) -> Iterator[tuple[str | None, str]]:
    for trade in trace.trades:
        yield trade.parent or trade.order_id, trade.id
    for instruction in trace.instructions[:MAX_IN_A_COLUMN]:
        sources = [instruction.origin] if instruction.origin else SOURCES.get(reader, instruction.id) or ()
        yield from ((source, instruction.id) for source in sources)
    settled = {
        (each.id, each.account): settlement_key(each.id, each.instruction) for each in trace.settlements
    }
    yield from ((each.instruction, settlement_key(each.id, each.instruction)) for each in trace.settlements)
    for number, owner in enumerate(trace.owners):
        yield settled.get((owner.settlement or "", owner.account), owner.trade), f"owner-{number}"


def _curve(source: Box, target: Box) -> str:
    x1, y1, x2, y2 = source.x + BOX_WIDTH, source.y + BOX_HEIGHT // 2, target.x, target.y + BOX_HEIGHT // 2
    if source.x == target.x:
        return f"M{x2},{y1} C{x2 - 22},{y1} {x2 - 22},{y2} {x2},{y2}"
    return f"M{x1},{y1} C{(x1 + x2) // 2},{y1} {(x1 + x2) // 2},{y2} {x2},{y2}"


def picture_of(trace: Trace, reader: Reader) -> Picture:
    columns: list[list[Any]] = [
        trace.orders,
        trace.trades,
        trace.instructions,
        trace.settlements,
        trace.owners,
    ]
    placed = (
        _box(each, column, row)
        for column, records in enumerate(columns)
        for row, each in enumerate(records[:MAX_IN_A_COLUMN])
    )
    boxes = {box.key: box for box in placed}
    longest = max(map(len, columns))
    return Picture(
        list(boxes.values()),
        [_curve(boxes[a], boxes[b]) for a, b in _links(trace, reader) if a and a in boxes and b in boxes],
        [(column * COLUMN_STEP, f"{kind}s") for column, kind in enumerate(KINDS)],
        (len(KINDS) - 1) * COLUMN_STEP + BOX_WIDTH,
        TOP + min(longest, MAX_IN_A_COLUMN) * ROW_STEP,
        longest > MAX_IN_A_COLUMN or trace.truncated,
    )
