"""How a FIX message is declared. The codec, the dictionary and the reference all read these."""

import types
from dataclasses import dataclass
from functools import cache
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import msgspec

Version = Literal["FIX.4.4", "FIX.5.0SP2"]
FIX44: Version = "FIX.4.4"
FIX50: Version = "FIX.5.0SP2"
BEGIN_STRINGS: dict[Version, str] = {FIX44: "FIX.4.4", FIX50: "FIXT.1.1"}


@dataclass(frozen=True)
class Tag:
    number: int
    name: str
    type: str
    # The values that the dictionary allows, separated by spaces. Empty allows any.
    values: str = ""
    only: Version | None = None


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Group(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """Fields in wire order. One without a default is required; a tuple of Groups repeats."""

    # The tags in 5.0 SP2's order, for a group whose order changed after 4.4.
    ORDER_IN_FIX50: ClassVar[tuple[int, ...]] = ()


class FixMessage(Group):
    TYPE: ClassVar[str]


@dataclass(frozen=True)
class Field:
    attribute: str
    tag: Tag
    required: bool
    group: type[Group] | None


@cache
def fields_of(declared: type[Group], version: Version) -> tuple[Field, ...]:
    hints = get_type_hints(declared, include_extras=True)
    fields = [_field(each.name, hints[each.name], each.required) for each in msgspec.structs.fields(declared)]
    if version == FIX50 and declared.ORDER_IN_FIX50:
        fields.sort(key=lambda field: declared.ORDER_IN_FIX50.index(field.tag.number))
    return tuple(field for field in fields if field.tag.only in (None, version))


@cache
def tags_of(declared: type[Group], version: Version) -> frozenset[str]:
    """Its tags as they are written, those of its groups included."""
    fields = fields_of(declared, version)
    nested = (tags_of(field.group, version) for field in fields if field.group)
    return frozenset(str(field.tag.number) for field in fields).union(*nested)


def _field(attribute: str, hint: Any, required: bool) -> Field:
    if get_origin(hint) in (Union, types.UnionType):
        hint = get_args(hint)[0]
    if get_origin(hint) is not Annotated:
        raise TypeError(f"{attribute} has no Tag")
    value_type, tag = get_args(hint)
    return Field(
        attribute, tag, required, get_args(value_type)[0] if get_origin(value_type) is tuple else None
    )
