"""How an ISO 20022 message is declared. The reader, the writer and the reference all read these."""

import types
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, Union, dataclass_transform, get_args, get_origin, get_type_hints

import msgspec

NAMESPACE_PREFIX = "urn:iso:std:iso:20022:tech:xsd:"


@dataclass(frozen=True)
class At:
    """Where a field is, below its parent. A last step `@Name` is an attribute; `.` is the parent's text."""

    path: str
    # Other places that it is read from, such as those of older versions.
    also: tuple[str, ...] = ()
    length: int = 35
    # The codes allowed, separated by spaces, or a regular expression for the whole text.
    codes: str = ""
    pattern: str = ""


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Part(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """Fields in the schema's order. One without a default is required; a tuple repeats."""


@dataclass(frozen=True)
class Definition:
    name: str
    root: str
    # The version that we write, and the one that we write for the previous release.
    version: int
    previous: int | None = None
    # The oldest version that we read; None for a message that we only write.
    oldest: int | None = None

    def identifier(self, previous_release: bool = False) -> str:
        version = self.previous if previous_release and self.previous else self.version
        return f"{self.name}.001.{version:02d}"


class IsoMessage(Part):
    DEFINITION: ClassVar[Definition]


@dataclass(frozen=True)
class Field:
    attribute: str
    at: At
    type: type
    required: bool
    repeats: bool


@cache
def fields_of(declared: type[Part]) -> tuple[Field, ...]:
    hints = get_type_hints(declared, include_extras=True)
    return tuple(
        _field(each.name, hints[each.name], each.required) for each in msgspec.structs.fields(declared)
    )


def _field(attribute: str, hint: Any, required: bool) -> Field:
    hint = _without_none(hint)
    if get_origin(hint) is not Annotated:
        raise TypeError(f"{attribute} has no At")
    value_type, at = get_args(hint)
    value_type = _without_none(value_type)
    repeats = get_origin(value_type) is tuple
    return Field(attribute, at, get_args(value_type)[0] if repeats else value_type, required, repeats)


def _without_none(hint: Any) -> Any:
    return get_args(hint)[0] if get_origin(hint) in (Union, types.UnionType) else hint
