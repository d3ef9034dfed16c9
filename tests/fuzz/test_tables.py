"""Damaged CSV and xlsx files."""

import io
import zipfile
from datetime import date
from decimal import Decimal

from lxml import etree

from gateway.tables.layout import Column, Dialect, TableError
from gateway.tables.reader import read_table
from tests.fuzz.capped import fuzz
from tests.fuzz.mutation import mutated
from tests.support.xlsx import MAIN, PADDED, PERCENT, styled, xlsx

KINDS = ("text", "whole", "amount", "price", "rate", "date", "flag", "words")
COLUMNS = {kind: Column(kind, kind == "text") for kind in KINDS}
CSV_FILES = [
    'text,whole,amount,price,rate,date,flag,words\nA,"1,000",10.50,9.125,5%,2027-03-01,yes,a b\n'
    "B,2,(3.00),1,0.1,25/03/2027,no,c\n",
    "Owners\nText;Whole;Amount;Price;Rate;Date\r\nMuñoz;1.000;1.234,50 €;9,5;2,5 %;1 mar 2027\r\n"
    "B;1E+3;-2;3;0;46447\r\n",
]
CSV_PIECES = [each.encode() for each in ('"', ",", ";", "\t", "\r", "%", "€", "'", "E+", "/", "(", "\ufeff")]
SHARED_TEXT, FORMULA = b'<c r="A3" t="s"><v>0</v></c>', b"<c><f>1+1</f><v>2</v></c>"
ISO_DATE, ERROR = b'<c t="d"><v>2027-03-01</v></c>', b'<c t="e"><v>#N/A</v></c>'
WORKBOOK = xlsx(
    merged="I2:I3",
    A=[
        [*COLUMNS, "notes"],
        [styled(7, PADDED), 1000, 10.5, 9.125, styled(0.05, PERCENT), date(2027, 3, 1), True, "a b", ERROR],
        [SHARED_TEXT, FORMULA, None, None, None, ISO_DATE],
    ],
)
XLSX_PIECES = [
    *(b' r="%b"' % each for each in (b"A1", b"XFD1048576", b"B9999999", b"A0", b"7")),
    *(b' t="%b"' % each for each in (b"s", b"d", b"b", b"e", b"str")),
    *b"A1:XFD1048576 B3:A1 A0 ZZZZZZZZ1 <row/> <c/> <v/> <si/> <!--a--> <?a?>".split(),
    b"-9e18",
    b' s="1"',
    b' s="-9"',
]


def outcome_of(data, dialect):
    try:
        rows = read_table(data, COLUMNS, dialect).rows
    except TableError:
        return "refused"
    assert [each.line for each in rows] == sorted({each.line for each in rows})
    for row in rows:
        assert row.faults or "text" in row.cells, row
        assert not row.cells.keys() & {name for name, _ in row.faults}, row
        assert not any(isinstance(each, float) for each in row.cells.values()), row
        assert all(each.is_finite() for each in row.cells.values() if isinstance(each, Decimal)), row
    return "faults" if any(each.faults for each in rows) else "read"


def csv_file(chance):
    data = chance.choice(CSV_FILES).encode(chance.choice(("utf-8", "utf-8", "cp1252", "utf-16")))
    dialect = Dialect(
        decimal=chance.choice((None, "point", "comma")),
        dates=chance.choice((None, "day-first", "month-first")),
        encoding=chance.choice((*[None] * 20, "cp850", "utf-16", "utf-7", "idna", "hex", "unicode_escape")),
    )
    return outcome_of(mutated(chance, data, CSV_PIECES), dialect)


def test_a_csv_file_is_refused_or_each_row_has_values_or_faults():
    assert fuzz(csv_file, 500) == {"read", "faults", "refused"}


def parts_of(workbook):
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return parts | {"xl/sharedStrings.xml": f'<sst {MAIN} uniqueCount="1"><si><t>B</t></si></sst>'.encode()}


def zipped(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def is_xml(data):
    try:
        return etree.fromstring(data) is not None
    except etree.XMLSyntaxError:
        return False


def workbook(chance, parts):
    if chance.random() < 0.15:
        return outcome_of(mutated(chance, zipped(parts)), Dialect())
    name = chance.choice([*parts, *["xl/worksheets/A.xml"] * 6])
    # Mostly well formed, so that the damage reaches the cells.
    tries = (mutated(chance, parts[name], XLSX_PIECES) for _ in range(12))
    return outcome_of(zipped(parts | {name: next(filter(is_xml, tries), b"<")}), Dialect())


def test_a_workbook_is_refused_or_each_row_has_values_or_faults():
    assert fuzz(workbook, 250, parts_of(WORKBOOK)) == {"read", "faults", "refused"}
