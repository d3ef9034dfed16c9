import subprocess
import sys

import pytest

from gateway.clients.process import DidNotStart
from gateway.settings.load import load_settings
from gateway.settings.rulebooks import BUNDLED, load_rulebook
from gateway.settings.toml_file import ConfigError
from tests.support.market import UNO, item
from tests.support.reference import reference

SAMPLE = (BUNDLED / "market.toml").read_text()

# What is replaced in the sample, by what, and the error's place and cause.
MISTAKES = [
    ('mode = "manual"', 'mode = "slow"', "clock.mode: must be one of wall, manual, fast"),
    (
        'listen = "127.0.0.1:8022"',
        'listen = "0.0.0.0:8022"',
        "http.listen: a listener that is not on loopback",
    ),
    ('listen = "127.0.0.1:9878"', 'listen = "9878"', "fix.listen: must be a host and a port"),
    ('entity = "XMTF"', 'entity = "XMTG"', "fix.session[6].entity: there is no entity XMTG"),
    ('price = "4.50"', 'price = "4,50"', "security[2].price: must be a number"),
    ('margin_rate = "0.10"', "margin_rate = 10", "security[1].margin_rate: must be a fraction"),
    ('cash = "1000"', 'cash = "1000.001"', "entity[6].cash: has more than 2 decimals"),
    ('rating = "A"', 'ratng = "A"', "entity[3].ratng: unknown key; did you mean rating?"),
    ('bic = "BETAESMMXXX"', 'bic = "ALFAESMM"', "entity[4].bic: ALFAESMMXXX is used twice"),
    ('clearer = "ALFA"', 'clearer = "BETA"', "entity[5].clearer: BETA is not a general clearing member"),
    (
        'settles_in = "BETA-P"',
        'settles_in = "BETA-X"',
        "position_account[3].settles_in: there is no securities_account",
    ),
]


def test_the_reference_market_loads():
    assert (
        load_settings(reference("market.toml")).market.position_accounts["BETA-DAILY"].settles_in == "BETA-P"
    )


def test_check_lists_every_error_with_its_line_and_no_traceback(tmp_path):
    text = SAMPLE
    for old, new, _ in MISTAKES:
        text = text.replace(old, new, 1)
    (tmp_path / "bad.toml").write_text(text)
    result = subprocess.run(
        [sys.executable, "-m", "gateway", "check", "bad.toml"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )

    assert (result.returncode, len(result.stderr.splitlines())) == (1, len(MISTAKES))
    for _, new, error in MISTAKES:
        line = text[: text.index("\n" + new)].count("\n") + 2
        assert f"bad.toml:{line}: {error}" in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "market.toml").write_text(SAMPLE, encoding, newline="\r\n")
    assert load_settings(tmp_path / "market.toml").config == load_settings(BUNDLED / "market.toml").config


@pytest.mark.parametrize(
    ("rules", "error"),
    [
        (
            'extends = "standard"\n[matching]\ntolerance = "-1"',
            "rules.toml:3: matching.tolerance: must not be negative",
        ),
        (
            'extends = "standard"\n[timetable]\ndvp_cut_off = 15:00:00',
            "timetable: dvp_runs and day_cycles must end by",
        ),
        ('extends = "nothing"', "extends: must be one of"),
        ("settlement_days = 2", "timetable is missing"),
        ("= 1", "not valid TOML"),
    ],
)
def test_a_rulebooks_errors_name_its_file(tmp_path, rules, error):
    (tmp_path / "rules.toml").write_text(rules)
    (tmp_path / "market.toml").write_text(SAMPLE.replace('"standard"', '"rules.toml"'))
    with pytest.raises(ConfigError, match=error):
        load_settings(tmp_path / "market.toml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a" + ".a" * 20_000 + " = 1", ":2: a dotted name has at most 16 parts"),
        ("[a" + """ . "\\"" . 'b'""" * 8 + "]", ":2: a dotted name has at most 16 parts"),
        ("a" + ".a" * 15 + " = 1", "a: unknown key"),
        ("a =\xa01", "line 2, column 4); there is a no-break space there"),
        ("a = “b”", "there is a left double quotation mark there"),
    ],
    ids=range(5),
)
def test_toml_that_is_too_deep_or_only_looks_right_is_explained(tmp_path, line, cause):
    (tmp_path / "market.toml").write_text(f"\n{line}\n{SAMPLE}", encoding="utf-8")
    with pytest.raises(ConfigError) as refusal:
        load_settings(tmp_path / "market.toml")
    assert cause in str(refusal.value)


def test_a_rulebook_that_gives_only_some_keys_is_told_to_extend_one(tmp_path):
    (tmp_path / "rules.toml").write_text('[matching]\ntolerance = "5"\n')
    with pytest.raises(ConfigError, match='start it with extends = "standard"'):
        load_rulebook(tmp_path / "rules.toml")


def test_a_config_may_grow_but_never_reissues_balances_or_contradicts_the_books(market):
    market.start()
    market.config["securities_account"].append(
        {"id": "BETA-N", "participant": "BETA", "type": "own", "holdings": {UNO: 7}}
    )
    market.restart()
    assert (market.holding("BETA-P"), market.holding("BETA-N"), market.cash("BETA")) == (1000, 7, 50_000_000)

    market.config["securities_account"].pop()
    item(market.config["position_account"], "ALFA-OMNI")["basis"] = "net"
    item(market.config["securities_account"], "BETA-P")["holdings"][UNO] = 9999
    with pytest.raises(DidNotStart) as refusal:
        market.restart()
    assert sorted(str(refusal.value).splitlines()) == [
        "position account ALFA-OMNI: basis is gross in the store and cannot become net",
        f"securities account BETA-P: opening holding of {UNO} is 1000 in the store and cannot become 9999: "
        "it was issued once, so use `posttrade register`",
        "the store has securities account BETA-N, which the config no longer has",
    ]
