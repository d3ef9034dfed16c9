"""Checks each message of a FIX log: its frame, then a full dictionary if one is given, then ours."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from fix.declaration import BEGIN_STRINGS, FIX50, Version
from fix.frames import Frame, Garbled, build_frame, parse_frame
from fix.logs import find_logged
from fix.messages import DECLARED
from fix.standard import APPL_VER_ID_FIX50SP2, Fault
from gateway.validate.fix_dictionaries import FullDictionaries
from gateway.validate.fix_rules import Finding, explain, market_findings, own_findings
from gateway.validate.report import Report

_VERSIONS: dict[str, Version] = {begin: version for version, begin in BEGIN_STRINGS.items()}
_OLDER_VERSION = re.compile(r"FIX\.4\.[0-3]")
_BODY = re.compile(rb"8=([^\x01]*)\x019=[^\x01]*\x01(35=.*\x01)10=[^\x01]*\x01", re.DOTALL)


class FixChecks:
    def __init__(self, dictionaries: Sequence[Path]) -> None:
        self._full = FullDictionaries(dictionaries)
        self.note = "" if dictionaries else " (in the fields that this market uses; --dictionary checks all)"

    def check(self, log: IO[bytes], report: Report) -> None:
        for line, data in find_logged(log):
            report.messages += 1
            frame = parse_frame(data)
            if isinstance(frame, Garbled):
                report.error(f"line {line}: {frame.cause}")
                frame = _reframed(data)
            if isinstance(frame, Frame):
                name = f"{DECLARED[frame.type].__name__} " if frame.type in DECLARED else ""
                for finding in self._findings(frame, report):
                    say = report.error if finding.is_error else report.warning
                    say(f"line {line}, {name}35={frame.type[:12]}: {finding.text}")
        if not report.messages:
            report.error("this is not XML, and it has no FIX message with SOH or | between its fields")

    def _findings(self, frame: Frame, report: Report) -> list[Finding]:
        begin = frame.values["8"]
        version = _VERSIONS.get(begin)
        if version is None:
            text = f"BeginString(8) is {begin}; this market takes {' and '.join(_VERSIONS)}"
            return [Finding(not _OLDER_VERSION.fullmatch(begin), text)]
        for tag, name in (("1128", "ApplVerID"), ("1137", "DefaultApplVerID")):
            if version == FIX50 and frame.values.get(tag, APPL_VER_ID_FIX50SP2) != APPL_VER_ID_FIX50SP2:
                return [Finding(False, f"{name}({tag}) is not 9; on FIXT.1.1 this market takes only 5.0 SP2")]
        try:
            is_valid = self._full.check(frame, version)
        except Fault as fault:
            return [Finding(True, explain(fault, frame))]
        if self._full.are_given and not self._full.cover(version):
            report.warning_once(f"no dictionary was given for {version}, so only ours was applied")
        findings = own_findings(frame, version, is_valid)
        return findings if any(each.is_error for each in findings) else findings + market_findings(frame)


def _reframed(data: bytes) -> Frame | Garbled:
    """With a right BodyLength and CheckSum, so that a message edited by hand still has its fields checked."""
    parts = _BODY.fullmatch(data)
    return parse_frame(build_frame(*(each.decode("latin-1") for each in parts.groups())) if parts else data)
