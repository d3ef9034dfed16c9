"""What the link reads: versions, envelopes, encodings and batches, with and without the schemas."""

import re
import shutil
import sys

from lxml import etree
from structlog.testing import capture_logs

from gateway.links.iso.inbound import READ_APART_BYTES, Inbound
from tests.support.in_process import in_process
from tests.support.iso import NAMESPACE, batch, document, header, instruction, tag, with_header
from tests.support.market import UNO
from tests.support.reference import assert_valid, reference

SESE023 = "sese.023.001.11"


def delivery(tx_id, amount="19.99", **terms):
    return instruction(tx_id, "DELI", "ALFA-P", "BETA", 10, amount, **terms)


def refusal(client, body):
    """The status, the reference and the text of an admi.007 that answers a POST."""
    response = client.http.post("/iso20022", content=body)
    answer = etree.fromstring(response.content)
    assert_valid(answer)
    assert answer.tag == f"{{{NAMESPACE}admi.007.001.01}}Document"
    text = "".join(each.text for each in answer.iterfind(".//{*}Desc"))
    return response.status_code, answer.findtext(".//{*}RltdRef/{*}Ref"), text


def accepted(client):
    return {each["AcctOwnrTxId"]: each for each in client.take("sese.024") if "AckdAccptd" in each}


def with_schemas(market):
    market.config["iso20022"]["schemas"] = str(reference("iso20022/xsd"))
    return market


def other_requests(tx_id):
    """The name, the root, the versions since 2016, the content and the answer of each other message."""
    account, owner_id = tag("SfkpgAcct/Id", "ALFA-P"), tag("AcctOwnrTxId", tx_id)
    target = tag("TxId", tx_id) + tag("SctiesMvmntTp", "DELI") + tag("Pmt", "APMT")
    balances = tag("BalFr/Tp/Cd", "AWAS") + tag("BalTo/Tp/Cd", "BLOK")
    movement = tag("SttlmQty/Unit", 1) + tag("SttlmDt/Dt", "2027-03-01") + balances
    cash = tag("CdtrAcct/Id/Othr/Id", "ALFA") + tag("TrfdAmt", '<AmtWthCcy Ccy="EUR">0.29</AmtWthCcy>')
    hold = account + tag("ReqDtls", tag("Ref", owner_id) + tag("HldInd/Ind", "true"))
    query = tag("StsAdvcReqd", tag("Nb/ShrtNb", "548") + tag("Refs", owner_id)) + account
    block = tag("TxId", "B{version}") + account + tag("FinInstrmId/ISIN", UNO) + tag("IntraPosDtls", movement)
    return [
        ("sese.030", "SctiesSttlmCondsModReq", range(7, 12), hold, "sese.031"),
        ("sese.021", "SctiesTxStsQry", range(4, 8), query, "sese.024"),
        (
            "semt.021",
            "SctiesStmtQry",
            range(6, 10),
            tag("StmtReqd/Nb/LngNb", "semt.002.001.12") + account,
            "semt.002",
        ),
        ("semt.013", "IntraPosMvmntInstr", range(4, 8), block, "semt.015"),
        (
            "camt.050",
            "LqdtyCdtTrf",
            range(4, 9),
            tag("MsgHdr/MsgId", "C{version}") + tag("LqdtyCdtTrf", cash),
            "camt.025",
        ),
        (
            "sese.020",
            "SctiesTxCxlReq",
            range(5, 10),
            tag("AcctOwnrTxId/SctiesSttlmTxId", target) + account,
            "sese.027",
        ),
    ]


def test_every_version_since_2016_is_read_and_one_with_no_schema_brings_a_warning(market):
    alfa, folder = with_schemas(market).start()["ALFA"], reference("iso20022/xsd")

    def send(identifier, message):
        warnings = alfa.send(message)["warnings"]
        assert [identifier in each for each in warnings] == [True] * (
            not (folder / f"{identifier}.xsd").exists()
        )

    for version in range(7, 14):
        send(f"sese.023.001.{version:02d}", delivery(f"V{version}", version=version))
        assert list(accepted(alfa)) == [f"V{version}"]
    for name, root, versions, content, answer in other_requests("V7"):
        for version in versions:
            identifier = f"{name}.001.{version:02d}"
            send(identifier, document(identifier, root, content.format(version=version)))
            assert alfa.take(answer), identifier
    assert "too old" in refusal(alfa, delivery("V6", version=6))[2]
    assert any("no schema for sese.023.001.08" in each["event"] for each in market.process.log())


