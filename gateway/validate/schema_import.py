"""`posttrade schemas import`: finds the official XSDs in what iso20022.org serves."""

import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from lxml import etree

from gateway.cli.errors import Failure
from iso20022.declaration import NAMESPACE_PREFIX
from iso20022.schemas import safe_parser

MAX_SCHEMA_BYTES = 16 * 2**20
MAX_INNER_ZIP_BYTES = 256 * 2**20
MAX_TOTAL_BYTES = 2 * 2**30
MAX_FILES = 50_000
MAX_ZIP_DEPTH = 4

_XSD = "{http://www.w3.org/2001/XMLSchema}"
_TARGET = re.compile(re.escape(NAMESPACE_PREFIX) + r"([a-z]{4}\.[0-9]{3}\.[0-9]{3}\.[0-9]{2})")
# RuntimeError is for a password, or an unknown method of compression.
_BAD_ZIP = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)


class SchemaImport:
    def __init__(self, target: Path) -> None:
        self._target = target
        self._bytes = self._files = 0

    def run(self, sources: Iterable[Path]) -> None:
        """Raises Failure. What cannot be used is skipped, with the cause."""
        imported = set()
        for name, data in (each for source in sources for each in self._in_path(source)):
            try:
                identifier = _identifier(data)
            except (ValueError, etree.LxmlError) as error:
                _skip(name, error)
            else:
                self._save(identifier, data)
                imported.add(identifier)
        if not imported:
            raise Failure(
                "found no ISO 20022 schema; give a zip from iso20022.org, or a folder of .xsd files"
            )
        print(f"imported {len(imported)} schema{'s' * (len(imported) != 1)} into {self._target}")

    def _in_path(self, source: Path) -> Iterator[tuple[str, bytes]]:
        paths = (each for each in source.rglob("*") if _is_wanted(each.name)) if source.is_dir() else [source]
        for path in sorted(filter(Path.is_file, paths)):
            try:
                with path.open("rb") as file:
                    if _is_zip(path.name) or zipfile.is_zipfile(path):
                        yield from self._in_zip(str(path), file, 1)
                    else:
                        yield str(path), self._read(file, MAX_SCHEMA_BYTES)
            except _BAD_ZIP as error:
                _skip(str(path), error)

    def _in_zip(self, name: str, file: IO[bytes], depth: int) -> Iterator[tuple[str, bytes]]:
        if depth > MAX_ZIP_DEPTH:
            raise ValueError(f"zips are nested more than {MAX_ZIP_DEPTH} deep")
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                if member.is_dir() or not _is_wanted(member.filename.rpartition("/")[2]):
                    continue
                inner, is_zip = f"{name}/{member.filename}", _is_zip(member.filename)
                try:
                    with archive.open(member) as content:
                        data = self._read(content, MAX_INNER_ZIP_BYTES if is_zip else MAX_SCHEMA_BYTES)
                    yield from self._in_zip(inner, io.BytesIO(data), depth + 1) if is_zip else [(inner, data)]
                except _BAD_ZIP as error:
                    _skip(inner, error)

    def _read(self, file: IO[bytes], limit: int) -> bytes:
        """Counts what is really unpacked, since a zip may lie about its sizes."""
        data = file.read(limit + 1)
        self._bytes, self._files = self._bytes + len(data), self._files + 1
        if self._bytes > MAX_TOTAL_BYTES or self._files > MAX_FILES:
            raise Failure(f"one import reads at most {MAX_FILES:,} files and {MAX_TOTAL_BYTES:,} bytes")
        if len(data) > limit:
            raise ValueError(f"it has more than {limit:,} bytes")
        return data

    def _save(self, identifier: str, data: bytes) -> None:
        # A running gateway may load it at any moment.
        hidden = self._target / f".{identifier}.tmp"
        try:
            self._target.mkdir(parents=True, exist_ok=True)
            hidden.write_bytes(data)
            hidden.replace(self._target / f"{identifier}.xsd")
        except OSError as error:
            raise Failure(f"cannot write to {self._target}: {error.strerror}") from None


def _is_zip(name: str) -> bool:
    return name.lower().endswith(".zip")


def _is_wanted(name: str) -> bool:
    return name.lower().endswith((".xsd", ".zip")) and not name.startswith(".")


def _identifier(data: bytes) -> str:
    """By the target namespace, since downloads have names such as sese.023.001.11_1.xsd."""
    root = etree.fromstring(data, safe_parser())
    match = _TARGET.fullmatch(root.get("targetNamespace", ""))
    if root.tag != f"{_XSD}schema" or match is None:
        raise ValueError("it is not the schema of an ISO 20022 message")
    if root.getroottree().docinfo.doctype or root.find("*[@schemaLocation]") is not None:
        raise ValueError("it has a DTD or refers to another file, which no official schema does")
    etree.XMLSchema(root)
    return match[1]


def _skip(name: str, error: Exception) -> None:
    print(f"skipped {name!r}: {error}", file=sys.stderr)
