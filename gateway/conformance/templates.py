"""ISO 20022 messages from XML files with blanks in them.

`{name}` must be given, and `{name?default}` may be. An element with `if="name"` is kept only if that is
given, and one with `unless="name"` only if it is not."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path

from lxml import etree

from gateway.settings.rulebooks import BUNDLED
from iso20022.schemas import safe_parser

MESSAGES = BUNDLED / "scenarios" / "messages"
MAX_BYTES = 4 * 2**20
_BLANK = re.compile(r"\{([a-z_]+)(?:\?([^}]*))?\}")
_CONDITION = re.compile(r"""\s(?:if|unless)=["']([a-z_]+)["']""")
_DAY = re.compile(r"T([+-][0-9]+)?")


def _content(name: str, beside: Path) -> bytes:
    path = next((each for each in (beside / name, MESSAGES / name) if each.is_file()), None)
    if path is None:
        bundled = ", ".join(sorted(each.name for each in MESSAGES.iterdir()))
        raise ValueError(f"there is no {name} beside the scenario, and the bundled ones are {bundled}")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{name} is larger than {MAX_BYTES:,} bytes")
    return path.read_bytes()


class Template:
    """Raises ValueError."""

    def __init__(self, name: str, beside: Path) -> None:
        try:
            self._name, self._data = name, _content(name, beside)
        except OSError as error:
            raise ValueError(f"{name} cannot be read: {error.strerror}") from None
        # Blanks are ASCII, so only UTF-16 needs decoding to find them.
        is_utf16 = self._data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        self._text = text = self._data.decode("utf-16" if is_utf16 else "latin-1", errors="replace")
        self._blanks = {each[1] for each in _BLANK.finditer(text)} | set(_CONDITION.findall(text))

    def fill(self, given: Mapping[str, str], day: Mapping[str, str] | None = None) -> bytes:
        """A file with no blanks is given as it is, so it may be broken on purpose."""
        if unknown := given.keys() - self._blanks:
            blanks = ", ".join(sorted(self._blanks)) or "no blanks"
            raise ValueError(f"{self._name} has no {min(unknown)}; it has {blanks}")
        if not self._blanks:
            return self._data
        try:
            root = etree.fromstring(self._data, safe_parser())
        except etree.XMLSyntaxError as error:
            raise ValueError(f"{self._name} is not XML: {error}") from None
        for element in list(root.iterdescendants(etree.Element)):
            needed, barred = element.attrib.pop("if", ""), element.attrib.pop("unless", "")
            if ((needed and needed not in given) or barred in given) and (
                parent := element.getparent()
            ) is not None:
                parent.remove(element)
        for element in root.iter(etree.Element):
            element.text = element.text and self._filled(element.text, given, day or {})
            for name, value in element.items():
                element.set(name, self._filled(value, given, day or {}))
        return etree.tostring(root, encoding="utf-8")

    def days(self) -> set[str]:
        """The defaults that are dates, such as T+2."""
        defaults = (each[2] or "" for each in _BLANK.finditer(self._text))
        return set(filter(_DAY.fullmatch, defaults))

    def _filled(self, text: str, given: Mapping[str, str], day: Mapping[str, str]) -> str:
        def value(blank: re.Match[str]) -> str:
            if blank[1] not in given and blank[2] is None:
                raise ValueError(f"{self._name} needs {blank[1]}")
            return given.get(blank[1], day.get(blank[2], blank[2]))

        return _BLANK.sub(value, text)
