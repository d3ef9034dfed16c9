"""Full validation against the official XSDs, which the user supplies."""

import copy
import re
import threading
from decimal import Decimal
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from lxml import etree

from iso20022.declaration import NAMESPACE_PREFIX
from iso20022.envelope import identifier_of
from iso20022.errors import Unreadable
from iso20022.reader import name_of, namespace_of, path_of

MAX_FAULTS = 20
MAX_CAUSE_LENGTH = 600


class BadSchema(Exception):
    pass


def safe_parser() -> etree.XMLParser:
    return etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)


class Schemas:
    """A folder of files named like sese.023.001.11.xsd, each loaded when it is first needed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._fast: dict[str, etree.XMLSchema] = {}
        self._explaining: dict[str, Any] = {}
        # An lxml schema keeps its last errors, so two threads cannot share one.
        self._lock = threading.Lock()

    def faults(
        self, element: etree._Element, most: int = MAX_FAULTS, explain: bool = True
    ) -> list[Unreadable]:
        """Checks a Document or a header. Explaining is slow, and adds the path and what was expected.

        Raises BadSchema if its schema is absent or broken."""
        identifier = identifier_of(element) or ""
        if identifier not in self._fast and not self._path(identifier).is_file():
            raise BadSchema(
                f"there is no schema for {identifier or namespace_of(element) or name_of(element)}"
            )
        _use_iso_namespace(element, identifier)
        with self._lock:
            schema = self._load(identifier)
            if schema.validate(element):
                return []
            plain = [Unreadable(_plain(error.message), error.line) for error in schema.error_log][:most]
            return (explain and self._explain(element, identifier, most)) or plain

    def _path(self, identifier: str) -> Path:
        return self._folder / f"{identifier}.xsd"

    def _load(self, identifier: str) -> etree.XMLSchema:
        if identifier not in self._fast:
            try:
                self._fast[identifier] = etree.XMLSchema(etree.parse(self._path(identifier), safe_parser()))
            except (OSError, etree.LxmlError) as error:
                raise BadSchema(f"cannot load {self._path(identifier)}: {error}") from None
        return self._fast[identifier]

    def _explain(self, element: etree._Element, identifier: str, most: int) -> list[Unreadable]:
        # Slow to import and to run, so it is used only on a failure.
        import xmlschema

        try:
            if identifier not in self._explaining:
                self._explaining[identifier] = xmlschema.XMLSchema(
                    str(self._path(identifier).resolve()), allow="sandbox"
                )
            source = xmlschema.XMLResource(element)  # type: ignore[arg-type]
            errors = self._explaining[identifier].iter_errors(source, use_location_hints=False)
            return [_explained(error, element) for error in islice(errors, most)]
        except (xmlschema.XMLSchemaException, ValueError, ArithmeticError, RecursionError):
            # It gives up on some input, such as an unknown xsi:type. lxml's own words serve then.
            return []


def without_payloads(exchange: etree._Element) -> etree._Element:
    """A copy of an Xchg that can be checked by itself."""
    head = etree.Element(exchange.tag)
    head.extend(copy.deepcopy(each) for each in takewhile(lambda each: name_of(each) != "Pyld", exchange))
    return head


def _explained(error: Any, element: etree._Element) -> Unreadable:
    place = next(
        each for each in (getattr(error, "invalid_child", None), error.elem, element) if each is not None
    )
    cause = _plain(str(error.reason or error.message))
    if isinstance(error.obj, str | Decimal) and str(error.obj) not in cause:
        cause = f"{cause.rstrip('.')}, found {str(error.obj)[:40]!r}"
    return Unreadable(cause, place.sourceline, path_of(place))


def _plain(cause: str) -> str:
    """Names go without their namespaces and prefixes."""
    cause = re.sub(rf"\{{{NAMESPACE_PREFIX}[^}}]*\}}", "", cause)
    return re.sub(r"(?<=')[\w.-]+:(?=[A-Z]\w*')", "", cause)[:MAX_CAUSE_LENGTH]


def _use_iso_namespace(element: etree._Element, identifier: str) -> None:
    """The schemas know only ISO's namespace, not the likes of urn:swift:xsd."""
    theirs, ours = namespace_of(element), NAMESPACE_PREFIX + identifier
    if theirs != ours:
        for each in element.iter():
            # A name with an undeclared prefix has no namespace, and so is left alone.
            if namespace_of(each) == theirs:
                each.tag = f"{{{ours}}}{name_of(each)}"
