"""A report to the PTI that arrives as a CSV file."""

import msgspec

from actors.market.events import Internal
from actors.pti.commands import RejectedRow, Report
from actors.runtime.actor import Refusal
from gateway.tables import TOO_MANY_CELLS, parse_rows

CSV = "text/csv"


def read_upload(command: type[Internal], body: bytes) -> tuple[Internal, list[RejectedRow]]:
    """The command, and the rows that could not be read into it."""
    try:
        rows = parse_rows(body)
        readable = [row.cells | {"line": row.line} for row in rows if not row.has_too_many]
        unreadable = [RejectedRow(row.line, TOO_MANY_CELLS) for row in rows if row.has_too_many]
        return msgspec.convert({"rows": readable}, command), unreadable
    except (ValueError, msgspec.ValidationError) as error:
        raise Refusal(f"the file is not valid: {error}") from None


def with_rejected(answer: str, unreadable: list[RejectedRow]) -> bytes:
    report = msgspec.json.decode(answer, type=Report)
    rejected = sorted((*report.rejected, *unreadable), key=lambda row: row.line)
    return msgspec.json.encode(Report(report.accepted, tuple(rejected)))
