"""Checks an ISO 20022 file: by its schemas where they are at hand, and then as this market reads it."""

from collections.abc import Callable
from typing import IO

from lxml import etree

from gateway.validate.iso_rules import market_faults, standard_faults
from gateway.validate.report import Report
from iso20022.envelope import Found, LoneHeader, find_messages
from iso20022.errors import TooLarge, Unreadable, Unsupported
from iso20022.schemas import BadSchema, Schemas, without_payloads

_REJECTED = "this market would reject it"


class IsoChecks:
    def __init__(self, schemas: Schemas) -> None:
        self._schemas = schemas

    def check(self, source: IO[bytes], report: Report) -> None:
        try:
            for found in find_messages(
                source, lambda batch: self._by_schema(without_payloads(batch), report)
            ):
                report.messages += 1
                self._header(found, report)
                self._document(found, report)
        except LoneHeader as lone:
            self._header(Found(lone.header, lone.header, None, False), report)
            (report.warning if lone.is_whole_file else report.error)(lone)
        except TooLarge as error:
            report.warning(f"{error}, so {_REJECTED}; the rest of the file was not checked")
        except Unreadable as error:
            report.error(error)

    def _header(self, found: Found, report: Report) -> None:
        if found.header is not None:
            _by_reader(found.read_header, self._by_schema(found.header, report), report)

    def _document(self, found: Found, report: Report) -> None:
        is_valid = self._by_schema(found.element, report) if found.identifier else None
        if _by_reader(found.read_message, is_valid, report):
            faults = [] if is_valid else list(standard_faults(found.element))
            for fault in faults:
                report.error(fault)
            for fault in () if faults else market_faults(found.read_message(), found.element):
                report.warning(f"{fault}; {_REJECTED}")

    def _by_schema(self, element: etree._Element, report: Report) -> bool | None:
        """Whether it is valid, or None if there is no schema to say."""
        try:
            faults = self._schemas.faults(element)
        except BadSchema as error:
            report.warning_once(
                f"{error}, so only the reader's own checks were applied; see `posttrade schemas import`"
            )
            return None
        for fault in faults:
            report.error(fault)
        return not faults


def _by_reader(read: Callable[[], object], is_valid: bool | None, report: Report) -> bool:
    """Returns whether it has passed so far."""
    if is_valid is False:
        return False
    try:
        read()
    except Unsupported as error:
        report.warning(error)
    except Unreadable as error:
        if is_valid:
            report.warning(f"{error}; {_REJECTED}")
        else:
            report.error(error)
    else:
        return True
    return False
