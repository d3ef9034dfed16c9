"""`posttrade validate`: tells ISO 20022 files from FIX logs, and checks each."""

import codecs
import io
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from gateway.settings.load import imported_schemas
from gateway.validate.fix_log import FixChecks
from gateway.validate.iso_file import IsoChecks
from gateway.validate.report import Report
from iso20022.schemas import Schemas

_START_BYTES = 64 * 1024
# QuickFIX's screen log also starts with "<", but then has a digit.
_XML_START = re.compile(rb"[\s\xef\xbb\xbf\xfe\xff]*<[?!A-Za-z_]")


def validate_files(paths: Sequence[Path], schemas: Path | None, dictionaries: Sequence[Path]) -> int:
    """Returns the exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    iso, fix, exit_code = IsoChecks(Schemas(schemas or imported_schemas())), FixChecks(dictionaries), 0
    for path in paths:
        report = Report(path)
        try:
            with io.BufferedReader(io.FileIO(path), _START_BYTES) as source:
                start = source.peek(_START_BYTES).replace(b"\0", b"")
                is_fix = not _XML_START.match(start) and (b"8=FIX" in start or b"xmlns" not in start)
                if is_fix:
                    fix.check(_as_bytes(source), report)
                else:
                    iso.check(source, report)
        except BrokenPipeError:
            raise
        except OSError as error:
            print(f"cannot read {path}: {error.strerror}", file=sys.stderr)
            exit_code = 2
        else:
            report.summarise(fix.note if is_fix and report.messages else "")
            exit_code = max(exit_code, int(report.errors > 0))
    return exit_code


def _as_bytes(log: "io.BufferedReader[io.FileIO]") -> IO[bytes]:
    """A log that Windows has saved as UTF-16 goes back to the bytes that its lengths count."""
    if log.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return codecs.EncodedFile(log, "utf-8", "utf-16", "replace")
    return log
