"""The lines of the right sheet of an xlsx file."""

from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gateway.tables.header import known_names
from gateway.tables.layout import MAX_TITLE_LINES, Cell, Column, Dialect, Line, TableError, Unreadable
from gateway.tables.package import MAX_CELLS, NOT_XLSX, TOO_LARGE, repacked

MAX_SHEETS = 50
_MERGED = Unreadable("is merged with the cell above; unmerge them, and fill each")


def workbook_lines(data: bytes, columns: Mapping[str, Column], dialect: Dialect) -> list[Line]:
    """From the header on, without the empty ones."""
    if not data.startswith(b"PK"):
        raise TableError(NOT_XLSX)
    try:
        book = CalamineWorkbook.from_filelike(repacked(data))
        sheets = {name: _lines(book.get_sheet_by_name(name), columns) for name in _candidates(book, dialect)}
    except BaseException as error:
        if not _is_damage(error):
            raise
        raise TableError(f"the workbook is damaged; save it again ({str(error)[:100]})") from None
    filled = {name: lines for name, lines in sheets.items() if lines}
    if not filled:
        raise TableError("the sheet is empty; its first row names the columns")
    required = [name for name, each in columns.items() if each.is_required]
    fitting = [name for name, lines in filled.items() if known_names(lines[0][1], required) == len(required)]
    if len(fitting) > 1:
        advice = f"add #{fitting[0]} to the file's name, or over HTTP sheet={fitting[0]} to the Content-Type"
        raise TableError(f"the sheets {', '.join(fitting)} all have these columns; to choose one, {advice}")
    if fitting:
        return filled[fitting[0]]
    return max(filled.values(), key=lambda lines: known_names(lines[0][1], columns))


def _is_damage(error: BaseException) -> bool:
    """A panic in Rust is no Exception, so it would stop the gateway. Its class cannot be imported."""
    is_panic = type(error).__name__ == "PanicException"
    return is_panic or isinstance(error, CalamineError | ValueError | OverflowError)


def _candidates(book: CalamineWorkbook, dialect: Dialect) -> list[str]:
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if len(sheets) > MAX_SHEETS:
        raise TableError(f"a workbook has at most {MAX_SHEETS} sheets")
    if dialect.sheet is None:
        return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    if named := [each.name for each in sheets if each.name.casefold() == dialect.sheet.casefold()]:
        return named
    raise TableError(f"there is no sheet {dialect.sheet}, only {', '.join(each.name for each in sheets)}")


def _lines(sheet: CalamineSheet, columns: Mapping[str, Column]) -> list[Line]:
    rows = [list(map(_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
    lines = [(number, row) for number, row in enumerate(rows, 1) if any(each != "" for each in row)]
    merged = [
        (range(top + 1, min(bottom + 1, len(rows))), left)
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
        if rows and left < len(rows[0])
    ]
    if sum(len(below) for below, _ in merged) > MAX_CELLS:
        raise TableError(TOO_LARGE)
    for below, column in merged:
        for index in below:
            rows[index][column] = _MERGED
    scores = [known_names(row, columns) for _, row in lines[: MAX_TITLE_LINES + 1]]
    return lines[scores.index(max(scores)) :] if lines else []


def _cell(value: object) -> Cell:
    match value:
        case bool():
            return str(value).upper()
        case int() | float():
            # A spreadsheet keeps 15 digits. The rest is the noise of binary fractions.
            return Decimal(f"{value:.15g}")
        case datetime():
            return value.date() if value.time() == time() else value.isoformat(" ")
        case date():
            return value
    return str(value).strip()