def wrapped_forms():
    """Each takes a Document, and gives it as some sender would."""
    head = header("ALFA", "M1", SESE023)
    declaration = '<?xml version="1.0" encoding="{}"?>\n'.format
    inner = tag("SplmtryData/Envlp", delivery("INNER"))
    by_organisation = head.replace(
        tag("FIId/FinInstnId/BICFI", "ALFAESMMXXX"), tag("OrgId/Id/OrgId/AnyBIC", "ALFAESMM")
    )
    return {
        "prefixes": lambda xml: re.sub("<(/?)", r"<\1Doc:", xml).replace("xmlns=", "xmlns:Doc="),
        "swift": lambda xml: (head + xml).replace(NAMESPACE, "urn:swift:xsd:"),
        "t2s": lambda xml: with_header("ALFA", "M1", xml),
        "pdu": lambda xml: (
            f'<S:DataPDU xmlns:S="urn:swift:saa:xsd:saa.2.0"><S:Body>{head}{xml}</S:Body></S:DataPDU>'
        ),
        "envelope": lambda xml: tag("BizMsgEnvlp", tag("Hdr", head) + tag("Doc", xml)),
        "own": lambda xml: f'<Document xmlns="urn:bank"><Route>7</Route>{head}{xml}</Document>',
        "unwrapped": lambda xml: declaration("UTF-8") + head + "\n" + declaration("UTF-8") + xml,
        "supplement": lambda xml: xml.replace("</SctiesSttlmTxInstr>", inner + "</SctiesSttlmTxInstr>"),
        "organisation": lambda xml: by_organisation + xml,
        "xsd": lambda xml: header("ALFA", "M1", SESE023 + ".xsd") + xml,
        "two-payloads": lambda xml: batch([head, xml]),
        "comments": lambda xml: (
            "<!-- a -->" + xml.replace("19.99", "19<!-- b -->.<![CDATA[99]]>") + "<!-- c -->"
        ),
        "blank-lines": lambda xml: "\r\n\r\n" + declaration("UTF-8") + xml,
        "bom-ñ": lambda xml: (declaration("UTF-8") + xml).encode("utf-8-sig"),
        "utf16-ñ": lambda xml: (declaration("UTF-16") + xml).encode("utf-16"),
        "utf16be-ñ": lambda xml: (declaration("UTF-16BE") + xml).encode("utf-16-be"),
        "said-utf16-ñ": lambda xml: (declaration("utf-16") + xml).encode(),
        "latin-ñ": lambda xml: (declaration("ISO-8859-1") + xml).encode("latin-1"),
        "windows-€": lambda xml: (declaration("windows-1252") + xml).encode("cp1252"),
        **{
            f"time{zone}": lambda xml, zone=zone: xml.replace(
                "<Dt>2027-03-01</Dt>", f"<DtTm>2027-03-01T23:30:00{zone}</DtTm>"
            )
            for zone in ("", "Z", ".123456789-05:00")
        },
    }


def test_every_envelope_and_encoding_gives_the_same_instruction(market):
    alfa = with_schemas(market).start()["ALFA"]
    for name, wrap in wrapped_forms().items():
        assert alfa.send(wrap(delivery(name))) == {"messages": 1, "unreadable": 0, "warnings": []}, name
        [(tx_id, status)] = accepted(alfa).items()
        assert (tx_id, status["Amt"], status["SttlmDt/Dt/Dt"]) == (name, "19.99", "2027-03-01")
    for given, written in {"0.29": "0.29", "1000.00": "1000.00", "1000": "1000.00", "+7.500": "7.50"}.items():
        alfa.send(delivery(given, given))
        assert accepted(alfa)[given]["Amt"] == written


