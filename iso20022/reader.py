"""An element to a typed message. Every declared field is checked, and the rest is ignored."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

from lxml import etree

from iso20022.declaration import Part, fields_of
from iso20022.errors import Unreadable
from iso20022.values import Converter, converter_for

P = TypeVar("P", bound=Part)


# The namespace is part of every remembered tag.
MAX_NAMESPACE_LENGTH = 200


@dataclass(slots=True)
class _Step:
    children: dict[Any, "_Step"] = field(default_factory=dict)
    targets: list["_Target"] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Plan:
    """A Part's declared paths as a tree, so that a message is walked once."""

    declared: type[Part]
    root: _Step
    repeating: list[str]


@dataclass(frozen=True, slots=True)
class _Target:
    """A field that an element gives."""

    name: str
    repeats: bool
    attribute: str
    # Unless it is a Part, it is read from a text.
    part: _Plan | None
    convert: Converter


@lru_cache(maxsize=1024)
def _plan(declared: type[Part], namespace: str) -> _Plan:
    root, fields = _Step(), fields_of(declared)
    for each in fields:
        part = _plan(each.type, namespace) if issubclass(each.type, Part) else None
        for path in (each.at.path, *each.at.also):
            names, _, attribute = path.partition("/@")
            step = root
            for name in names.split("/"):
                if name != ".":
                    step = step.children.setdefault(f"{{{namespace}}}{name}", _Step())
            step.targets.append(_Target(each.attribute, each.repeats, attribute, part, converter_for(each)))
    return _Plan(declared, root, [each.attribute for each in fields if each.repeats])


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
    if len(namespace) > MAX_NAMESPACE_LENGTH:
        raise _fault(f"a namespace has at most {MAX_NAMESPACE_LENGTH} characters", element)
    part: P = _read(_plan(declared, namespace), element)
    return part


def _read(plan: _Plan, element: etree._Element) -> Any:
    values: dict[str, Any] = {}
    _collect(plan.root, element, values)
    for name in plan.repeating:
        if name in values:
            values[name] = tuple(values[name])
    try:
        return plan.declared(**values)
    except TypeError:
        fields = fields_of(plan.declared)
        missing = next(each for each in fields if each.required and each.attribute not in values)
        raise _fault(f"{missing.at.path} is missing", element) from None


def _collect(step: _Step, element: etree._Element, values: dict[str, Any]) -> None:
    for target in step.targets:
        if target.part:
            value = _read(target.part, element)
        elif step.children and len(element) and not target.attribute:
            # What is text in one version may be a choice of elements in another.
            continue
        else:
            text = element.get(target.attribute) if target.attribute else element.text or ""
            if text is None:
                continue
            try:
                value = target.convert(text.strip())
            except ValueError as error:
                raise _fault(f"expected {error}, found {text.strip()[:40]!r}", element) from None
        if target.repeats:
            values.setdefault(target.name, []).append(value)
        elif target.name in values:
            raise _fault("expected only once", element)
        else:
            values[target.name] = value
    if children := step.children:
        # lxml gives a slice faster than an iterator, and an only child faster still.
        for child in (element[0],) if len(element) == 1 else element[:]:
            if child_step := children.get(child.tag):
                _collect(child_step, child, values)
    elif len(element) and step.targets and not step.targets[0].part:
        raise _fault("expected text, found an element", element)


def _fault(cause: str, element: etree._Element) -> Unreadable:
    return Unreadable(cause, element.sourceline, path_of(element))
