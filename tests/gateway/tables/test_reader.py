from datetime import date
from decimal import Decimal

import pytest

from gateway.tables.layout import Column, Dialect, TableError
from gateway.tables.reader import read_table
from tests.support.xlsx import DATE, PADDED, PERCENT, styled, xlsx

OWNERS = {"name": Column(), "tax_id": Column(is_required=False)}
KINDS = {kind: Column(kind, False) for kind in ("text", "whole", "amount", "price", "rate", "date", "flag")}


def first_value(data, **stated):
    """Of the first row, or its fault."""
    data = data.encode() if isinstance(data, str) else data
    row = read_table(data, KINDS, Dialect(**stated)).rows[0]
    return row.faults[0][1] if row.faults else next(iter(row.cells.values()))


@pytest.mark.parametrize(
    ("data", "line"),
    [
        ("name,tax_id\nMuñoz,1".encode("utf-8-sig"), 2),
        ("name\ttax_id\r\nMuñoz\t1\r\n".encode("utf-16"), 2),
        ("name|tax_id\rMuñoz|1\r\x1a".encode("utf-16-be"), 2),
        ("branch,NAME,TAXID\n7,Mun\u0303oz,1".encode(), 2),
        ("sep=;\nName;Tax ID;\n;;\nMuñoz;1;".encode("cp1252"), 4),
        ('Owners, March\n\nname, taxId\nname, taxId\n "Muñoz", 1 \n'.encode(), 5),
        (xlsx(Notes=[["Read me"]], Owners=[["March"], [], [None, "Name", "Tax id"], [None, "Muñoz", 1]]), 4),
    ],
    ids=range(7),
)
def test_a_file_is_read_however_it_was_saved(data, line):
    assert read_table(data, OWNERS, Dialect()).rows == [(line, {"name": "Muñoz", "tax_id": "1"}, [])]


def test_a_stated_encoding_or_sheet_is_used():
    assert first_value("text\nDvořák".encode("cp1250"), encoding="cp1250") == "Dvořák"
    assert first_value(xlsx(A=[["text"], ["a"]], B=[["text"], ["b"]]), sheet="b") == "b"


