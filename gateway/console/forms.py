"""A form for each action, from its command's fields."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import urlencode

import msgspec
from msgspec import inspect

from actors.market.reference import Entity
from actors.runtime.actor import Refusal
from gateway.api.actions import ACTIONS, Action

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")
BY_VERB = {each.verb: each for each in ACTIONS}
# Whatever is not here asks first, so that a new action is careful until someone says otherwise.
_HARMLESS = frozenset(
    """set-cap set-account-rules confirm-order hold-sale release-sale offer-loan withdraw-loan-offer
    report-execution-owners report-movement-owners report-fail-details
    answer-give-up move-collateral""".split()
)


class Input(NamedTuple):
    name: str
    # text, number, date, time, choice, checkbox, pairs, words, json or csv
    kind: str
    required: bool
    value: str
    choices: tuple[str, ...] = ()


def actions_of(entity: Entity) -> list[Action]:
    return [each for each in ACTIONS if entity.has("operator", *each.roles)]


def _is_ticked(name: str, inputs: list[Input]) -> bool:
    return any(each.name == name and each.value.strip() for each in inputs)


def is_preview(inputs: list[Input]) -> bool:
    return _is_ticked("preview", inputs)


def asks_first(action: Action, inputs: list[Input]) -> bool:
    return not is_preview(inputs) and (action.verb not in _HARMLESS or _is_ticked("withdraw", inputs))


def _kind(action: Action, field: inspect.Type) -> str:
    if isinstance(field, inspect.VarTupleType):
        has_objects = isinstance(field.item_type, inspect.StructType)
        return "csv" if action.takes_csv else "json" if has_objects else "words"
    if isinstance(field, inspect.UnionType):
        field = field.types[0]
    kinds = {
        inspect.DecimalType: "number",
        inspect.DateType: "date",
        inspect.BoolType: "checkbox",
        inspect.DictType: "pairs",
        inspect.LiteralType: "choice",
        inspect.DateTimeType: "time",
    }
    return next((kind for declared, kind in kinds.items() if isinstance(field, declared)), "text")


def inputs_of(action: Action, given: Mapping[str, str], is_submitted: bool = False) -> list[Input]:
    """A form that was submitted has no defaults, since it leaves out a box that is not ticked."""
    declared, inputs = inspect.type_info(action.command), []
    for field in declared.fields if isinstance(declared, inspect.StructType) else ():
        default = "on" if field.default is True else field.default if isinstance(field.default, str) else ""
        value = given.get(field.encode_name, "" if is_submitted else default)
        choices = tuple(map(str, field.type.values)) if isinstance(field.type, inspect.LiteralType) else ()
        inputs.append(Input(field.encode_name, _kind(action, field.type), field.required, value, choices))
    return inputs


def body_of(action: Action, inputs: list[Input]) -> tuple[bytes, str]:
    """The request that the API would take, and its content type."""
    if action.takes_csv:
        return inputs[0].value.encode(), "text/csv"
    fields = {each.name: _value(each) for each in inputs if each.value.strip() or each.kind == "checkbox"}
    return msgspec.json.encode(fields), "application/json"


def _value(field: Input) -> Any:
    text = field.value.strip()
    match field.kind:
        case "number" if not _NUMBER.fullmatch(text):
            raise Refusal(f"{field.name} must be a number such as 1234.50, with no thousands separator")
        case "checkbox":
            return bool(text)
        case "time":
            return text + ":00" if text.count(":") == 1 else text
        case "words":
            return text.replace(",", " ").split()
        case "pairs":
            pairs = (line.partition("=") for line in text.splitlines() if line.strip())
            return {name.strip(): value.strip() for name, _, value in pairs}
        case "json":
            try:
                return json.loads(text, parse_float=str)
            except (ValueError, RecursionError) as error:
                raise Refusal(f"{field.name} is not JSON: {error}") from None
    return text


def form_address(verb: str, **fields: object) -> str:
    return f"/console/actions/{verb}" + (f"?{urlencode(fields)}" if fields else "")
