"""A report to the PTI, as CSV, xlsx or JSON. A row that cannot be read spoils only itself."""

from typing import Any, get_args, get_type_hints
from urllib.parse import unquote

import msgspec

from actors.market.events import Internal
from actors.pti.commands import MAX_ROWS, RejectedRow, Report, Row
from actors.runtime.actor import Refusal
from gateway.tables.layout import Dialect, TableError, columns_of, is_workbook

_CSV = ("text/csv", "text/tab-separated-values", "application/csv", "application/vnd.ms-excel")
_ADVICE = {"spelling": "{name}={value}", "where": " in the Content-Type, or as an option of the command"}


class _Rows(msgspec.Struct, forbid_unknown_fields=True):
    rows: list[Any]


def read_upload(
    command: type[Internal], content_type: str, body: bytes
) -> tuple[Internal, list[RejectedRow]]:
    """The command, and the rows that could not be read into it."""
    row_type: type[Row] = get_args(get_type_hints(command)["rows"])[0]
    media, *parameters = content_type.split(";")
    is_table = media.strip().lower() in _CSV or is_workbook(body)
    cells, unreadable = (
        _from_table(row_type, body, _dialect(parameters)) if is_table else (_from_json(body), [])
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


def _dialect(parameters: list[str]) -> Dialect:
    pairs = (each.partition("=") for each in parameters)
    stated = {name.strip().lower(): unquote(value.strip(' "')) for name, _, value in pairs}
    try:
        return msgspec.convert({"encoding": stated.get("charset"), **stated, **_ADVICE}, Dialect)
    except msgspec.ValidationError:
        raise Refusal("decimal is point or comma, and dates is day-first or month-first") from None


def _from_table(
    row_type: type[Row], body: bytes, dialect: Dialect
) -> tuple[list[tuple[int, Any]], list[RejectedRow]]:
    # The readers take a while to import, and most gateways are never sent a file.
    from gateway.tables.reader import read_table

    try:
        rows = read_table(body, columns_of(row_type, without=["line"]), dialect, MAX_ROWS).rows
    except TableError as error:
        raise Refusal(f"the file is not valid: {error}") from None
    causes = {
        row.line: "; ".join(f"{name}: {cause}" if name else cause for name, cause in row.faults)
        for row in rows
    }
    return (
        [(row.line, row.cells) for row in rows if not row.faults],
        [RejectedRow(line, cause) for line, cause in causes.items() if cause],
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
