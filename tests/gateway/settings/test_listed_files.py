import tomllib

import pytest
import tomli_w

from gateway.clients.scratch_market import SAMPLE_MARKET, scratch_gateway
from gateway.settings.load import load_settings, read_config
from gateway.settings.toml_file import ConfigError
from tests.support.market import DOS, UNO, Client
from tests.support.xlsx import xlsx

SECURITIES = f"""Valores a 1 de marzo

ISIN;Symbol;Liquid;Price;Margin rate;Agent
{UNO};UNO;Sí;10,00;10%;ALFA
;;;;;
{DOS};DOS;TRUE;4,50;0,10;
"""
ENTITIES = "code\troles\tsecret\tbic\nCUST\tParticipant\tcust-secret\tCUSTESMMXXX\n"
POSITIONS = "id,member,type,settles_in\nGAMA-OWN,GAMA,Own,ALFA-G\n"
BOOK = xlsx(
    Accounts=[["id", "participant", "type"], ["BETA-P", "BETA", "own"], ["CUST-P", "CUST", "own"]],
    Holdings=[["account", "isin", "quantity"], ["BETA-P", UNO, 1000], ["ALFA-P", DOS, 5e6]],
)


def market_in_files(folder, cash="participant;cash\nCUST;1.000\n", decimal="comma", **changes):
    """The sample market, with some of each list moved to a file."""
    config = tomllib.loads(SAMPLE_MARKET.read_text())
    del config["security"], config["entity"][5], config["position_account"][3], config["fix"]["session"][5]
    del config["securities_account"][3:], config["securities_account"][0]["holdings"][DOS]
    texts = {
        "securities": (SECURITIES, "cp1252"),
        "entities": (ENTITIES, "utf-16"),
        "sessions": ("comp_id,entity,service\nXMTF,XMTF,trade-feed", "utf-8"),
        "position_accounts": (POSITIONS, "utf-8-sig"),
    }
    for key, (text, encoding) in texts.items():
        (folder / f"{key}.csv").write_text(changes.get(key, text), encoding)
    (folder / "cash.csv").write_text(cash)
    (folder / "book.xlsx").write_bytes(changes.get("book", BOOK))
    config["files"] = {key: f"{key}.csv" for key in texts} | {
        "securities_accounts": "book.xlsx",
        "holdings": "book.xlsx#Holdings",
        "cash": {"path": "cash.csv"} | ({"decimal": decimal} if decimal else {}),
    }
    (folder / "market.toml").write_text(tomli_w.dumps(config))
    return folder / "market.toml"


def errors_of(path):
    with pytest.raises(ConfigError) as raised:
        load_settings(path)
    return [each.replace(f"{path.parent}/", "") for each in raised.value.errors]


def test_a_market_in_files_equals_the_same_in_toml_and_a_scratch_copy_of_it_runs(tmp_path):
    path = market_in_files(tmp_path)
    settings, sample = load_settings(path), load_settings(SAMPLE_MARKET).config
    for name in ("security", "position_account", "securities_account", "fix"):
        assert getattr(settings.config, name) == getattr(sample, name)
    assert set(settings.config.entity) == set(sample.entity)
    assert read_config(path).entity[-1].secret == "cust-secret"
    with scratch_gateway(settings, path) as (gateway, _):
        custodian = Client(gateway.url, "CUST", "cust-secret")
        assert [each["balance"] for each in custodian.items("cash")] == ["1000.00"]
        custodian.close()


def test_every_cell_that_cannot_be_read_is_named_with_its_fix(tmp_path):
    path = market_in_files(tmp_path, decimal=None, securities=SECURITIES.replace("4,50", "n/a"))
    (tmp_path / "sessions.csv").unlink()
    assert errors_of(path) == [
        "securities.csv: line 6, column price: 'n/a' is not a number; write it as 1234.50",
        "sessions.csv: cannot be read: No such file or directory",
        "cash.csv: line 2, column cash: '1.000' may be 1.000 or 1000; to say which, give "
        'decimal = "point" or decimal = "comma" beside its path in [files]',
    ]


def test_the_usual_checks_name_the_file_row_and_column(tmp_path):
    holdings = [["account", "isin", "quantity"], ["NONE", UNO, 1], ["ALFA-T", UNO, 1], ["ALFA-T", DOS, -1]]
    path = market_in_files(
        tmp_path,
        cash="participant,cash\nCUST,1\nCUST,2\nXMTF,3\n",
        securities=SECURITIES.replace("ALFA", "ALFO").replace("0,10", "10"),
        position_accounts=POSITIONS + "ALFA-OWN,ALFA,own,ALFA-P\n",
        book=xlsx(Accounts=[["id", "participant", "type"], ["BETA-P", "BETA", "own"]], Holdings=holdings),
    )
    errors = errors_of(path)
    for start in (
        "securities.csv: line 4, column agent: there is no entity ALFO",
        "securities.csv: line 6, column margin_rate: must be a fraction",
        "position_accounts.csv: line 3, column id: ALFA-OWN is used twice",
        "book.xlsx#Holdings: line 2, column account: there is no securities_account NONE",
        f"book.xlsx#Holdings: line 3, column quantity: ALFA-T's {UNO} is already given at market.toml:",
        "book.xlsx#Holdings: line 4, column quantity: expected int >= 0",
        "cash.csv: line 3, column cash: CUST's cash is already given at cash.csv: line 2",
        "cash.csv: line 4, column cash: only a participant",
    ):
        assert any(each.startswith(start) for each in errors), (start, errors)
    assert len(errors) == 8