def test_what_cannot_be_read_gets_an_admi_007_with_the_cause_and_changes_nothing(market):
    alfa, good = market.start()["ALFA"], delivery("GOOD")
    private = market.folder / "private.txt"
    private.write_text("PRIVATE")
    entity = f'<!DOCTYPE Document [<!ENTITY x SYSTEM "{private.as_uri()}">]>' + delivery("&x;")
    cases = [
        (b"", 400, "empty"),
        ('{"TxId": 1}', 400, "not XML"),
        (good[:-30], 400, "not well formed"),
        (good + "</Document>", 400, "closes nothing"),
        (good.replace("<TxId>GOOD</TxId>", "<a:TxId>GOOD</a:TxId>"), 400, "prefix a"),
        (good.replace(f' xmlns="{NAMESPACE}{SESE023}"', ""), 400, "no Document in an ISO 20022 namespace"),
        (header("ALFA", "M1", SESE023), 400, "after the AppHdr there is no Document"),
        (delivery("ñ").encode("latin-1"), 400, "declare the file's real encoding"),
        (entity, 400, "DTD"),
        (entity.encode("utf-16"), 400, "DTD"),
        ("<!--" + " " * 70_000 + "-->" + entity, 400, "not well formed"),
        ("<!DOCTYPE Document>" + good, 400, "DTD"),
        (delivery("&x;"), 400, "Entity 'x'"),
        (tag("/".join(["A"] * 300), good), 400, "nested more than 255 deep"),
        (good.replace("GOOD", "G" * 5 * 2**20), 413, "at most 4,194,304 bytes"),
        (good.replace(NAMESPACE, "urn:" + "x" * 200), 400, "a namespace has at most 200 characters"),
        (delivery("G" * 36), 400, "/Document/SctiesSttlmTxInstr/TxId: expected 1 to 35 characters"),
        (delivery("E", "1E+3"), 400, "SttlmAmt/Amt: expected a decimal number, found '1E+3'"),
        (delivery("D", date="2027-02-30"), 400, "expected a date"),
        (good.replace("DELI", "GIVE"), 400, "expected one of DELI RECE"),
        (good.replace(SESE023, "pacs.008.001.08"), 400, "not a message that this market takes"),
        (with_header("BETA", "M1", good), 403, "the header is from BETAESMMXXX"),
        (batch([good] * 300 + ["<A></B>", good]), 400, "not well formed"),
        (batch([good] * 300)[:-20], 400, "not well formed"),
    ]
    for body, status, cause in cases:
        answer = refusal(alfa, body)
        assert (answer[0], cause in answer[2]) == (status, True), answer
    assert alfa.history() == market["BETA"].history() == []


def test_in_a_batch_each_bad_message_is_rejected_alone(market):
    alfa = market.start()["ALFA"]
    messages = [
        with_header("ALFA", "M1", delivery("FIRST")),
        with_header("ALFA", "M2", delivery("BAD", "1,5")),
        with_header("BETA", "M3", delivery("FORGED")),
        delivery("NO-HEADER", date="tomorrow"),
        tag("RequestPayload", header("ALFA", "M5", SESE023) + "<Document><TxId>X</TxId></Document>"),
        "<Other/>",
        header("ALFA", "M7", SESE023),
        with_header("ALFA", "M8", delivery("UNKNOWN", isin="ES0TEST00036")),
        delivery("LAST"),
    ]
    assert alfa.send(batch(messages)) == {"messages": 9, "unreadable": 6, "warnings": []}
    assert [(each["Ref"], each["Desc"].partition(":")[0]) for each in alfa.history("admi.007")] == [
        (name, f"message {number}")
        for number, name in enumerate(["M2", "M3", "NO-HEADER", "M5", "NONREF", "M7"], 2)
    ]
    assert [(each["AcctOwnrTxId"], "Rjctd" in each) for each in alfa.history("sese.024")] == [
        ("FIRST", False),
        ("UNKNOWN", True),
        ("LAST", False),
    ]
    assert alfa.send(batch([]))["messages"] == 0


