import subprocess

import pytest
import typer

from gateway.cli.client import show
from gateway.cli.main import app
from gateway.cli.overview import SECTIONS
from gateway.clients.process import free_ports
from tests.support.shell import programs


@pytest.fixture(scope="module")
def posttrade(tmp_path_factory):
    """Runs in a market's folder, with no gateway."""
    folder = tmp_path_factory.mktemp("market")
    fix_port, http_port = free_ports(2)

    def run(line):
        command, environment = [path / "posttrade", *line.split()], {"HTTP_PORT": str(http_port)}
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    with programs() as path:
        run(f"init . --fix-port {fix_port} --http-port {http_port}").check_returncode()
        yield run


def test_the_help_gives_each_command_one_line(posttrade):
    commands = typer.main.get_command(app).commands
    lines = posttrade("--help").stdout.partition("Start here:")[2].splitlines()[:-1]
    assert sorted(each.split()[0] for each in lines if each.startswith(" ")) == sorted(commands)
    assert all(name in commands for section in SECTIONS.values() for name in section)
    assert (posttrade("").returncode, "certify" in posttrade("conformance").stderr) == (2, True)
    assert posttrade("--version").stdout.startswith("posttrade-gateway ")


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("serv", 2, "Did you mean 'serve'?"),
        ("halt", 2, "posttrade halt: Missing option '--isin'"),
        ("conformance certify", 2, "trading-member, clearer, participant"),
        ("validate none.xml", 2, "'none.xml' does not exist"),
        ("list holding", 2, "did you mean holdings?"),
        ("clock 2027-03-03", 2, "such as 2027-03-03T08:00"),
        ("audit --user NOBODY", 2, "market.toml has no secret for NOBODY"),
        # The folder's own secrets are not sent to an address that its config does not give.
        ("audit --url http://127.0.0.1:0", 2, "no login"),
        ("audit", 1, "no answer from a gateway at http://127.0.0.1:"),
        ("serve market.toml --store market.db", 1, "--store: must be sqlite:///PATH"),
        ("restore market.toml none.db", 1, "none.db"),
    ],
)
def test_a_mistake_gets_one_line(posttrade, line, code, cause):
    done = posttrade(line)
    [said] = done.stderr.splitlines()
    assert (done.returncode, done.stdout, cause in said) == (code, "", True), said


def test_a_table_too_wide_for_the_terminal_keeps_each_value_whole(monkeypatch, capsys):
    item = {f"column_{number}": f"ES0TEST000{number}" for number in range(10, 28)}
    for name, value in {"FORCE_COLOR": "1", "COLUMNS": "80", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    show({"items": [item]}, as_json=False)
    printed = capsys.readouterr().out
    assert all(f"{name}=" in printed and value in printed for name, value in item.items())
