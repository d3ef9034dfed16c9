"""The tags between one field's value and the next. They follow from the declaration."""

from dataclasses import dataclass
from typing import NamedTuple

from iso20022.declaration import Field, Part, fields_of

INDENT = "  "


@dataclass(frozen=True, slots=True)
class Slot:
    # From 1.
    number: int
    field: Field
    # The tags before its value, by the number of the slot that was written last; 0 if none was.
    after: tuple[str, ...]
    # If its value is a Part: the name of that Part's element, if it has one, and its depth.
    name: str
    depth: int


class Layout(NamedTuple):
    slots: tuple[Slot, ...]
    end_after: tuple[str, ...]


class _Place(NamedTuple):
    # The elements that are open at the value. A Part opens its own.
    path: tuple[str, ...] = ()
    is_text: bool = False
    attribute: str = ""


def layout_of(declared: type[Part], name: str, depth: int) -> Layout:
    """With no name, its fields go straight into its parent's element."""
    own = (name,) if name else ()
    fields = _attributes_first(fields_of(declared))
    places = [_Place(), *(_place(own, each) for each in fields)]
    slots = tuple(
        Slot(
            number,
            each,
            tuple(_between(before, place, depth) for before in places),
            "".join(_names(each)[-1:]),
            depth + len(place.path),
        )
        for number, (each, place) in enumerate(zip(fields, places[1:], strict=True), 1)
    )
    empty = f"{new_line(depth)}<{name}/>" if name else ""
    return Layout(slots, (empty, *(_between(before, _Place(), depth) for before in places[1:])))


def new_line(depth: int) -> str:
    return "\n" + INDENT * depth


def _names(field: Field) -> tuple[str, ...]:
    path = field.at.path.partition("/@")[0]
    return () if path == "." else tuple(path.split("/"))


def _place(own: tuple[str, ...], field: Field) -> _Place:
    if issubclass(field.type, Part):
        return _Place(own + _names(field)[:-1])
    attribute = field.at.path.partition("/@")[2]
    return _Place(own + _names(field), not attribute, attribute)


def _attributes_first(fields: tuple[Field, ...]) -> list[Field]:
    """An attribute is declared after its element's text, but written before it."""
    ordered: list[Field] = []
    for each in fields:
        ordered.insert(len(ordered) - ("/@" in each.at.path), each)
    return ordered


def _between(before: _Place, after: _Place, depth: int) -> str:
    """Neighbouring fields share the elements that their paths start with, but not one that holds a text."""
    if before.attribute and after.is_text and before.path == after.path:
        return '">'
    shared, most = 0, min(len(each.path) - bool(each.is_text or each.attribute) for each in (before, after))
    while shared < most and before.path[shared] == after.path[shared]:
        shared += 1
    ends = [f"{new_line(depth + level)}</{name}>" for level, name in enumerate(before.path)][shared:]
    starts = [f"{new_line(depth + level)}<{name}>" for level, name in enumerate(after.path)][shared:]
    if before.is_text or before.attribute:
        ends[-1] = ends[-1].lstrip() if before.is_text else '"/>'
    if after.attribute:
        starts[-1] = f'{starts[-1][:-1]} {after.attribute}="'
    return "".join((*reversed(ends), *starts))
