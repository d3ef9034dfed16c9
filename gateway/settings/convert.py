"""TOML data to typed settings. msgspec stops at its first error, so this goes key by key to list all."""

import difflib
import types
from datetime import time
from decimal import Decimal
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from actors.market.money import check_price, scaled, to_cents
from gateway.settings.toml_file import Place, TomlFile

S = TypeVar("S", bound=msgspec.Struct)
_INVALID: Any = object()


def convert(file: TomlFile, data: object, settings: type[S], place: Place = ()) -> S | None:
    """A list leaves out its invalid items, and a table its invalid optional keys, so checks can go on."""
    result = _convert(file, place, data, settings)
    return None if result is _INVALID else result


def _convert(file: TomlFile, place: Place, value: Any, hint: Any) -> Any:
    if get_origin(hint) in (Union, types.UnionType):
        hint = get_args(hint)[0]
    try:
        if isinstance(hint, type) and issubclass(hint, msgspec.Struct):
            return _struct(file, place, _expect(value, dict, "a table"), hint)
        if get_origin(hint) is tuple:
            items = enumerate(_expect(value, list, "a list"))
            converted = [_convert(file, (*place, index), item, get_args(hint)[0]) for index, item in items]
            return tuple(each for each in converted if each is not _INVALID)
        if get_origin(hint) is dict:
            entries = _expect(value, dict, "a table").items()
            values = {key: _convert(file, (*place, key), item, get_args(hint)[1]) for key, item in entries}
            return {key: each for key, each in values.items() if each is not _INVALID}
        return _scalar(value, hint)
    except ValueError as error:
        file.error(place, str(error))
        return _INVALID


def _expect(value: Any, kind: type, name: str) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"must be {name}")
    return value


@cache
def _fields(settings: type[msgspec.Struct]) -> dict[str, msgspec.structs.FieldInfo]:
    return {each.name: each for each in msgspec.structs.fields(settings)}


def _struct(file: TomlFile, place: Place, table: dict[str, Any], settings: type[S]) -> Any:
    fields = _fields(settings)
    values = {}
    for key, value in table.items():
        if key not in fields:
            near = difflib.get_close_matches(key.lower(), fields, n=1)
            file.error((*place, key), "unknown key" + (f"; did you mean {near[0]}?" if near else ""))
        elif (converted := _convert(file, (*place, key), value, fields[key].type)) is not _INVALID:
            values[key] = converted
    missing = [name for name, field in fields.items() if field.required and name not in values]
    for name in missing:
        if name not in table:
            file.error(place, f"{name} is missing")
    return _INVALID if missing else settings(**values)


def _scalar(value: Any, hint: Any) -> Any:
    base, *notes = get_args(hint) if get_origin(hint) is Annotated else (hint,)
    if get_origin(base) is Literal and value not in get_args(base):
        raise ValueError(f"must be one of {', '.join(map(str, get_args(base)))}, not {value!r}")
    if base is Decimal:
        return _decimal(value, notes[0].extra["kind"])
    try:
        result = msgspec.convert(
            float(value) if base is float and isinstance(value, Decimal) else value, hint
        )
    except msgspec.ValidationError as error:
        raise ValueError(str(error).replace("`", "").replace("Expected", "expected")) from None
    if isinstance(result, time) and result.tzinfo:
        raise ValueError("must be a time with no offset")
    return result


def _decimal(value: Any, kind: str) -> Decimal:
    try:
        number = msgspec.convert(value, Decimal)
    except msgspec.ValidationError:
        raise ValueError(f'must be a number such as "10.50", not {value!r}') from None
    if kind == "price":
        check_price(number)
    elif (to_cents(number) if kind == "amount" else scaled(number, 6, 100)) < 0:
        raise ValueError("must not be negative")
    elif kind == "rate" and number > 1:
        raise ValueError('must be a fraction from 0 to 1: write 10% as "0.10"')
    # Written out, 0E-999999999 would take gigabytes.
    return Decimal(f"{number:f}") if number else Decimal(0)
