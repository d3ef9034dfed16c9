"""The full QuickFIX dictionaries that a user gives to `posttrade validate`."""

from collections.abc import Sequence
from pathlib import Path

from lxml import etree

from fix.declaration import FIX44, FIX50, Version, tags_of
from fix.frames import Frame
from fix.messages.session import Header, Trailer
from fix.standard import ENVELOPE_TAGS, SESSION_TYPES
from fix.validation import DictionaryError, Validator
from gateway.cli.errors import Failure
from iso20022.schemas import safe_parser

_TRANSPORT = "FIXT.1.1"
_KINDS = {("FIX", "4", "4"): FIX44, ("FIX", "5", "0"): FIX50, ("FIXT", "1", "1"): _TRANSPORT}


class FullDictionaries:
    def __init__(self, paths: Sequence[Path]) -> None:
        self.are_given = bool(paths)
        self._paths = {_kind(path): path for path in paths}
        if FIX50 in self._paths and (beside := self._paths[FIX50].with_name("FIXT11.xml")).is_file():
            self._paths.setdefault(_TRANSPORT, beside)
        self._validators: dict[Version, Validator] = {}

    def cover(self, version: Version) -> bool:
        return version in self._paths

    def check(self, frame: Frame, version: Version) -> bool:
        """Returns whether there was a dictionary to pass. Raises Fault."""
        if not self.cover(version):
            return False
        if version == FIX50 and _TRANSPORT not in self._paths:
            # Our own transport dictionary stands in, and it has only the fields that we use.
            if frame.type in SESSION_TYPES:
                return False
            unused = ENVELOPE_TAGS - tags_of(Header, version) - tags_of(Trailer, version)
            frame = Frame(
                frame.type, [each for each in frame.fields if each[0] not in unused], frame.values, frame.size
            )
        self._validator(version).check(frame)
        return True

    def _validator(self, version: Version) -> Validator:
        if version not in self._validators:
            try:
                self._validators[version] = Validator(
                    version, self._paths[version], self._paths.get(_TRANSPORT)
                )
            except DictionaryError as error:
                raise Failure(str(error), exit_code=2) from None
        return self._validators[version]


def _kind(path: Path) -> str:
    try:
        root = etree.fromstring(path.read_bytes(), safe_parser())
    except (OSError, etree.LxmlError) as error:
        raise Failure(f"cannot read the dictionary {path}: {error}", exit_code=2) from None
    kind = _KINDS.get((root.get("type", "FIX"), root.get("major", ""), root.get("minor", "")))
    if kind is None:
        raise Failure(f"{path} is not a QuickFIX dictionary for {', '.join(_KINDS.values())}", exit_code=2)
    return kind