def test_imported_schemas_turn_on_full_validation(market):
    unknown_field = delivery("ODD").replace("<TradDtls>", "<Colour>red</Colour><TradDtls>")
    imported = market.folder / "posttrade" / "xsd"
    imported.mkdir(parents=True)
    shutil.copy(reference(f"iso20022/xsd/{SESE023}.xsd"), imported)
    (imported / "sese.023.001.12.xsd").write_text("<broken")
    alfa = market.start()["ALFA"]
    alfa.send(unknown_field)
    assert list(accepted(alfa)) == ["ODD"]

    del market.config["iso20022"]["schemas"]
    market.restart()
    status, name, text = refusal(alfa, unknown_field)
    assert (status, name) == (400, "ODD")
    assert re.search("line 1, /Document/SctiesSttlmTxInstr/Colour: .*TradDtls", text)
    assert alfa.send(batch([unknown_field] * 120 + [delivery("FINE")]))["unreadable"] == 120
    assert ["Colour" in each["Desc"] for each in alfa.take("admi.007")] == [True] * 120
    assert "cannot load" in alfa.send(delivery("NEXT", version=12))["warnings"][0]


def test_published_samples_reach_the_depository_or_are_refused_with_the_cause(market):
    alfa, samples = with_schemas(market).start()["ALFA"], reference("iso20022/samples")
    for name, answer in {
        "sese.023.001.13": "sese.024",
        "sese.020.001.09": "sese.027",
        "sese.030.001.10": "sese.031",
        "semt.013.001.07": "semt.014",
    }.items():
        alfa.send((samples / f"iso-mdr-{name}.xml").read_bytes())
        assert ["Rjctd" in each for each in alfa.take(answer)] == [True]
    for name, cause in {
        "iso-mdr-semt.017.001.14": "not a message that this market takes",
        "iso-mdr-sese.025.001.13": "not a message that this market takes",
        "prowide-dcv-sese024-datapdu": "the header is from DCVBCOBOXXX",
        "prowide-t2s-sese025": "the header is from IJKLMNOPXXX",
        "prowide-seev.031.002.09": "the header is from XXXXXXXXXXX",
        "prowide-header-with-signature": "no Document",
    }.items():
        assert cause in refusal(alfa, (samples / f"{name}.xml").read_bytes())[2]


def padded_batch(messages):
    """Large enough to be read in a child process."""
    return batch([each + " " * (READ_APART_BYTES // len(messages)) for each in messages])


def test_a_very_large_file_is_answered_like_any_other(market):
    alfa = with_schemas(market).start()["ALFA"]
    messages = [delivery(f"GOOD-{number}") for number in range(4)]
    messages += [with_header("BETA", "FORGED", delivery("F")), delivery("UNCHECKED", version=8)]
    status, _, text = refusal(alfa, padded_batch(messages)[:-20])
    assert (status, "not well formed" in text, alfa.history()) == (400, True, [])
    answer = alfa.send(padded_batch(messages))
    assert (answer["messages"], answer["unreadable"], len(answer["warnings"])) == (6, 1, 1)
    assert list(accepted(alfa)) == ["GOOD-0", "GOOD-1", "GOOD-2", "GOOD-3", "UNCHECKED"]
    assert [each["Ref"] for each in alfa.history("admi.007")] == ["FORGED"]
    assert not any("child process" in each["event"] for each in market.process.log())


async def test_a_large_file_is_still_read_if_the_child_process_fails(market, monkeypatch):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    path = market.folder / "large.xml"
    path.write_text(padded_batch([delivery(f"T{number}") for number in range(6)]))
    async with in_process(market.write_config()) as running:
        with path.open("rb") as source, capture_logs() as logs:
            file = await Inbound(running.runtime, None).read("ALFA", source)
    assert [each.content.load().tx_id for each in file.messages] == [f"T{number}" for number in range(6)]
    assert ["child process" in each["event"] for each in logs] == [True]
