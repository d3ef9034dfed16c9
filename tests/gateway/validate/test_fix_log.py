"""`posttrade validate` on FIX logs."""

import re

import pytest
from lxml import etree
from typer.testing import CliRunner

from gateway.cli.main import app
from tests.support.reference import reference

ORDER = "35=D|11=A1|55=UNO|54=1|60=20270301-08:00:00|38=100|40=2|44=10.25"
FIXT = "FIXT.1.1"


def framed(fields, begin="FIX.4.4", sent="52=20270301-08:00:00|"):
    """With bars, but the length and the checksum that it has with SOH. A ¦ stands for a real bar."""
    kind, _, rest = fields.partition("|")
    body = f"{kind}|49=ALFA|56=POSTTRADE|34=2|{sent}{rest}".removesuffix("|") + "|"
    start = f"8={begin}|9={len(body.replace('¦', '|').encode())}|{body}"
    checksum = sum(start.replace("|", "\x01").replace("¦", "|").encode()) % 256
    return f"{start}10={checksum:03d}|".replace("¦", "|")


@pytest.fixture
def validate(tmp_path):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "fix.log").write_bytes(text.encode(encoding))
        result = CliRunner().invoke(
            app, ["validate", str(tmp_path / "fix.log"), *map(str, options)], catch_exceptions=False
        )
        return result.exit_code, result.output

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_messages_are_found_whatever_the_log_puts_around_and_inside_them(validate, encoding):
    order = framed(ORDER)
    lines = [
        "<20270301-08:00:00.123, FIX.4.4:ALFA->POSTTRADE, outgoing>",
        f"  ({order.replace('|', chr(1))})",
        "20270301-08:00:00.123456789 : " + framed(ORDER, FIXT).replace("|", "\x01"),
        "20270301-08:00:01 : Received logon",
        order + order,
        order.removesuffix("|"),
        order.replace("|", "^A"),
        order.replace("|", " | "),
        framed(ORDER + "|58=año ¦ one\ntwo|9001=ours"),
        framed(ORDER + "|354=20|355=a|10=000|8=FIX.4.4|b"),
        framed("35=A|98=0|108=30|1137=9", FIXT),
    ]
    code, output = validate("\r\n".join(lines), encoding=encoding)
    assert (code, "10 messages, 0 errors, 0 warnings" in output) == (0, True), output


def test_a_large_log_keeps_its_line_numbers(validate):
    code, output = validate(
        (framed(ORDER) + "\n" + "x" * 700_000 + "\n") * 12 + framed(ORDER.replace("54=1", "54=Z"))
    )
    assert (code, "error: line 25, " in output, "13 messages, 1 error" in output) == (1, True, True)


@pytest.mark.parametrize(
    ("message", "code", "expected"),
    [
        (framed(ORDER.replace("54=1", "54=Z")), 1, r"error: line 2, .*Side\(54\).*'Z', expected one of 1 2"),
        (framed(ORDER.replace("|11=A1", ""), FIXT), 1, r"error: .*ClOrdID\(11\): required tag missing"),
        (framed(ORDER, sent=""), 1, r"error: .*SendingTime\(52\): required"),
        (
            framed(ORDER.replace("100", "ten").replace("10.25", "1,5")),
            1,
            r"(?s)OrderQty\(38\).*Price\(44\).*2 errors",
        ),
        (framed(ORDER + "|55=DOS"), 1, r"error: .*Symbol\(55\): tag appears more than once"),
        (framed(ORDER + "|453=2|448=A|447=D|452=4"), 1, r"error: .*NoPartyIDs\(453\)"),
        (framed(ORDER + "|58="), 1, r"error: .*Text\(58\)"),
        (framed(ORDER.replace("|44=10.25", "")), 1, r"error: .*Price\(44\)"),
        (framed("35=ZZ"), 1, r"error: .*MsgType\(35\)"),
        (framed(ORDER).replace("A1", "A2"), 1, r"error: line 2: CheckSum\(10\) should be"),
        (framed(ORDER).replace("54=1", "54=BUY"), 1, r"(?s)BodyLength\(9\).*Side\(54\)"),
        (framed(ORDER)[:60], 1, r"error: line 2: .*CheckSum\(10\)"),
        (framed(ORDER + "|15=USD"), 0, r"warning: .*Currency\(15\)"),
        (framed(ORDER + "|59=1"), 0, r"warning: .*TimeInForce\(59\)"),
        (framed(ORDER + "|59=9"), 1, r"error: .*TimeInForce\(59\)"),
        (framed(ORDER + "|59=9", FIXT), 0, r"warning: .*TimeInForce\(59\)"),
        (framed(ORDER.replace("100", "1.5")), 0, r"warning: .*OrderQty\(38\)"),
        (framed("35=R|131=Q1|146=1|55=UNO"), 0, r"warning: .*MsgType\(35\)"),
        (framed(ORDER, "FIX.4.2"), 0, r"warning: .*BeginString\(8\)"),
        (framed("35=8|37=1|17=1|150=0|39=0|54=1|151=1|14=0|6=0|48=X|22=4"), 0, r"0 errors"),
    ],
)
def test_the_field_at_fault_is_named(validate, message, code, expected):
    found, output = validate(f"{framed('35=0')}\n08:00:00 : {message}\n{framed('35=0')}\n")
    assert (found, bool(re.search(expected, output)), "3 messages" in output) == (code, True, True), output


def test_a_full_dictionary_checks_the_fields_that_this_market_ignores(validate):
    stock = ("--dictionary", reference("fix/dictionaries/FIX44.xml"))
    assert validate(framed(ORDER + "|21=9"))[0] == validate(framed(ORDER + "|21=1"), *stock)[0] == 0
    code, output = validate(
        framed(ORDER + "|21=9") + framed("35=R|146=1|55=UNO") + framed(ORDER, FIXT), *stock
    )
    assert code == 1
    assert re.search(
        r"(?s)HandlInst\(21\).*QuoteReqID\(131\).*no dictionary was given for FIX.5.0SP2", output
    )


@pytest.mark.parametrize(("name", "begin"), [("FIX44", "FIX.4.4"), ("FIX50SP2", FIXT)])
def test_a_missing_field_is_an_error_only_if_the_stock_dictionary_requires_it(validate, name, begin):
    stock = etree.parse(reference(f"fix/dictionaries/{name}.xml"))
    for kind in "8 9 D F G H J P j q r AD AE AN AO AP AQ AR AS AT AX AY AZ BA BB BG".split():
        required = stock.xpath(f"messages/message[@msgtype='{kind}']/*[@required='Y']")
        for component in [each for each in required if each.tag == "component"]:
            required += stock.xpath(f"components/component[@name='{component.get('name')}']/*[@required='Y']")
        named = re.findall(r"error: .*: (\w+)\(\d+\): required", validate(framed(f"35={kind}", begin))[1])
        assert sorted(named) == sorted(each.get("name") for each in required if each.tag != "component"), kind
