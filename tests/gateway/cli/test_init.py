import json
import stat
import subprocess
import sys
import tomllib

from lxml import etree

from gateway.clients.process import GatewayProcess, free_ports
from tests.support.reference import assert_valid

POSTTRADE = [sys.executable, "-m", "gateway"]
ORDERS = {
    "ALFA": "35=D|11=A1|55=UNO|54=1|38=100|40=2|44=10.00",
    "GAMA": "35=D|11=G1|55=UNO|54=1|38=100|40=2|44=10.00",
}


def run(*command, folder=None):
    return subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)


def secrets_of(folder):
    return {each["secret"] for each in tomllib.loads((folder / "market.toml").read_text())["entity"]}


def files_in(folder):
    return {each: each.read_text() for each in folder.rglob("*") if each.is_file()}


def test_each_market_has_its_own_private_secrets_and_is_never_overwritten(tmp_path):
    first, second = tmp_path / "new" / "one", tmp_path / "two"
    assert [run(*POSTTRADE, "init", each).returncode for each in (first, second)] == [0, 0]
    assert len(secrets_of(first) | secrets_of(second)) == 14
    files, secrets = files_in(first), secrets_of(first)
    private = [path for path, text in files.items() if any(each in text for each in secrets)]
    assert {stat.S_IMODE(each.stat().st_mode) for each in private} == {0o600}
    assert "secrets are public" not in files[first / "market.toml"]
    for member in (first / "members").iterdir():
        assert sum(each in "".join(files_in(member).values()) for each in secrets) == 1

    for folder, cause in ((first, "market.toml exists"), (first / "market.toml", "cannot be written")):
        refused = run(*POSTTRADE, "init", folder)
        assert (refused.returncode, cause in refused.stderr) == (1, True)
    assert files_in(first) == files
    for name in ("ALFA/sale.xml", "BETA/purchase.xml"):
        assert_valid(etree.parse(first / "members" / name).getroot())


def test_every_members_settings_and_curl_example_work_unchanged(tmp_path):
    fix_port, http_port = free_ports(2)
    run(*POSTTRADE, "init", tmp_path, "--fix-port", fix_port, "--http-port", http_port)
    members = tmp_path / "members"
    with GatewayProcess(tmp_path / "market.toml"):
        clients = {
            each.stem: subprocess.Popen(
                [sys.executable, "logon.py", each.name, *filter(None, [ORDERS.get(each.stem)])],
                cwd=each.parent,
                stdout=subprocess.PIPE,
                text=True,
            )
            for each in members.glob("*/*.cfg")
        }
        printed = {name: each.communicate()[0] for name, each in clients.items()}
        assert sorted(printed) == ["ALFA", "ALFA-CLR", "BETA", "BETA-CLR", "GAMA", "XMTF"]
        assert {(clients[name].returncode, text[:9]) for name, text in printed.items()} == {(0, "logged on")}
        for name in ORDERS:
            [log] = (members / name / "log").glob(f"*-{name}-POSTTRADE.messages*")
            assert ("\x01150=0\x01" in log.read_text(), "\x0135=3\x01" in log.read_text()) == (True, False)

        answers = {each.name: run("sh", "curl.sh", folder=each) for each in members.iterdir()}
        assert [each.returncode for each in answers.values()] == [0] * 7
        assert [each["account"] for each in json.loads(answers["BETA"].stdout)["items"]] == ["BETA-P"]
        move = ("sh", "curl.sh", "/api/clock", "-d", '{"to": "2027-03-01T10:00:00"}')
        assert "2027-03-01T10:00" in run(*move, folder=members / "OPS").stdout
        assert "403" in run(*move, folder=members / "BETA").stderr
