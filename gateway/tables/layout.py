"""What a table should hold, and what its sender says about how it was saved."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import inspect

MAX_BYTES = 16 * 2**20
MAX_ROWS = 500_000
# How far down a title may push the names of the columns.
MAX_TITLE_LINES = 10

Mark = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first"]
Kind = Literal["text", "words", "flag", "date", "whole", "amount", "price", "rate"]


class TableError(Exception):
    """The file as a whole cannot be read."""


class Unreadable(NamedTuple):
    """A cell that matters only if its column does."""

    cause: str


Cell = str | Decimal | date | Unreadable
# A row's number in its file, and its cells.
Line = tuple[int, list[Cell]]


class Column(NamedTuple):
    kind: Kind = "text"
    is_required: bool = True
    choices: tuple[str, ...] = ()


class Dialect(msgspec.Struct, frozen=True, kw_only=True):
    """What is left out is taken from the file, where that settles it."""

    decimal: Mark | None = None
    dates: DateOrder | None = None
    encoding: str | None = None
    sheet: str | None = None
    # How and where this user gives an option, for messages.
    spelling: str = "--{name} {value}"
    where: str = ""

    def advice(self, name: str, *values: str) -> str:
        return (
            "give " + " or ".join(self.spelling.format(name=name, value=each) for each in values) + self.where
        )


def is_workbook(data: bytes) -> bool:
    """A zip, or the container of an old or encrypted workbook."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def columns_of(row: type[msgspec.Struct], without: Iterable[str] = ()) -> dict[str, Column]:
    declared: Any = inspect.type_info(row)
    return {each.encode_name: _column(each) for each in declared.fields if each.name not in without}


def _column(field: inspect.Field) -> Column:
    hint = field.type.types[0] if isinstance(field.type, inspect.UnionType) else field.type
    # A cell whose default is empty text is required too.
    is_required = field.required or field.default == ""
    match hint:
        case _ if field.name == "quantity":
            return Column("whole", is_required)
        case inspect.Metadata(extra={"kind": kind}):
            return Column(kind, is_required)
        case inspect.DecimalType():
            return Column("amount", is_required)
        case inspect.IntType() | inspect.LiteralType(values=(int(), *_)):
            return Column("whole", is_required)
        case inspect.LiteralType(values=choices):
            return Column("text", is_required, tuple(map(str, choices)))
        case inspect.VarTupleType():
            return Column("words", is_required)
        case inspect.BoolType():
            return Column("flag", is_required)
        case inspect.DateType():
            return Column("date", is_required)
    return Column("text", is_required)
