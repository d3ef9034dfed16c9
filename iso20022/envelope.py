"""Finds the messages in a file, whatever wraps them, as a stream."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

from lxml import etree

from iso20022.declaration import NAMESPACE_PREFIX, IsoMessage
from iso20022.errors import Incomplete, TooLarge, Unreadable, Unsupported
from iso20022.messages import READABLE
from iso20022.messages.head import ApplicationHeader
from iso20022.reader import name_of, namespace_of, path_of, read
from iso20022.text import text_chunks

MAX_FILE_BYTES = 512 * 2**20
MAX_MESSAGE_BYTES = 4 * 2**20
MAX_MESSAGES = 250_000
# The parser's own limit, less the root that we add.
MAX_DEPTH = 255

_IDENTIFIER = re.compile(r"[a-z]{4}\.[0-9]{3}\.[0-9]{3}\.[0-9]{2}")
_IDENTIFIER_LENGTH = len("sese.023.001.11")
_DECLARATION = re.compile(r"(^\s*|(?:AppHdr|Document)\s*>\s*)<\?xml\s[^>]*\?>")
_DOCTYPE = re.compile(r"(?:\s++|<!--.*?-->|<\?.*?\?>)*+<!DOCTYPE", re.DOTALL)
_WRAPPER = "file"
_NO_DOCUMENT = f"no Document in an ISO 20022 namespace, such as {NAMESPACE_PREFIX}sese.023.001.11"


class LoneHeader(Incomplete):
    """The file ends with an AppHdr, or is nothing else."""

    def __init__(self, header: etree._Element, is_whole_file: bool) -> None:
        super().__init__(f"after the AppHdr there is {_NO_DOCUMENT}", header.sourceline)
        self.header = header
        self.is_whole_file = is_whole_file


def identifier_of(element: etree._Element) -> str | None:
    """Such as sese.023.001.11, from any namespace that ends with it."""
    match = _IDENTIFIER.fullmatch(namespace_of(element)[-_IDENTIFIER_LENGTH:])
    return match[0] if match else None


@dataclass(slots=True)
class Found:
    """A message, or a place that lacks one. Its elements are valid only until the next is taken."""

    header: etree._Element | None
    # The Document. With no identifier, it is the payload or the header that has none.
    element: etree._Element
    identifier: str | None
    in_batch: bool

    def read_header(self) -> ApplicationHeader | None:
        if self.header is None:
            return None
        return read(ApplicationHeader, self.header, namespace_of(self.header))

    def own_id(self) -> str | None:
        """What its sender knows it by, even if the message cannot be read."""
        texts = (self.element.findtext(path) for path in ("*/{*}TxId", "*/{*}MsgHdr/{*}MsgId"))
        return next((text.strip()[:35] for text in texts if text and text.strip()), None)

    def check_supported(self) -> type[IsoMessage]:
        identifier, line = self.identifier, self.element.sourceline
        if identifier is None:
            raise Unreadable(f"this {name_of(self.element)} has {_NO_DOCUMENT}", line)
        declared = READABLE.get(identifier[:8])
        if declared is None or identifier[9:12] != "001":
            raise Unsupported(f"{identifier} is not a message that this market takes", line)
        if int(identifier[13:]) < (oldest := declared.DEFINITION.oldest or 0):
            raise Unsupported(f"{identifier} is too old; send version {oldest} or later", line)
        return declared

    def read_message(self) -> IsoMessage:
        declared, document = self.check_supported(), self.element
        root, namespace = declared.DEFINITION.root, namespace_of(document)
        if [child.tag for child in document[:]] != [f"{{{namespace}}}{root}"]:
            raise Unreadable(f"expected one {root}, in its namespace", document.sourceline, path_of(document))
        return read(declared, document[0], namespace)


class _Finder:
    """Pairs each Document with the AppHdr before it, and lets nothing in a batch go unanswered."""

    def __init__(self, on_batch: Callable[[etree._Element], object]) -> None:
        self.header: etree._Element | None = None
        self.in_batch = False
        self._on_batch = on_batch
        self._undescribed: etree._Element | None = None
        self._depth = 0
        self._payload_is_answered = False

    def take(self, starts: bool, element: etree._Element) -> Found | None:
        name = name_of(element)
        if name == "Document" and (identifier := identifier_of(element)):
            # A Document inside another, as in supplementary data, is not a message.
            self._depth += 1 if starts else -1
            return None if self._depth else self._found(element, identifier)
        if self._depth or name == "Document":
            return None
        if name == "AppHdr":
            if not starts:
                self.header = element
            return self._found(self.header) if starts and self.header is not None else None
        if name == "Xchg" and starts:
            self.in_batch, self._undescribed = True, element
            return None
        return self._in_batch(name, starts, element) if self.in_batch else None

    def _in_batch(self, name: str, starts: bool, element: etree._Element) -> Found | None:
        if self._undescribed is not None:
            self._on_batch(self._undescribed)
            self._undescribed = None
        if name == "Xchg":
            return None if self.header is None else self._found(self.header)
        if starts:
            self._payload_is_answered = False
        # Some senders give the AppHdr a payload of its own, before its Document's.
        elif not self._payload_is_answered and element[:] != [self.header]:
            return self._found(element)
        return None

    def _found(self, element: etree._Element, identifier: str | None = None) -> Found:
        header, self.header = self.header, None
        self._payload_is_answered = element is not header
        return Found(header, element, identifier, self.in_batch)


def find_messages(
    source: IO[bytes], on_batch: Callable[[etree._Element], object] = lambda _: None
) -> Iterator[Found]:
    """Raises Unreadable for a fault of the file as a whole, perhaps after yielding some messages.

    `on_batch` is shown an Xchg once its description has been read."""
    finder, count, message_start = _Finder(on_batch), 0, 0
    for event, element, position in _events(source):
        if position - message_start > MAX_MESSAGE_BYTES:
            raise TooLarge(f"a message has at most {MAX_MESSAGE_BYTES:,} bytes")
        if element is not None and (found := finder.take(event == "start", element)):
            count, message_start = count + 1, position
            if count > MAX_MESSAGES:
                raise TooLarge(f"a file holds at most {MAX_MESSAGES:,} messages")
            yield found
            _forget(found.element)
    if finder.header is not None:
        raise LoneHeader(finder.header, list(finder.header.getroottree().getroot()) == [finder.header])
    if not count and not finder.in_batch:
        raise Unreadable(f"there is {_NO_DOCUMENT}")


def _events(source: IO[bytes]) -> Iterator[tuple[str, etree._Element | None, int]]:
    """Parses inside a root of our own. That admits an AppHdr followed by a Document, and no DTD.

    Each event has the bytes read so far, and one with no element precedes each chunk."""
    parser = etree.XMLPullParser(
        events=("start", "end"),
        tag=("{*}Document", "{*}AppHdr", "{*}Xchg", "{*}Pyld"),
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
    except etree.XMLSyntaxError as error:
        raise Unreadable(_syntax_cause(error), error.lineno) from None
    _finish(parser, position)


def _finish(parser: "etree.XMLPullParser[etree._Element]", size: int) -> None:
    if not size:
        raise Incomplete("there is no XML: the file is empty")
    # A fault of namespaces does not stop the parser, which raises it only now.
    kind = Unreadable if parser.feed_error_log.filter_from_errors() else Incomplete
    try:
        parser.feed(f"</{_WRAPPER}>".encode())
        root = parser.close()
    except etree.XMLSyntaxError as error:
        raise kind(_syntax_cause(error), error.lineno) from None
    if any(text and text.strip() for text in (root.text, *(child.tail for child in root))):
        raise Unreadable("this is not XML: there is text outside the root element")
    if not len(root):
        raise Incomplete("there is no XML element")


def _without_prolog(text: str) -> str:
    if _DOCTYPE.match(text):
        raise Unreadable("a DTD or an entity declaration is not accepted")
    return _DECLARATION.sub(lambda match: match[1] + "\n" * match[0][len(match[1]) :].count("\n"), text)


def _syntax_cause(error: etree.XMLSyntaxError) -> str:
    cause = re.sub(r", line \d+, column \d+$", "", str(error.msg))
    if "Excessive depth" in cause:
        return f"elements are nested more than {MAX_DEPTH} deep"
    if f"mismatch: {_WRAPPER} line" in cause:
        return f"the XML is not well formed: </{cause.rpartition(' ')[2]}> closes nothing"
    if cause.endswith(f" and {_WRAPPER}"):
        return "the XML is not well formed: it ends before its elements are closed"
    return f"the XML is not well formed: {cause}"


def _forget(document: etree._Element) -> None:
    """Frees the message and all before it, so that memory does not grow with the file."""
    document.clear(keep_tail=True)
    element = document
    while (parent := element.getparent()) is not None:
        while element.getprevious() is not None:
            del parent[0]
        element = parent
