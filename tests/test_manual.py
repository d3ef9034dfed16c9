"""The manual's commands run and print what it shows, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import signal
import subprocess
from contextlib import suppress
from itertools import pairwise
from textwrap import dedent
from typing import NamedTuple

import pytest
import typer

from gateway.cli.main import app
from gateway.clients.process import free_ports
from tests.support.reference import ROOT, reference
from tests.support.shell import programs

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES = sorted({*MANUAL, *ROOT.glob("*.md")})
# A block has no other program, so one that would install or alter something on this machine fails.
TOOLS = ("bash", "sh", "cat", "cp", "curl", "grep", "head", "mkdir", "mv", "sed", "sleep", "tail", "tr")

# A line of a block that starts like this is left out. Its `posttrade` command and options must still exist.
NOT_RUN = {
    r"make |\.ci/run|(\w+=\S+ )*pytest ": "It is this suite, or runs it",
    r"pip |python3 -m venv ": "It downloads packages; .ci/installs installs the product",
    r"useradd |runuser ": "It needs root, and alters the machine",
    r"posttrade (bench|simulate)\b": "It takes long; its own tests run small sizes",
    r"posttrade demo --keep-running": "It never ends; test_demo.py runs the demo",
    r"posttrade serve .*--(actors|store postgresql)": "It needs a database; tests/gateway/faults has one",
    r"posttrade conformance certify [^&]*$": "It waits for your software; the tutorial brings ours",
    r"posttrade conformance run( +#.*| --config \S+)?$": "It is the whole catalogue, which test_run.py runs",
}

# What the text around a block takes for granted, by its page and a part of the block. `shown LANGUAGE N`
# prints the page's Nth block in that language.
BEFORE = {
    ("configuration", "posttrade reload"): r"""
        sed '/^code = "BETA"/,/^secret/s/^secret = .*/secret = "another"/' market.toml > edited
        cat edited - > market.toml <<END
        [[entity]]
        code = "DELT"
        bic = "DELTESMMXXX"
        roles = ["trading-member", "individual-clearing-member", "participant"]
        secret = "delt-secret"
        [[position_account]]
        id = "DELT-OWN"
        member = "DELT"
        type = "own"
        settles_in = "DELT-P"
        [[securities_account]]
        id = "DELT-P"
        participant = "DELT"
        type = "own"
        [[fix.session]]
        comp_id = "DELT"
        entity = "DELT"
        service = "trading"
        END
    """,
    ("conformance", "my-folder"): """
        mkdir my-folder
        echo 'BETA finds holdings account=BETA-P available=1000' > my-folder/opening.scenario
    """,
    ("fails", "offer-in-buy-in"): """
        order BETA '54=2|55=UNO|38=1300|44=10.00'
        order ALFA '54=1|55=UNO|38=1300|44=10.00'
        posttrade set-prices ES0TEST00010=11
        posttrade clock 2027-03-10T09:00
    """,
    ("files", "prices.csv"): r"""
        printf 'ISIN;Price\nES0TEST00010;10,125\n' > prices.csv
        printf 'executions;name;tax_id;account_code;quantity\n' > owners.csv
    """,
    ("netting", "hold-sale"): """
        order ALFA '54=2|55=UNO|38=100|44=10.00|1=ALFA-OMNI'
        order BETA '54=1|55=UNO|38=100|44=10.00'
    """,
    ("operations", "posttrade restore"): "stop",
    ("pti", "posttrade trace"): """
        order BETA '54=2|55=UNO|38=100|44=10.00'
        order ALFA '54=1|55=UNO|38=100|44=10.00|1=ALFA-OMNI'
    """,
    ("pti", "posttrade reconcile"): "posttrade clock 2027-03-31T19:00",
    ("register", "migrate-register"): r"""
        printf '[[security]]\nisin="ES0TEST00044"\nsymbol="NEW"\nprice=10\nmargin_rate=0.1' >> market.toml
        posttrade reload
        shown csv 1 > balances.csv
        shown csv 2 > pending.csv
    """,
    ("settlement", "sale.xml"): "shown xml 1 > sale.xml",
    ("tutorial", "conformance certify"): "stop; cd ~/checkout",
    ("validate", "validate sale.xml"): """
        sed 's/APMT/CASH/' members/ALFA/sale.xml > sale.xml
        posttrade schemas import "$XSD/sese.023.001.11.xsd"
    """,
    (
        "validate",
        "schemas import",
    ): 'mkdir -p ~/Downloads/iso20022; cp "$XSD"/sese.023.* ~/Downloads/iso20022',
    ("validate", "validate alfa.log"): """
        body='35=D|34=2|49=ALFA|52=20270301-08:00:00|56=POSTTRADE|55=UNO|54=1|38=ten|40=1|60=20270301-08:00:00|'
        echo "8=FIX.4.4|9=${#body}|${body}10=021|" > alfa.log
    """,
}

# The blocks that show a refusal.
EXITS_1 = {("pti", "report-execution-owners"), ("validate", "$ posttrade validate")}

# A gateway is started behind the script, as if in another terminal, once the one before it has been stopped.
PRELUDE = r"""
set -eo pipefail
gateway=
stop() { [ -z "$gateway" ] || { kill "$gateway"; wait "$gateway"; gateway=; }; }
trap stop EXIT
posttrade() {
    case "$*" in
    init\ * | conformance\ certify\ *)
        command posttrade "$@" --fix-port "$FIX_PORT" --http-port "$HTTP_PORT" ;;
    serve\ *)
        stop
        : > ~/gateway.log
        "$PATH/posttrade" "$@" 2> ~/gateway.log &
        gateway=$!
        until grep -q '"event": "ready"' ~/gateway.log; do
            kill -0 "$gateway" || { cat ~/gateway.log; return 1; }
            sleep 0.05
        done ;;
    *) command posttrade "$@" ;;
    esac
}
shown() { cat ~/shown/"$1.$2"; }
order() { python "members/$1/logon.py" "members/$1/$1.cfg" "35=D|11=$1-1|40=2|$2"; }
"""
SAMPLE_MARKET = "posttrade init . --public-secrets; posttrade serve market.toml"

FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    line: int
    text: str
    commands: str
    output: list[str]


def shell_blocks(page):
    text = page.read_text()
    for fence, following in pairwise([*FENCE.finditer(text), None]):
        body, line = dedent(fence[3]), text.count("\n", 0, fence.start()) + 1
        if body.startswith("$ "):
            lines = body.splitlines()
            commands = "\n".join(each[2:] for each in lines if each.startswith("$ "))
            yield Block(line, body, commands, [each for each in lines if not each.startswith("$ ")])
        elif fence[2] in ("sh", "bash", "shell") or body.startswith(("posttrade ", "curl ")):
            is_output = (
                following and following[2] == "text" and text[fence.end() : following.start()].isspace()
            )
            yield Block(line, body, body.replace("\\\n", ""), following[3].splitlines() if is_output else [])


def runnable(block):
    lines = block.commands.splitlines()
    return "\n".join(line for line in lines if not any(re.match(each, line) for each in NOT_RUN)).strip()


def is_about(key, page, block):
    return key[0] == page.stem and key[1] in block.text


def script_of(page, blocks):
    steps = [PRELUDE]
    if not any("posttrade init" in runnable(each) for each in blocks):
        steps.append(SAMPLE_MARKET)
    for block in blocks:
        steps += [dedent(text) for key, text in BEFORE.items() if is_about(key, page, block)]
        steps += [f"echo {page.name}:{block.line}", f"{{ {runnable(block)}\n}} > ~/printed.{block.line} 2>&1"]
        if any(is_about(key, page, block) for key in EXITS_1):
            steps[-1] += " && exit 1 || [ $? = 1 ]"
    return "\n".join(steps)


def is_printed(line, printed):
    """Spaces do not count, and … stands for anything."""
    pattern = ".*".join(re.escape("".join(each.split())) for each in line.split("…"))
    return any(re.fullmatch(pattern, "".join(each.split())) for each in ("", *printed.splitlines()))


@pytest.fixture(scope="module")
def path():
    with programs(*TOOLS) as folder:
        yield str(folder)


@pytest.mark.parametrize(
    "page", [each for each in MANUAL if any(map(runnable, shell_blocks(each)))], ids=lambda page: page.stem
)
def test_the_commands_of_a_page_run_in_order_and_print_what_it_shows(page, path, tmp_path):
    http_port, fix_port = map(str, free_ports(2))

    def on_free_ports(text):
        return re.sub(r"\b(8022|9878)\b", lambda port: http_port if port[0] == "8022" else fix_port, text)

    checkout = tmp_path / "checkout"
    files = {
        checkout / ".venv/bin/activate": "",
        tmp_path / ".curlrc": 'fail-with-body\nsilent\nshow-error\nwrite-out = "\\n"\n',
        **{checkout / "examples" / each.name: each.read_text() for each in ROOT.glob("examples/*.py")},
    }
    fences = list(FENCE.finditer(page.read_text()))
    for index, each in enumerate(fences):
        number = sum(other[2] == each[2] for other in fences[: index + 1])
        files[tmp_path / "shown" / f"{each[2]}.{number}"] = each[3]
    blocks = list(filter(runnable, shell_blocks(page)))
    files[tmp_path / "script"] = script = script_of(page, blocks)
    for file, text in files.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(on_free_ports(text))
    environment = {"PATH": path, "HOME": str(tmp_path), "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    environment |= {"HTTP_PORT": http_port, "FIX_PORT": fix_port}
    if "$XSD" in script:
        environment["XSD"] = str(reference("iso20022/xsd"))

    with (tmp_path / "progress").open("w") as progress:
        shell = subprocess.Popen(
            [shutil.which("bash"), tmp_path / "script"],
            cwd=checkout,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=progress,
            stderr=progress,
            start_new_session=True,
        )
    try:
        code = shell.wait(300)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGTERM)
        shell.wait()

    printed = {int(each.suffix[1:]): each.read_text() for each in tmp_path.glob("printed.*")}
    assert code == 0, (tmp_path / "progress").read_text() + printed.get(max(printed, default=0), "")
    for block in blocks:
        for line in block.output:
            assert is_printed(on_free_ports(line), printed[block.line]), f"{line}\n{printed[block.line]}"


def test_each_exception_is_still_needed():
    blocks = [(page, block) for page in MANUAL for block in shell_blocks(page)]
    lines = [line for _, block in blocks for line in block.commands.splitlines()]
    assert [each for each in NOT_RUN if not any(re.match(each, line) for line in lines)] == []
    assert [key for key in (*BEFORE, *EXITS_1) if not any(is_about(key, *each) for each in blocks)] == []


def faults_of(command, words):
    while hasattr(command, "commands") and words and re.fullmatch("[a-z][a-z-]*", words[0]):
        name, *words = words
        if (command := command.commands.get(name)) is None:
            return [name]
    known = {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}
    return [flag for word in words for flag in re.findall(r"^\[?(--[a-z-]+)", word) if flag not in known]


def test_every_command_and_option_that_is_named_exists():
    root, unknown, count = typer.main.get_command(app), [], 0
    for page in PAGES:
        in_text = re.findall(r"`([^`]+)`", FENCE.sub("", page.read_text()))
        in_blocks = [line for block in shell_blocks(page) for line in block.commands.splitlines()]
        for each in (*in_text, *in_blocks):
            if found := re.search(r"(?:^|bin/|[&|;] |=\S+ )posttrade ([^&|;]*)", each):
                count += 1
                faults = faults_of(root, shlex.split(found[1], comments=True))
                unknown += [f"{page.name}: {fault} in {each}" for fault in faults]
    assert (unknown, count > 50) == ([], True)


def anchors_of(page):
    """As GitHub makes them."""
    seen = []
    for heading in re.findall(r"(?m)^#+ (.+)", FENCE.sub("", page.read_text())):
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        yield f"{anchor}-{seen.count(anchor)}" if anchor in seen else anchor
        seen.append(anchor)


def test_every_relative_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCE.sub("", page.read_text())):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
