"""The catalogue passes, and the harness fails what it should."""

import os
import re
import subprocess
import sys

import pytest
from lxml import etree, html

from gateway.clients.scratch_market import SAMPLE_MARKET, scratch_gateway
from gateway.settings.load import load_settings
from tests.support.postgres import execute
from tests.support.reference import ROOT, reference

AREAS = sorted(each.name for each in (ROOT / "config/scenarios/catalogue").iterdir())


def conformance(*arguments):
    command = [sys.executable, "-m", "gateway", "conformance", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert "Traceback" not in done.stderr, done.stderr
    return done.returncode, done.stdout + done.stderr


def shown_in(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]


@pytest.mark.parametrize("areas", [AREAS[::2], AREAS[1::2]], ids="+".join)
def test_the_catalogue_passes(areas):
    count = sum(len(list((ROOT / "config/scenarios/catalogue" / each).glob("*.scenario"))) for each in areas)
    code, output = conformance("run", *areas, "--schemas", reference("iso20022/xsd"))
    assert (code, output.splitlines()[-1]) == (
        0,
        f"{count} passed, 0 failed, 0 skipped. XSD validation was on.",
    ), output


def test_scenarios_pass_with_each_actor_in_its_own_process(database):
    """One of each area. POSTTRADE_LAYOUT=apart runs them all, which takes minutes."""
    names = [] if os.environ.get("POSTTRADE_LAYOUT") == "apart" else [f"{area}01" for area in range(1, 10)]
    code, output = conformance("run", *names, "--apart", database)
    assert (code, " passed, 0 failed, 0 skipped" in output) == (0, True), output
    assert execute(database, "SELECT tablename FROM pg_tables WHERE tablename LIKE 'posttrade%'") == []


def test_another_tolerance_or_timetable_fails_and_the_reports_say_where(tmp_path):
    (tmp_path / "rules.toml").write_text(
        'extends = "standard"\n[matching]\ntolerance = "1"\n[timetable]\nnight_cycles = [20:30:00]\n'
    )
    config = tmp_path / "market.toml"
    config.write_text(SAMPLE_MARKET.read_text().replace('"standard"', '"rules.toml"', 1))
    junit, page = tmp_path / "out/junit.xml", tmp_path / "out/report.html"

    code, output = conformance(
        "run", "601", "101", "701", "--config", config, "--junit", junit, "--html", page
    )

    assert code == 1
    assert re.search(r"> Mtchd +\(any\) +\(absent\)", output), output
    failures = {
        each.get("name")[:3]: each.findtext("failure") for each in etree.parse(junit).iter("testcase")
    }
    assert failures["101"] is None
    assert "BETA expects sese.024 AcctOwnrTxId=@near" in failures["601"]
    assert "BETA has not received the sese.025" in failures["701"]
    report = html.parse(page)
    assert report.xpath("//details[@open]/summary/b/text()") == ["failed", "failed"]
    assert "Logon(A)" in report.xpath("//tr[@class='in']//summary/text()")
    assert "alfa-secret" not in page.read_text()
    assert not (tmp_path / "market.db").exists()


def test_scenarios_run_twice_on_a_running_gateway_and_leave_it_as_it_was(tmp_path):
    own = tmp_path / "own.scenario"
    own.write_text(shown_in("scenarios.md", "scenario"))
    with scratch_gateway(load_settings(SAMPLE_MARKET), SAMPLE_MARKET) as (gateway, _):
        # Both count on BETA's opening 1,000 units.
        code, output = conformance(
            "run", own, "701", "101", "--url", gateway.url, "--fix", f"127.0.0.1:{gateway.fix_port}"
        )
        assert (code, output.splitlines()[-1][:18]) == (0, "3 passed, 0 failed"), output
    code, output = conformance("run", "101", "--url", gateway.url)
    assert (code, "cannot use the gateway" in output) == (1, True)


def test_each_error_in_a_scenario_names_its_line(tmp_path):
    lines = {
        "ALFA sends NewOrderSingle ClOrdId=A": "did you mean ClOrdID?",
        "ALFA sends NewOrder": "did you mean NewOrderSingle?",
        "ALFA shouts": "a party that sends",
        "clock tomorrow": "clock T+2 08:00",
        "ALFA expects 8 ExecID={fill}": "no earlier step captures fill",
        'ALFA expects 8 Text~"open': "not closed",
        "ALFA sends deliver.xml id=@a": "deliver.xml needs",
        "ALFA sends deliver.xml colour=red": "has no colour",
        "ALFA sends nothing.xml": "there is no nothing.xml",
        "OPS posts http://example.invalid/": "a route starts with one /",
    }
    path = tmp_path / "wrong.scenario"
    path.write_text("# A comment\n\n" + "\n".join(lines))
    code, output = conformance("run", path)
    assert code == 2
    for number, (cause, shown) in enumerate(zip(lines.values(), output.splitlines(), strict=True), 3):
        assert shown.startswith(f"{path}:{number}: ") and cause in shown


def test_each_kind_of_step_can_fail_and_text_stays_text_in_the_report(tmp_path):
    order = "ALFA sends D ClOrdID=@a Symbol=UNO Side=1 OrderQty=1 OrdType=2 Price=10\n"
    cases = {
        "title <script>alert(1)</script>\n"
        + order
        + "ALFA expects no 8 ExecType=0": "that it should not have",
        "OPS posts /api/halts isin=<b>NONE</b>\nOPS finds cash": "the gateway answered 404",
        "BETA finds holdings account=BETA-P available=1001": "> available  1001      1000",
        "ZETA expects 8": "the market has no FIX session ZETA",
    }
    for number, text in enumerate(cases):
        (tmp_path / f"{number}.scenario").write_text(text)
    _, output = conformance("run", tmp_path, "--html", tmp_path / "report.html")
    for cause, shown in zip(cases.values(), output.split("FAIL  ")[1:], strict=True):
        assert cause in shown
    report = html.parse(tmp_path / "report.html")
    assert report.xpath("//script | //pre/*") == []
    assert "<script>alert(1)</script>" in report.getroot().text_content()


def test_the_plugin_gives_a_users_own_test_a_gateway(tmp_path):
    (tmp_path / "test_mine.py").write_text(shown_in("conformance.md", "python"))
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], capture_output=True, text=True, cwd=tmp_path
    )
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout
