"""Damaged scenarios, message templates, configs and rulebooks."""

import re

import pytest

from gateway.conformance.parsing import read_scenario
from gateway.settings.load import load_settings
from gateway.settings.rulebooks import BUNDLED, load_rulebook
from gateway.settings.toml_file import ConfigError
from tests.fuzz.capped import capped, fuzz
from tests.fuzz.mutation import VALUES, mutated
from tests.support.reference import ROOT

SCENARIO_PIECES = b'" = ~ -> ! # { } {T+1} {x} @ | .xml no clock needs certifies / ..'.split()
TOML_VALUES = [
    b"1e9999999999999999999999",
    b"0e-9999999999",
    *VALUES,
    *(b'"%b"' % each for each in (*VALUES, b"\\u0000", b"/", b"[::1]:99999", b"Europe/..")),
    *b"[] [[]] {} [1] [{}] 0001-01-01T00:00:00+23:59 9999-12-31T23:59:59-23:59 23:59:59 1e-999999999".split(),
]


def outcome_of(read, path, data):
    path.write_bytes(data)
    try:
        read(path)
    except ConfigError as error:
        assert error.errors and all(each.startswith(str(path)) for each in error.errors), error.errors
        return "refused"
    return "read"


def scenario(chance, folder, seeds):
    data = mutated(chance, chance.choice(seeds), SCENARIO_PIECES)
    return outcome_of(read_scenario, folder / "a.scenario", data)


def test_a_scenario_is_read_or_refused_by_file_name(tmp_path):
    seeds = [each.read_bytes() for each in sorted(BUNDLED.glob("scenarios/**/*.scenario"))]
    assert fuzz(scenario, 150, tmp_path, seeds) == {"read", "refused"}


def errors_in(_, path):
    try:
        read_scenario(path)
    except ConfigError as error:
        return "\n".join(error.errors)
    return ""


@pytest.mark.parametrize(
    ("start", "repeated", "times", "end", "cause", "count"),
    [
        ("A sends D 58=", "x", 3_900_000, "", "must expect or find", 1),
        ("A sends D\n", " 58=" + "x" * 95 + "\n", 39_000, "", "must expect or find", 1),
        ("", "A sends\n", 1000, "", "say what A sends", 50),
        ("", "A connects\n", 10_001, "", "at most 10,000 steps", 1),
        ("", "#", 4_000_001, "", "at most 4,000,000 characters", 1),
        ("A sends ", "x", 300, ".xml", "cannot be read", 1),
    ],
    ids=["word", "step", "errors", "steps", "file", "file name"],
)
def test_a_scenario_with_too_much_of_something_is_refused(
    tmp_path, start, repeated, times, end, cause, count
):
    (tmp_path / "a.scenario").write_text(start + repeated * times + end)
    assert capped(errors_in, tmp_path / "a.scenario").count(cause) == count


def template(chance, folder, seed):
    (folder / "own.xml").write_bytes(mutated(chance, seed, [b"{a}", b"{a?", b' if="a"', b"<!--{a}-->"]))
    data = b"ALFA sends own.xml id=1 account=A\nALFA expects sese.024"
    return outcome_of(read_scenario, folder / "a.scenario", data)


def test_a_message_template_is_read_or_refused_by_its_scenario(tmp_path):
    seed = b'<a xmlns="b">\n<c d="{id}">{account}</c>\n<e if="id">{date?T+2}</e>\n<f unless="id"/></a>'
    assert fuzz(template, 100, tmp_path, seed) == {"read", "refused"}


def toml(chance, folder, read, seed):
    """Mostly one key has another value, so that the damage gets past the syntax."""
    value = chance.choice(list(re.finditer(rb"(?m)(?<== )[^\n#]+", seed)))
    data = seed[: value.start()] + chance.choice(TOML_VALUES) + seed[value.end() :]
    return outcome_of(read, folder / "a.toml", data if chance.random() < 0.7 else mutated(chance, seed))


def test_a_config_is_read_or_refused_by_file_name(tmp_path):
    seed = (ROOT / "config/market.toml").read_bytes()
    assert fuzz(toml, 80, tmp_path, load_settings, seed) == {"read", "refused"}


def config_with(_, path, line):
    seed = re.sub(rb"(?m)^rulebook =.*", b"", (ROOT / "config/market.toml").read_bytes())
    return outcome_of(load_settings, path, seed.replace(b"[market]", b"[market]\n" + line))


def test_extreme_exponents_and_names_in_a_config(tmp_path):
    for line, outcome in (
        (b"ccp_dedicated_funds = 1e9999999999999999999999", "refused"),
        (b"ccp_dedicated_funds = 0e-9999999999", "read"),
        (b'rulebook = "%b"' % (b"x" * 300), "refused"),
    ):
        assert capped(config_with, tmp_path / "a.toml", line) == outcome


def test_a_rulebook_is_read_or_refused_by_file_name(tmp_path):
    seed = (BUNDLED / "rulebooks/standard.toml").read_bytes()
    assert fuzz(toml, 80, tmp_path, load_rulebook, seed) == {"read", "refused"}
