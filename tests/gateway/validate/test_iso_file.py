"""`posttrade validate` on ISO 20022 files, and `posttrade schemas import`."""

import io
import os
import re
import subprocess
import sys
import zipfile

import pytest

from tests.support.iso import NAMESPACE, batch, instruction, with_header
from tests.support.reference import reference


@pytest.fixture
def posttrade(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-P", "-m", "gateway", *map(str, arguments)]
        environment = {**os.environ, "XDG_DATA_HOME": str(tmp_path / "data")}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout + done.stderr

    return run


def delivery(amount="19.99", **terms):
    """One element a line."""
    return instruction("T1", "DELI", "ALFA-P", "BETA", 10, amount, **terms).replace("><", ">\n<")


def line_of(text, xml):
    return xml[: xml.index(text)].count("\n") + 1


def check(posttrade, folder, cases, *options):
    """Each case is a file's text, and a pattern for what is said of it."""
    for number, (text, _) in enumerate(cases):
        (folder / f"{number}.xml").write_text(text)
    code, output = posttrade("validate", *(f"{number}.xml" for number in range(len(cases))), *options)
    for number, (_, expected) in enumerate(cases):
        assert re.search(f"^{number}.xml: {expected}", output, re.MULTILINE), output
    return code


def test_a_fault_is_explained_by_line_path_and_what_was_expected(posttrade, tmp_path):
    good, root = delivery(), "/Document/SctiesSttlmTxInstr"
    status = reference("iso20022/samples/iso-mdr-sese.025.001.13.xml").read_text()
    unknown = good.replace("<TradDtls>", "<Colour/><TradDtls>")
    cases = [
        (good, "1 message, 0 errors, 0 warnings"),
        (
            good.replace("DELI", "GIVE"),
            f"error: line {line_of('DELI', good)}, {root}/.*/SctiesMvmntTp: .*RECE.*GIVE",
        ),
        (unknown, f"error: line {line_of('<TradDtls>', good)}, {root}/Colour: .*TradDtls"),
        (
            re.sub("<(/?)", r"<\1d:", unknown).replace(f'xmlns="{NAMESPACE}', 'xmlns:d="urn:swift:xsd:'),
            "error: .*/Colour: ",
        ),
        (good.replace("<TxId>T1</TxId>", ""), f"error: .*{root}.*TxId"),
        (delivery("1.123456"), f"error: line {line_of('19.99', good)}, {root}/SttlmAmt/Amt: .*5"),
        (delivery(date="2027-02-30"), f"error: .*{root}/TradDtls/SttlmDt/Dt/Dt: .*2027-02-30"),
        (
            status.replace("<Pmt>APMT", "<Pmt>CASH"),
            "error: .*/Document/SctiesSttlmTxConf/TxIdDtls/Pmt: .*APMT",
        ),
        (with_header("ALFA", "M" * 36, good), "error: line 1, /AppHdr/BizMsgIdr: .*35"),
        (
            batch([good]).replace("<PyldIdr>FILE</PyldIdr>", ""),
            "error: line 1, /Xchg/PyldDesc/PyldData.*PyldIdr",
        ),
        (batch([good, unknown, good, "<Other/>"]), "4 messages, 2 errors"),
        (
            batch([good] * 1200 + [good.replace("DELI", "GIVE")]),
            f"error: line {1200 * good.count(chr(10)) + line_of('DELI', good)}, ",
        ),
        (good[:-20], "error: .*not well formed"),
        ("<!DOCTYPE a>" + good, "error: .*DTD"),
        ("", "error: this is not XML"),
    ]
    assert check(posttrade, tmp_path, cases, "--schemas", reference("iso20022/xsd")) == 1


def test_what_only_this_market_would_reject_is_a_warning(posttrade, tmp_path):
    cases = [
        (delivery(currency="USD"), "warning: .*SttlmAmt/Amt: the currency is USD"),
        (delivery("19.999"), "warning: .*19.999 has more than 2 decimals"),
        (delivery(date="2027-03-06"), "warning: .*not a TARGET business day"),
        (delivery(isin="ES0TEST00011"), "warning: .*check digit"),
        (delivery(None).replace("FREE", "APMT"), "warning: .*has no amount"),
        (delivery(version=8), "warning: there is no schema for sese.023.001.08"),
        (
            reference("iso20022/samples/iso-mdr-semt.017.001.14.xml").read_text(),
            "warning: .*not a message that",
        ),
    ]
    assert check(posttrade, tmp_path, cases, "--schemas", reference("iso20022/xsd")) == 0
    assert check(posttrade, tmp_path, cases) == 0


def test_with_no_schema_the_readers_checks_apply_and_it_says_so(posttrade, tmp_path):
    cases = [
        (delivery(), "warning: there is no schema for sese.023.001.11"),
        (delivery().replace("DELI", "GIVE"), "error: .*expected one of DELI RECE"),
        (re.sub("(?s)<FinInstrmId>.*</FinInstrmId>", "", delivery()), "error: .*FinInstrmId is missing"),
        (delivery("-5"), "error: .*zero or more"),
        (delivery(isin="ES0"), "error: .*expected an ISIN"),
    ]
    assert check(posttrade, tmp_path, cases) == 1
    for arguments in (
        [],
        ["absent.xml"],
        ["."],
        ["0.xml", "--schemas", "absent"],
        ["0.xml", "--dictionary", "0.xml"],
    ):
        assert posttrade("validate", *arguments)[0] == 2


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def test_schemas_are_imported_from_nested_zips_under_their_own_names(posttrade, tmp_path):
    sese, head = (
        reference(f"iso20022/xsd/{each}.xsd").read_bytes() for each in ("sese.023.001.11", "head.001.001.02")
    )
    deep = b""
    for _ in range(5):
        deep = zipped({"deep.zip": deep})
    members = {
        "sets/Settlement.zip": zipped({"sese.023.001.11_1.xsd": sese, "report.pdf": b"%PDF"}),
        "../../header.XSD": head,
        "broken.zip": b"PK",
        "broken.xsd": sese.replace(b'type="Max35Text"', b'type="Absent"'),
        "other.xsd": b"<a/>",
        "huge.xsd": b" " * 17 * 2**20,
        "deep.zip": deep,
    }
    (tmp_path / "download").mkdir()
    (tmp_path / "download" / "archive.zip").write_bytes(zipped(members))

    code, output = posttrade("schemas", "import", "download/archive.zip")

    assert (code, output.count("skipped "), "imported 2 schemas" in output) == (0, 5, True)
    expected = {"sese.023.001.11.xsd": sese, "head.001.001.02.xsd": head}
    assert {each.name: each.read_bytes() for each in (tmp_path / "data/posttrade/xsd").iterdir()} == expected
    assert check(posttrade, tmp_path, [(delivery().replace("<TradDtls>", "<A/><TradDtls>"), "error: ")]) == 1
    assert posttrade("schemas", "import", "download", "--to", "mine")[0] == 0
    assert {each.name for each in (tmp_path / "mine").iterdir()} == expected.keys()
    assert posttrade("schemas", "import", "0.xml", "--to", "none")[0] == 1
    assert posttrade("schemas", "import", "absent.zip")[0] == 2
    assert not (tmp_path / "none").exists()
