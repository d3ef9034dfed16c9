"""The simulation passes the real gateway, repeats, and catches what is planted."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager

import pytest
from msgspec.structs import replace

from actors.ccp.records import OBLIGATIONS
from actors.csd.holdings import HOLDINGS
from actors.csd.records import POSTINGS
from gateway.cli import simulate as cli
from gateway.cli.errors import Failure
from gateway.simulation.plants import PLANTS, rewriting
from gateway.simulation.run import simulate


def command(*options, hash_seed="random"):
    return subprocess.run(
        [sys.executable, "-m", "gateway", "simulate", "--days", "3", *options],
        env=os.environ | {"PYTHONHASHSEED": hash_seed},
        capture_output=True,
        text=True,
        timeout=120,
    )


def counts_in(output):
    rows = (line.split(maxsplit=1) for line in output.splitlines() if line.startswith("   "))
    return {name: int(count.replace(",", "")) for count, name in rows}


def broken_checks(planted, days):
    """Of each run that fails. A defect may need a crash at the right moment, which not every seed has."""
    for seed in range(1, 30):
        with planted():
            if findings := simulate(seed, days).findings:
                yield {each.check for each in findings}


def test_two_seeds_pass_and_one_repeats_alone_in_another_process():
    several, alone = command("--seed", "1", "--runs", "2"), command("--seed", "2", hash_seed="7")
    assert (several.returncode, alone.returncode) == (0, 0), several.stdout + several.stderr
    verdicts = several.stdout.splitlines()[:2]
    assert alone.stdout.splitlines()[0] == verdicts[1]
    assert len({line.split()[-1] for line in verdicts}) == 2
    counts = counts_in(several.stdout)
    assert counts["crashes before a commit"] + counts["crashes after a commit"] > 0
    assert min(counts["handlers that raised"], counts["trades"], counts["settlements"]) > 0


@pytest.mark.parametrize(
    ("plant", "exit_code", "error", "printed"),
    [
        ("lost-cent", 1, "simulate --seed 5 --days 1 --plant lost-cent", r"seed 5: FAILED.*\n  cash: "),
        ("weeds", 2, "must be one of early-send", "$"),
    ],
)
def test_how_the_command_fails(plant, exit_code, error, printed, monkeypatch, capsys):
    # So that the command does not replace this process.
    monkeypatch.setenv("PYTHONHASHSEED", "0")
    with pytest.raises(Failure, match=error) as failure:
        cli.simulate(seed=5, days=1, plant=plant)
    assert failure.value.exit_code == exit_code
    assert re.match(printed, capsys.readouterr().out)


@pytest.mark.parametrize(
    ("plant", "check"),
    [
        ("early-send", "durability"),
        ("early-answer", "once"),
        ("kept-message", "once"),
        ("lost-write", "ccp-flat"),
        ("stale-clock", "timetable"),
        ("no-undo", "timetable"),
    ],
)
def test_a_planted_defect_is_caught(plant, check):
    assert any(check in found for found in broken_checks(PLANTS[plant], days=1))


@contextmanager
def damaged_records():
    with (
        rewriting(HOLDINGS, lambda each: replace(each, unavailable=1)),
        rewriting(POSTINGS, lambda each: replace(each, amount=0, requested_by=None)),
        rewriting(OBLIGATIONS, lambda each: replace(each, from_netting=False)),
    ):
        yield


def test_the_other_invariants_can_fail_too():
    checks = {"securities", "settlement", "legs", "trace", "audit"}
    assert any(checks <= found for found in broken_checks(damaged_records, days=3))
