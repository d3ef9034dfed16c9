"""A report to the PTI, as a CSV file or as JSON. A row that cannot be read spoils only itself."""

from typing import Any, get_args, get_type_hints

import msgspec

from actors.market.events import Internal
from actors.pti.commands import MAX_ROWS, RejectedRow, Report, Row
from actors.runtime.actor import Refusal
from gateway.tables import TOO_MANY_CELLS, parse_rows

_CSV = ("text/csv", "text/tab-separated-values", "application/csv", "application/vnd.ms-excel")


class _Rows(msgspec.Struct, forbid_unknown_fields=True):
    rows: list[Any]


def read_upload(
    command: type[Internal], content_type: str, body: bytes
) -> tuple[Internal, list[RejectedRow]]:
    """The command, and the rows that could not be read into it."""
    row_type: type[Row] = get_args(get_type_hints(command)["rows"])[0]
    media, _, parameters = content_type.lower().partition(";")
    charset = parameters.partition("charset=")[2].partition(";")[0].strip(' "') or None
    cells, unreadable = (
        _from_csv(row_type, body, charset) if media.strip() in _CSV else (_from_json(body), [])
    )
    if len(cells) > MAX_ROWS:
        raise Refusal(f"a report has at most {MAX_ROWS:,} rows; send the rest as another")
    rows = []
    for line, each in cells:
        try:
            row = msgspec.convert(_tidied(each), row_type)
            rows.append(msgspec.structs.replace(row, line=row.line or line))
        except msgspec.ValidationError as error:
            unreadable.append(RejectedRow(line, str(error)))
    return msgspec.convert({"rows": rows}, command), unreadable


def with_rejected(answer: str, unreadable: list[RejectedRow]) -> bytes:
    report = msgspec.json.decode(answer, type=Report)
    rejected = sorted((*report.rejected, *unreadable), key=lambda row: row.line)
    return msgspec.json.encode(Report(report.accepted, tuple(rejected)))


def _from_csv(
    row_type: type[Row], body: bytes, charset: str | None
) -> tuple[list[tuple[int, Any]], list[RejectedRow]]:
    columns = {
        each.name: each.default == "" for each in msgspec.structs.fields(row_type) if each.name != "line"
    }
    try:
        rows = parse_rows(body, columns, charset)
    except ValueError as error:
        raise Refusal(f"the file is not valid: {error}") from None
    return (
        [(row.line, row.cells) for row in rows if not row.has_too_many],
        [RejectedRow(row.line, TOO_MANY_CELLS) for row in rows if row.has_too_many],
    )


def _from_json(body: bytes) -> list[tuple[int, Any]]:
    try:
        return list(enumerate(msgspec.json.Decoder(_Rows, float_hook=str).decode(body).rows, 1))
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Refusal(f"the body is not valid: {error}. Send a CSV file as text/csv") from None


def _tidied(row: object) -> object:
    """In JSON, null is an empty cell and the executions may be a list."""
    if not isinstance(row, dict):
        return row
    cells = {name: each for name, each in row.items() if each not in (None, "")}
    executions = cells.get("executions")
    if isinstance(executions, list) and all(isinstance(each, str) for each in executions):
        cells["executions"] = " ".join(executions)
    return cells
