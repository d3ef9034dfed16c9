"""A sender's bytes as text, by the byte-order mark or the declared encoding."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from iso20022.errors import Incomplete, Unreadable

CHUNK_BYTES = 64 * 1024

_SIGNATURES = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([^"']{0,40})["']""")
_SUPPORTED = re.compile(r"utf-8|ascii|iso8859-\d+|cp125\d")


def _encoding_of(start: bytes) -> str:
    for signature, name in _SIGNATURES:
        if start.startswith(signature):
            return name
    if len(start) >= 2 and 0 in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    match = _DECLARED.match(start)
    declared = match[1].decode("latin-1") if match else "utf-8"
    try:
        name = codecs.lookup(declared).name
    except (LookupError, ValueError):
        name = ""
    # A declaration that could be read a byte at a time is not in UTF-16, whatever it says.
    if name.startswith("utf-16"):
        return "utf-8"
    if not _SUPPORTED.fullmatch(name):
        raise Unreadable(f"the encoding {declared!r} is not supported; use UTF-8")
    return name


def text_chunks(source: IO[bytes]) -> Iterator[str]:
    data = source.read(CHUNK_BYTES)
    encoding = _encoding_of(data)
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        while data:
            text = decoder.decode(data)
            if "\0" in text:
                # Some file transfers set the size first, and fill the gaps afterwards.
                raise Incomplete(
                    "this is not XML: it has NUL bytes", line + text.count("\n", 0, text.index("\0"))
                )
            line += text.count("\n")
            yield text
            data = source.read(CHUNK_BYTES)
    except UnicodeDecodeError as error:
        line += error.object[: error.start].count(b"\n")
        raise Unreadable(
            f"the bytes are not {encoding.removesuffix('-sig')}; declare the file's real encoding", line
        ) from None
    if decoder.getstate()[0]:
        raise Incomplete("the file ends inside a character", line)
