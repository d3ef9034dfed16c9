"""An xlsx file, repacked so that it is safe for calamine and hides nothing from it.

Calamine holds a sheet as a full rectangle, so one far cell would take all memory. It also gives an error or
a formula without a result as an empty cell, and a number without the format that says what it means."""

import io
import re
import zipfile
import zlib
from decimal import Decimal

from lxml import etree

from gateway.tables.layout import TableError

MAX_UNPACKED_BYTES = 32 * 2**20
MAX_PARTS = 1000
MAX_CELLS = 1_000_000
NO_RESULT = "#FORMULA!"
NOT_XLSX = "this is not an xlsx file, or has a password; save it as CSV, or as xlsx without one"
TOO_LARGE = f"a workbook spans at most {MAX_CELLS:,} cells; delete far rows and columns, or save it as CSV"
_MAX_TAGS = 4 * MAX_CELLS
_PERCENTAGES = {"9": "0%", "10": "0.00%"}

Element = etree._Element


def repacked(data: bytes) -> io.BytesIO:
    try:
        parts = _parts(data)
        _mend_sheets(list(parts.values()))
    except (zipfile.BadZipFile, zlib.error, etree.LxmlError, EOFError, RuntimeError, ValueError, LookupError):
        raise TableError("the workbook is damaged; save it again") from None
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name, root in parts.items():
            archive.writestr(name, etree.tostring(root, encoding="utf-8"))
    copy.seek(0)
    return copy


def _parts(data: bytes) -> dict[str, Element]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise TableError(NOT_XLSX)
        wanted = [each for each in archive.infolist() if each.filename.endswith((".xml", ".rels"))]
        if len(wanted) > MAX_PARTS or sum(each.file_size for each in wanted) > MAX_UNPACKED_BYTES:
            limits = f"{MAX_UNPACKED_BYTES:,} bytes in {MAX_PARTS:,} parts"
            raise TableError(f"a workbook unpacks to at most {limits}; save the sheet as CSV")
        if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in wanted):
            raise TableError(NOT_XLSX)
        texts = {}
        for each in wanted:
            with archive.open(each) as part:
                texts[each.filename] = part.read(each.file_size)
    if sum(each.count(b"<") for each in texts.values()) > _MAX_TAGS:
        raise TableError(TOO_LARGE)
    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    return {name: etree.fromstring(text, parser) for name, text in texts.items() if text}


def _mend_sheets(parts: list[Element]) -> None:
    lengths: list[int] = []
    formats: list[str] = []
    for root in parts:
        if etree.QName(root).localname == "sst":
            # Its counts would be trusted, and memory reserved for them.
            root.attrib.clear()
            lengths = [len(etree.tostring(each, method="text", encoding="unicode")) for each in root]
        elif etree.QName(root).localname == "styleSheet":
            codes = {
                each.get("numFmtId"): each.get("formatCode", "") for each in root.iterfind("*/{*}numFmt")
            }
            used = (each.get("numFmtId", "") for each in root.iterfind("{*}cellXfs/{*}xf"))
            formats = [codes.get(each) or _PERCENTAGES.get(each, "") for each in used]
    area = characters = 0
    for root in parts:
        etree.strip_elements(root, "{*}dimension")
        area += _mend_cells(root, formats)
        shared = (each for each in root.iter("{*}c") if each.get("t") == "s")
        characters += sum(lengths[int(each.findtext("{*}v") or "")] for each in shared if len(each))
    if area > MAX_CELLS or characters > MAX_UNPACKED_BYTES:
        raise TableError(TOO_LARGE)


def _mend_cells(sheet: Element, formats: list[str]) -> int:
    """Returns the area from A1 to the last row and column that hold anything."""
    row = column = height = width = 0
    for element in sheet.iter("{*}row", "{*}c"):
        place = element.get("r")
        if str(element.tag).endswith("row"):
            row, column = _position(place)[0] if place else row + 1, 0
            continue
        at, column = _position(place) if place else (row, column + 1)
        if len(element):
            height, width = max(height, at), max(width, column)
            _mend(element, formats)
    return height * width


def _position(place: str) -> tuple[int, int]:
    """The row and the column of a place such as B7, or 7."""
    match = re.fullmatch(r"([A-Z]{0,3})([1-9][0-9]{0,6})", place)
    if match is None:
        raise ValueError(place)
    return int(match[2]), sum((ord(each) - 64) * 26**power for power, each in enumerate(match[1][::-1]))


def _mend(cell: Element, formats: list[str]) -> None:
    kind = cell.get("t", "n")
    if kind == "e":
        cell.set("t", "str")
    elif kind == "n":
        value, style = cell.findtext("{*}v"), int(cell.get("s", 0))
        code = formats[style] if style < len(formats) else ""
        if not value:
            if cell.find("{*}f") is not None:
                _set_text(cell, NO_RESULT)
        elif "%" in re.sub(r'"[^"]*"|\\.', "", code[:255]):
            # With an exponent, so that it has no decimal mark to mistake.
            sign, digits, exponent = Decimal(f"{float(value):.15g}").as_tuple()
            _set_text(cell, f"{'-' * sign}{''.join(map(str, digits))}E{int(exponent) + 2}%")
        elif re.fullmatch("0{2,40}", code) and re.fullmatch(r"\d{1,15}", value):
            _set_text(cell, value.zfill(len(code)))
        elif not value.lstrip()[:1].isdigit():
            # It is no date, whatever its format. Calamine panics at one that is far below zero.
            cell.attrib.pop("s", None)


def _set_text(cell: Element, text: str) -> None:
    cell.set("t", "str")
    del cell[:]
    etree.SubElement(cell, etree.QName(etree.QName(cell).namespace, "v")).text = text
