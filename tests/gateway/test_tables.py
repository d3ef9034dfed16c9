import pytest

from gateway.tables import parse_rows

COLUMNS = {"name": True, "tax_id": False}


@pytest.mark.parametrize(
    ("data", "line"),
    [
        ("name,tax_id\nMuñoz,1".encode("utf-8-sig"), 2),
        ("name\ttax_id\r\nMuñoz\t1\r\n".encode("utf-16"), 2),
        ("name|tax_id\rMuñoz|1\r\x1a".encode("utf-16-be"), 2),
        ("branch,name,tax_id\n7,Muñoz,1".encode(), 2),
        ("sep=;\nName;Tax ID;\n;;\nMuñoz;1;".encode("cp1252"), 4),
        ('Owners, March\n\nname, taxId\nname, taxId\n "Muñoz", 1 \n'.encode(), 5),
    ],
)
def test_a_file_is_read_however_it_was_saved(data, line):
    assert parse_rows(data, COLUMNS) == [(line, {"name": "Muñoz", "tax_id": "1"}, False)]


def test_a_declared_charset_is_used():
    assert parse_rows("name\nDvořák".encode("cp1250"), COLUMNS, "cp1250")[0].cells == {"name": "Dvořák"}


@pytest.mark.parametrize(
    ("data", "charset", "cause"),
    [
        (b"PK\x03\x04", None, "save it as CSV"),
        (b"name,Name\na,b", None, "line 1: each column"),
        (b"name\n\x81", None, "save it as UTF-8"),
        (b"name\na", "klingon", "klingon is not known"),
        ("name\nMuñoz\nPeña".encode() + b"\xe9", None, "line 3: the text is not in utf-8"),
        (b"tax_id\n1", None, "the column name is missing"),
        (b"name,taxid\na,1", None, "did you mean tax_id"),
        (b"\n,,\n", None, "empty"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(data, charset, cause):
    with pytest.raises(ValueError, match=cause):
        parse_rows(data, COLUMNS, charset)
