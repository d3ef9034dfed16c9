"""Full validation against the official XSDs, which the user supplies."""

import threading
from pathlib import Path
from typing import Any

from lxml import etree

from iso20022.declaration import NAMESPACE_PREFIX
from iso20022.envelope import identifier_of
from iso20022.errors import Unreadable
from iso20022.reader import path_of

MAX_FAULTS = 20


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

    def has(self, identifier: str) -> bool:
        return identifier in self._fast or self._path(identifier).is_file()

    def faults(self, element: etree._Element, most: int = MAX_FAULTS) -> list[Unreadable]:
        """Checks a Document or an AppHdr whose schema is here. Each fault has its line and path."""
        identifier = identifier_of(element) or ""
        _use_iso_namespace(element, identifier)
        with self._lock:
            schema = self._load(identifier)
            if schema.validate(element):
                return []
            found = self._explain(element, identifier, most)
            return found or [Unreadable(error.message, error.line) for error in schema.error_log][:most]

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

        if identifier not in self._explaining:
            self._explaining[identifier] = xmlschema.XMLSchema(self._path(identifier), allow="sandbox")
        faults = []
        for error in self._explaining[identifier].iter_errors(element):
            place = getattr(error, "invalid_child", None)
            place = next(each for each in (place, error.elem, element) if each is not None)
            cause = str(error.reason or error.message).replace(f"{{{NAMESPACE_PREFIX}{identifier}}}", "")
            faults.append(Unreadable(cause, place.sourceline, path_of(place)))
            if len(faults) == most:
                break
        return faults


def _use_iso_namespace(element: etree._Element, identifier: str) -> None:
    """The schemas know only ISO's namespace, not the likes of urn:swift:xsd."""
    theirs, ours = etree.QName(element).namespace, NAMESPACE_PREFIX + identifier
    if theirs != ours:
        for each in list(element.iter(f"{{{theirs}}}*")):
            each.tag = f"{{{ours}}}{etree.QName(each).localname}"
