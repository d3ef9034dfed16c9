"""The examples pass certification, and clients with one fault each fail the case that is about it."""

import re
import subprocess
import sys
from typing import NamedTuple

import pytest
from lxml import etree

from tests.support.reference import ROOT, reference

FIX_CLIENT = "import fix_client as example\nexample.main(example.Client())"
PARTICIPANT = "import iso_participant as example\nexample.main(example.Participant)"

REUSES_AN_ID = """
import fix_client as example
class Faulty(example.Client):
    def new_id(self):
        return "ALWAYS"
example.main(Faulty())
"""
COUNTS_A_FILL_TWICE = """
import fix_client as example
class Faulty(example.Client):
    def carry_out(self, action, task):
        self.bought += self.bought
        super().carry_out(action, task)
example.main(Faulty())
"""
SENDS_INVALID_XML = """
import iso_participant as example
class Faulty(example.Participant):
    def send(self, message):
        super().send(message.replace("</TxId>", "</TxID>"))
example.main(Faulty)
"""
WRONG_PASSWORD = """
import sys
from tests.support.raw_fix import RawPeer
peer = RawPeer(int(sys.argv[sys.argv.index("--port") + 1]), "BETA", login="553=BETA|554=guess")
peer.send(peer.logon())
peer.read()
"""
# It gives credentials only when asked, puts a header beside its Document, and spells true as 1.
ANOTHER_PARTICIPANT = """
import urllib.request as http, iso_participant as example
HEADER = '<AppHdr xmlns="urn:iso:std:iso:20022:tech:xsd:head.001.001.02">' + "".join(
    example.field(*each) for each in (
        ("Fr/FIId/FinInstnId/BICFI", "BETAESMMXXX"), ("To/FIId/FinInstnId/BICFI", "DCVXESMMXXX"),
        ("BizMsgIdr", "M"), ("MsgDefIdr", "sese.023.001.11"), ("CreDt", "2027-03-01T08:00:00Z"))
) + "</AppHdr>"
class Another(example.Participant):
    def request(self, route, body=None):
        logins = http.HTTPBasicAuthHandler()
        logins.add_password("posttrade", self.url, "BETA", "beta-secret")
        data = body and (HEADER + body.replace(">true<", ">1<")).encode()
        with http.build_opener(http.ProxyHandler({}), logins).open(self.url + route, data) as response:
            return response.read(), response.headers["Last-Message"]
example.main(Another)
"""
NEVER_ANSWERS_A_CALL = """
import fix_client as example
class Faulty(example.Client):
    def carry_out(self, action, task):
        pass
example.main(Faulty())
"""
IGNORES_A_RESEND_REQUEST = """
import sys, fix_client as example
from tests.support.raw_fix import RawPeer
peer = RawPeer(int(sys.argv[sys.argv.index("--port") + 1]), "BETA", login="553=BETA|554=beta-secret")
peer.log_on()
class Faulty(example.Client):
    def send(self, message_type, fields):
        body = "|".join(f"{tag}={value}" for tag, value in fields.items())
        peer.send(f"35={message_type}|{body}|60=20270301-08:00:00")
        return fields
example.follow_tasks(Faulty(), sys.argv[sys.argv.index("--url") + 1])
"""


class Verdict(NamedTuple):
    exit_code: int
    output: str
    # The explanation of each case that failed, by its number.
    failures: dict[str, str]
    passed: list[str]


@pytest.fixture
def certify(tmp_path):
    def run(role, program, *arguments, timeout=30):
        command = [sys.executable, "-m", "gateway", "conformance", "certify", role, *arguments]
        command += ["--fix-port", "0", "--http-port", "0", "--timeout", str(timeout)]
        command += ["--schemas", reference("iso20022/xsd"), "--junit", tmp_path / "junit.xml"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as harness:
            greeting = "".join(iter(lambda: harness.stdout.readline().rstrip(), ""))
            options = ["--url", re.search(r"HTTP: +(http://[0-9.:]+)", greeting)[1]]
            if port := re.search(r"FIX: +[0-9.]+:(\d+).*SenderCompID ([A-Z-]+)", greeting):
                options += ["--port", port[1], "--comp-id", port[2]]
            source = f"import sys; sys.path.append('examples')\n{program}"
            with subprocess.Popen([sys.executable, "-c", source, *options], cwd=ROOT) as client:
                output = harness.stdout.read()
                client.kill()
        cases = {each.get("name")[:4]: each for each in etree.parse(tmp_path / "junit.xml").iter("testcase")}
        failures = {name: text for name, each in cases.items() if (text := each.findtext("failure"))}
        return Verdict(harness.returncode, output, failures, [name for name in cases if not len(cases[name])])

    return run


@pytest.mark.parametrize(
    ("role", "program"),
    [("trading-member", FIX_CLIENT), ("clearer", FIX_CLIENT), ("participant", PARTICIPANT)],
    ids=["trading-member", "clearer", "participant"],
)
def test_the_examples_pass(certify, role, program):
    verdict = certify(role, program)
    cases = sorted(each.name[:4] for each in (ROOT / "config/scenarios/certification" / role).iterdir())
    assert (verdict.failures, verdict.passed, verdict.exit_code) == ({}, cases, 0)
    assert "XSD validation was on" in verdict.output


@pytest.mark.parametrize(
    ("role", "program", "cases", "failing", "explanation"),
    [
        ("trading-member", REUSES_AN_ID, "1102 1103", "1103", r"ClOrdID\(11\) ALWAYS was already used"),
        ("trading-member", COUNTS_A_FILL_TWICE, "1107", "1107", r"> OrderQty\(38\) +40 +80"),
        (
            "trading-member",
            IGNORES_A_RESEND_REQUEST,
            "1106 1104",
            "1106",
            r"BETA has not sent the NewOrderSingle\(D\) or SequenceReset\(4\)(.|\n)*PossDupFlag\(43\) +Y",
        ),
        ("clearer", NEVER_ANSWERS_A_CALL, "1203", "1203", r"has not sent the CollateralAssignment\(AY\)"),
        ("participant", SENDS_INVALID_XML, "1302", "1302", r"refused your request with 400: .*TxID"),
        ("trading-member", WRONG_PASSWORD, "1101", "1101", r"Password\(554\) must be the secret"),
    ],
    ids=[
        "reuses-an-id",
        "counts-twice",
        "ignores-a-resend-request",
        "never-answers",
        "invalid-xml",
        "password",
    ],
)
def test_a_faulty_client_fails_the_case_about_its_fault(certify, role, program, cases, failing, explanation):
    verdict = certify(role, program, *cases.split(), timeout=6)
    assert (list(verdict.failures), verdict.exit_code) == ([failing], 1), verdict.output
    assert re.search(explanation, verdict.failures[failing]), verdict.failures[failing]


def test_a_participant_passes_in_any_style_that_the_gateway_takes(certify):
    verdict = certify("participant", ANOTHER_PARTICIPANT, "1308")
    assert (verdict.failures, verdict.passed) == ({}, ["1301", "1308"])


def test_software_that_never_connects_fails_the_first_case_and_skips_the_rest(certify):
    verdict = certify("trading-member", "", timeout=0.2)
    assert (list(verdict.failures), verdict.passed, verdict.exit_code) == (["1101"], [], 1)
    assert "BETA has not sent the Logon(A)" in verdict.failures["1101"]