@pytest.mark.parametrize(
    ("data", "stated", "cause"),
    [
        (b"PK\x03\x04", {}, "damaged"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as CSV"),
        (b"name,Name\na,b", {}, "line 1: each column"),
        (b"name\n\x81", {}, "save it as UTF-8"),
        ("name\nMuñoz".encode("cp850"), {}, "line 2: .* --encoding"),
        ("name\nШипилин".encode("cp1251"), {}, "line 2: .* --encoding"),
        (b"name\na", {"encoding": "klingon"}, "klingon is not known"),
        ("name\nMuñoz\nPeña".encode() + b"\xe9", {}, "line 3: the text is not in utf-8"),
        (b"tax_id\n1", {}, "the column name is missing"),
        (b"name,tax_di\na,1", {}, "did you mean tax_id"),
        (b"name,Tax id (old)\na,1", {}, "did you mean tax_id"),
        (b"\n,,\n", {}, "empty"),
        (xlsx(A=[["name"]], B=[["name"]]), {}, "sheets A, B"),
        (xlsx(A=[["name"]]), {"sheet": "B"}, "no sheet B"),
        (xlsx(A=[["name"], [b'<c r="XFD1048576"><v>1</v></c>']]), {}, "1,000,000 cells"),
        (xlsx(A=[["name"], ["a" * 2**25]]), {}, "unpacks to at most"),
        (xlsx(**{f"S{each}": [] for each in range(51)}), {}, "at most 50 sheets"),
        (xlsx(**{f"S{each}": [] for each in range(1000)}), {}, "1,000 parts"),
        (xlsx(A=[["name"], [b'<c s="1"><v>1</v><v>-9e18</v></c>']]), {}, "damaged"),
        (b"name\n\xff", {"encoding": "idna"}, "idna is not known"),
        (b"name\n\\ud800", {"encoding": "unicode_escape"}, "unicode_escape is not known"),
        (b"name" + b"," * 1000, {}, "at most 1,000 columns"),
        (b"name" + b"\n" * 2_000_001, {}, "at most 2,000,000 lines"),
    ],
    ids=range(23),
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(data, stated, cause):
    with pytest.raises(TableError, match=cause):
        read_table(data, OWNERS, Dialect(**stated))


def test_a_number_far_below_zero_is_no_date_whatever_its_format():
    assert first_value(xlsx(A=[["whole"], [styled(-(10**12), DATE)]])) == -(10**12)


def test_a_number_is_read_when_it_its_file_or_an_option_settles_it():
    for data, stated, expected in (
        ("price;text\n1.234,5", {}, "1234.5"),
        ("price;text\n1\xa0234,50 €", {}, "1234.5"),
        ('amount\n"(1,234.50)"', {}, "-1234.5"),
        ("price;text\n1.234\n4,5", {}, "1234"),
        ("price;text\n1.234\n4.5", {}, "1.234"),
        ("price\n0.125", {}, "0.125"),
        ("whole;price\n1.000;4,5", {}, "1000"),
        ("whole\n1.000.000", {}, "1000000"),
        ("whole\n1.2E+3", {}, "1200"),
        ("rate;text\n12,5 %", {}, "0.125"),
        ("price\n1.234", {"decimal": "comma"}, "1234"),
        (xlsx(A=[["price"], [1.234]]), {}, "1.234"),
        (xlsx(A=[["price"], [0.1 + 0.2]]), {}, "0.3"),
        (xlsx(A=[["rate"], [styled(0.125, PERCENT)]]), {}, "0.125"),
    ):
        assert Decimal(first_value(data, **stated)) == Decimal(expected), data


def test_a_date_is_read_when_it_its_file_or_an_option_settles_it():
    for data, stated in (
        ("date\n2027-02-01 00:00:00", {}),
        ("date\n20270201", {}),
        ("date\n1-feb-27", {}),
        ('date\n"Feb 1, 2027"', {}),
        ("date\n01/02/2027\n24/02/2027", {}),
        ("date\n2/1/2027\n2/24/2027", {}),
        ("date\n01.02.27", {"dates": "day-first"}),
        (xlsx(A=[["date"], [date(2027, 2, 1)]]), {}),
    ):
        assert first_value(data, **stated) == date(2027, 2, 1), data


def test_a_workbooks_codes_and_flags_are_read_as_they_are_shown():
    assert first_value(xlsx(A=[["text"], [styled(7, PADDED)]])) == "00007"
    assert first_value(xlsx(A=[["flag"], [False]])) is False


def test_a_cell_that_could_be_misread_is_refused_with_the_cause():
    for data, stated, cause in (
        ("price\n1.234", {}, "may be 1.234 or 1234; to say which, give --decimal point or --decimal comma"),
        ("whole,price\n1.000,4.5", {}, "--decimal"),
        ("price;text\n1.234\n4,5\n4.5", {}, "--decimal"),
        ("price\n10.50", {"decimal": "comma"}, "not written with a decimal comma"),
        ("price\n1.23.4", {}, "not a number"),
        ("price\nNaN", {}, "not a number"),
        ("price,amount\n10,50,", {}, "more cells"),
        ("whole\n1.5", {}, "not a whole number"),
        ("whole\n1.23457E+11", {}, "rounded"),
        ("date\n01/02/2027", {}, "may be 2027-02-01 or 2027-01-02; to say which, give --dates day-first"),
        ("date\n24/02/27", {}, "whole year"),
        ("date\n46419", {}, "format the column as dates"),
        ("date\n2027-02-30", {}, "not a date"),
        ("text;price\n1,23E+19", {}, "lost its digits"),
        ('text,whole\n"Ana,1\nLuz",2', {}, "line break"),
        ("date,whole\nTotal,2", {}, "row of totals"),
        ("text\n#N/A", {}, "spreadsheet error"),
        (xlsx(A=[["text"], [21000418400012345678]]), {}, "lost its digits"),
        (xlsx(A=[["text"], [date(2027, 3, 1)]]), {}, "into the date"),
        (xlsx(A=[["price"], [date(2027, 5, 10)]]), {}, "is the date"),
        (xlsx(A=[["price"], [styled(0.985, PERCENT)]]), {}, "percentage"),
        (xlsx(A=[["amount"], [b'<c t="e"><v>#REF!</v></c>']]), {}, "spreadsheet error #REF!"),
        (xlsx(A=[["amount"], [b"<c><f>1+1</f></c>"]]), {}, "no saved result"),
    ):
        assert cause in str(first_value(data, **stated)), data


def test_a_row_that_disagrees_with_the_one_above_is_refused():
    for data, cause in (
        (b"price;text\n4.5\n4,5", "line 2 has a decimal point"),
        (b"date\n24/02/2027\n02/24/2027", "line 2 has the day first"),
        (xlsx("A2:A3", A=[["text", "whole"], ["a", 1], [None, 2]]), "merged"),
    ):
        good, bad = read_table(data, KINDS, Dialect()).rows
        assert (good.faults, cause in bad.faults[0][1]) == ([], True)
