"""Finds the messages in a file, whatever wraps them, as a stream."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from lxml import etree

from iso20022.declaration import IsoMessage
from iso20022.errors import TooLarge, Unreadable, Unsupported
from iso20022.messages import READABLE
from iso20022.messages.head import ApplicationHeader
from iso20022.reader import path_of, read
from iso20022.text import text_chunks

MAX_FILE_BYTES = 512 * 2**20
MAX_MESSAGE_BYTES = 4 * 2**20
MAX_MESSAGES = 250_000
# The parser's own limit.
MAX_DEPTH = 256

_IDENTIFIER = re.compile(r"[a-z]{4}\.[0-9]{3}\.[0-9]{3}\.[0-9]{2}$")
_DECLARATION = re.compile(r"(^\s*|AppHdr\s*>\s*)<\?xml\s[^>]*\?>")
_DOCTYPE = re.compile(r"(?:\s++|<!--.*?-->|<\?.*?\?>)*+<!DOCTYPE", re.DOTALL)
_WRAPPER = "file"


def identifier_of(element: etree._Element) -> str | None:
    """Such as sese.023.001.11, from any namespace that ends with it."""
    match = _IDENTIFIER.search(etree.QName(element).namespace or "")
    return match[0] if match else None


@dataclass(slots=True)
class Found:
    """Its elements are valid only until the next message is taken."""

    header: etree._Element | None
    document: etree._Element
    identifier: str
    in_batch: bool

    def read_header(self) -> ApplicationHeader | None:
        if self.header is None:
            return None
        return read(ApplicationHeader, self.header, etree.QName(self.header).namespace or "")

    def check_supported(self) -> type[IsoMessage]:
        name, variant, version = self.identifier[:8], self.identifier[9:12], int(self.identifier[13:])
        declared, line = READABLE.get(name), self.document.sourceline
        if declared is None or variant != "001":
            raise Unsupported(f"{self.identifier} is not a message that this market takes", line)
        if version < (oldest := declared.DEFINITION.oldest or 0):
            raise Unsupported(f"{self.identifier} is too old; send version {oldest} or later", line)
        return declared

    def read_message(self) -> IsoMessage:
        declared = self.check_supported()
        definition, line = declared.DEFINITION, self.document.sourceline
        namespace = etree.QName(self.document).namespace or ""
        roots = self.document.findall(f"{{{namespace}}}{definition.root}")
        if len(roots) != 1:
            raise Unreadable(f"expected one {definition.root}", line, path_of(self.document))
        return read(declared, roots[0], namespace)


def find_messages(source: IO[bytes]) -> Iterator[Found]:
    """Raises Unreadable for a fault of the file as a whole, perhaps after yielding some messages."""
    header, depth, count, in_batch, message_start = None, 0, 0, False, 0
    for event, element, position in _events(source):
        if position - message_start > MAX_MESSAGE_BYTES:
            raise TooLarge(f"a message has at most {MAX_MESSAGE_BYTES:,} bytes")
        if element is None:
            continue
        name = etree.QName(element).localname
        if name == "Xchg":
            in_batch = in_batch or not depth
        elif name == "AppHdr":
            header = element if event == "end" and not depth else header
        elif identifier := identifier_of(element):
            # A Document inside another, as in supplementary data, is not a message.
            depth += 1 if event == "start" else -1
            if not depth:
                count += 1
                if count > MAX_MESSAGES:
                    raise TooLarge(f"a file holds at most {MAX_MESSAGES:,} messages")
                yield Found(header, element, identifier, in_batch)
                header, message_start = None, position
                _forget(element)
    if not count and not in_batch:
        raise Unreadable("there is no Document in an ISO 20022 namespace")


def _events(source: IO[bytes]) -> Iterator[tuple[str, etree._Element | None, int]]:
    """Parses inside a root of our own. That admits an AppHdr followed by a Document, and no DTD.

    Each event has the bytes read so far, and one with no element precedes each chunk."""
    parser = etree.XMLPullParser(
        events=("start", "end"),
        tag=("{*}Document", "{*}AppHdr", "{*}Xchg"),
        # None can be declared. With False, lxml would pass over a reference instead of refusing it.
        resolve_entities="internal",
        no_network=True,
        load_dtd=False,
        remove_comments=True,
        remove_pis=True,
    )
    position = 0
    try:
        for number, text in enumerate(text_chunks(source)):
            if not number:
                text = f"<{_WRAPPER}>" + _without_prolog(text)
            data = text.encode()
            position += len(data)
            yield "read", None, position
            parser.feed(data)
            for event, element in parser.read_events():
                yield event, element, position
        if not position:
            raise Unreadable("there is no XML: the body is empty")
        parser.feed(f"</{_WRAPPER}>".encode())
        root = parser.close()
    except etree.XMLSyntaxError as error:
        raise Unreadable(_syntax_cause(error), error.lineno) from None
    if any(text and text.strip() for text in (root.text, *(child.tail for child in root))):
        raise Unreadable("this is not XML: there is text outside the root element")


def _without_prolog(text: str) -> str:
    if _DOCTYPE.match(text):
        raise Unreadable("a DTD or an entity declaration is not accepted")
    return _DECLARATION.sub(lambda match: match[1] + "\n" * match[0][len(match[1]) :].count("\n"), text)


def _syntax_cause(error: etree.XMLSyntaxError) -> str:
    cause = re.sub(r", line \d+, column \d+$", "", str(error.msg))
    if "Excessive depth" in cause:
        return f"elements are nested more than {MAX_DEPTH} deep"
    if cause.endswith(f" and {_WRAPPER}"):
        return "the XML is not well formed: it ends before its elements are closed"
    return f"the XML is not well formed: {cause}"


def _forget(document: etree._Element) -> None:
    """Frees the message and all before it, so that memory does not grow with the file."""
    document.clear(keep_tail=True)
    for element in (document, *document.iterancestors()):
        while (parent := element.getparent()) is not None and element.getprevious() is not None:
            del parent[0]
