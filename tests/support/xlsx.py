"""Small xlsx files, written as ECMA-376 describes them."""

import io
import zipfile
from datetime import date
from xml.sax.saxutils import escape

MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
DATE, PERCENT, PADDED = 1, 2, 3
STYLES = (
    f'<styleSheet {MAIN}><numFmts><numFmt numFmtId="164" formatCode="00000"/></numFmts><cellXfs>'
    + "".join(f'<xf numFmtId="{each}"/>' for each in (0, 14, 10, 164))
    + "</cellXfs></styleSheet>"
)


def styled(number, style):
    return f'<c s="{style}"><v>{number}</v></c>'.encode()


def _cell(value):
    """Bytes are a cell's own XML."""
    if isinstance(value, date):
        value = styled((value - date(1899, 12, 30)).days, DATE)
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, bool):
        return f'<c t="b"><v>{int(value)}</v></c>'
    if isinstance(value, str):
        return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return "<c/>" if value is None else f"<c><v>{value}</v></c>"


def _relationships(targets):
    items = (
        f'<Relationship Id="r{index}" Type="{RELATIONS}/{kind}" Target="{target}"/>'
        for index, (kind, target) in enumerate(targets)
    )
    return f"<Relationships>{''.join(items)}</Relationships>"


def xlsx(merged="", **sheets):
    names = "".join(f'<sheet name="{name}" sheetId="{i + 1}" r:id="r{i}"/>' for i, name in enumerate(sheets))
    merges = merged and f'<mergeCells><mergeCell ref="{merged}"/></mergeCells>'
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as parts:
        parts.writestr("_rels/.rels", _relationships([("officeDocument", "xl/workbook.xml")]))
        parts.writestr(
            "xl/workbook.xml", f'<workbook {MAIN} xmlns:r="{RELATIONS}"><sheets>{names}</sheets></workbook>'
        )
        parts.writestr("xl/styles.xml", STYLES)
        targets = [("worksheet", f"worksheets/{each}.xml") for each in sheets]
        parts.writestr("xl/_rels/workbook.xml.rels", _relationships(targets))
        for name, rows in sheets.items():
            cells = "".join(f"<row>{''.join(map(_cell, row))}</row>" for row in rows)
            parts.writestr(
                f"xl/worksheets/{name}.xml",
                f"<worksheet {MAIN}><sheetData>{cells}</sheetData>{merges}</worksheet>",
            )
    return data.getvalue()
