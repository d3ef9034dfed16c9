"""An element to a typed message. Every declared field is checked, and the rest is ignored."""

import re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

from lxml import etree

from iso20022.declaration import Field, Part, fields_of
from iso20022.errors import Unreadable

P = TypeVar("P", bound=Part)

_DECIMAL = re.compile(r"[+-]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})")
_INTEGER = re.compile(r"[0-9]{1,18}")
_DATE = re.compile(
    r"([0-9]{4}-[0-9]{2}-[0-9]{2})(T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?)?(Z|[+-][0-9]{2}:[0-9]{2})?"
)
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_EXPECTED = {
    Decimal: "a decimal number",
    int: "a whole number",
    bool: "true or false",
    date: "a date, YYYY-MM-DD",
}


@dataclass(slots=True)
class _Step:
    children: dict[Any, "_Step"] = field(default_factory=dict)
    fields: list[tuple[Field, str | None]] = field(default_factory=list)


@lru_cache(maxsize=4096)
def _steps(declared: type[Part], namespace: str) -> _Step:
    """The declared paths as a tree, so that a message is walked once."""
    root = _Step()
    for each in fields_of(declared):
        for path in (each.at.path, *each.at.also):
            names, _, attribute = path.partition("/@")
            step = root
            for name in names.split("/"):
                if name != ".":
                    step = step.children.setdefault(f"{{{namespace}}}{name}", _Step())
            step.fields.append((each, attribute or None))
    return root


def name_of(element: etree._Element) -> str:
    """Unlike QName, this takes any tag that the parser let through, such as one with an unknown prefix."""
    return str(element.tag).rpartition("}")[2]


def namespace_of(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[0][1:]


def path_of(element: etree._Element) -> str:
    names = []
    for each in (element, *element.iterancestors()):
        names.append(name_of(each))
        if names[-1] in ("Document", "AppHdr"):
            break
    return "/" + "/".join(reversed(names))


def read(declared: type[P], element: etree._Element, namespace: str) -> P:
    values: dict[str, Any] = {}
    _collect(_steps(declared, namespace), element, namespace, values)
    for name, value in values.items():
        if type(value) is list:
            values[name] = tuple(value)
    try:
        return declared(**values)
    except TypeError:
        missing = next(each for each in fields_of(declared) if each.required and each.attribute not in values)
        raise Unreadable(f"{missing.at.path} is missing", element.sourceline, path_of(element)) from None


def _collect(step: _Step, element: etree._Element, namespace: str, values: dict[str, Any]) -> None:
    for each, attribute in step.fields:
        if issubclass(each.type, Part):
            value: Any = read(each.type, element, namespace)
        elif step.children and len(element) and not attribute:
            # What is text in one version may be a choice of elements in another.
            continue
        else:
            text = element.get(attribute) if attribute else element.text or ""
            if text is None:
                continue
            try:
                value = _convert(each, text.strip())
            except ValueError as error:
                cause = f"expected {error}, found {text.strip()[:40]!r}"
                raise Unreadable(cause, element.sourceline, path_of(element)) from None
        if each.repeats:
            values.setdefault(each.attribute, []).append(value)
        elif each.attribute in values:
            raise Unreadable("expected only once", element.sourceline, path_of(element))
        else:
            values[each.attribute] = value
    if step.children:
        for child in element:
            if child_step := step.children.get(child.tag):
                _collect(child_step, child, namespace, values)
    elif len(element) and step.fields and not issubclass(step.fields[0][0].type, Part):
        raise Unreadable("expected text, found an element", element.sourceline, path_of(element))


def _convert(declared: Field, text: str) -> object:
    """Raises ValueError with what was expected."""
    kind, at = declared.type, declared.at
    if kind is str:
        if at.codes and text not in at.codes.split():
            raise ValueError(f"one of {at.codes}")
        if at.pattern and not re.fullmatch(at.pattern, text):
            raise ValueError(f"text of the form {at.pattern}")
        if not 0 < len(text) <= at.length:
            raise ValueError(f"1 to {at.length} characters")
        return text
    if kind is Decimal and _DECIMAL.fullmatch(text):
        return Decimal(text)
    if kind is int and _INTEGER.fullmatch(text):
        return int(text)
    if kind is bool and text in _BOOLEANS:
        return _BOOLEANS[text]
    if kind in (date, datetime) and (match := _DATE.fullmatch(text)):
        try:
            # XML Schema allows 24:00:00 for the end of a day.
            moment = datetime.fromisoformat(text.replace("T24:00:00", "T23:59:59") if match[2] else match[1])
        except ValueError:
            pass
        else:
            # A time where a date is usual counts as the date written, whatever its offset.
            return moment.date() if kind is date else moment.replace(tzinfo=moment.tzinfo or UTC)
    raise ValueError(_EXPECTED.get(kind, "a date and time"))
