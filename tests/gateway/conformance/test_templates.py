import pytest

from gateway.conformance.templates import Template


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_blanks_are_filled_however_the_file_was_saved(tmp_path, encoding):
    (tmp_path / "a.xml").write_text("<A><B>ñ{id}</B><C>{date?T+2}</C></A>", encoding)
    template = Template("a.xml", tmp_path)
    assert template.days() == {"T+2"}
    filled = template.fill({"id": "X"}, {"T+2": "2027-03-03"})
    assert filled.decode() == "<A><B>ñX</B><C>2027-03-03</C></A>"
