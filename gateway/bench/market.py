"""A generated market of any size, and a gateway process that runs it in a temporary folder."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import tomli_w
from stdnum.isin import calc_check_digit

from gateway.clients.http_client import HttpClient
from gateway.clients.process import GatewayProcess
from gateway.clients.scratch_market import START

OPERATOR = "OPS"
SECRET = "bench-secret"
CSD_BIC = "DCVXESMMXXX"
PRICE = "10.00"
HOLDING = 10**9

Config = dict[str, Any]


def member_code(number: int) -> str:
    """Also the CompID of its trading session."""
    return f"M{number:03d}"


def clearing_session(member: str) -> str:
    return f"{member}-CLR"


def position_account(member: str) -> str:
    return f"{member}-OWN"


def securities_account(member: str) -> str:
    return f"{member}-P"


def bic_of(number: int) -> str:
    letters = "".join(chr(ord("A") + number // 26**place % 26) for place in (2, 1, 0))
    return f"M{letters}ESMMXXX"


def isin_of(number: int) -> str:
    start = f"ES0B{number:07d}"
    return f"{start}{calc_check_digit(start)}"


def generate_market(members: int, securities: int, *, holding: int = HOLDING) -> Config:
    """The tables of a config file, which the caller may change. Numbers start at 0.

    Each member trades, clears and settles for itself, and starts with `holding` of every security."""
    codes = [member_code(number) for number in range(members)]
    isins = [isin_of(number) for number in range(securities)]
    holdings = dict.fromkeys(isins, holding) if holding else {}
    sessions = [
        {"comp_id": comp_id, "entity": code, "service": service}
        for code in codes
        for comp_id, service in ((code, "trading"), (clearing_session(code), "clearing"))
    ]
    return {
        "market": {"csd_bic": CSD_BIC, "ccp_bic": "ECCXESMMXXX", "ccp_credit_line": "100000000000"},
        "clock": {"mode": "manual", "start": START},
        "http": {"listen": "127.0.0.1:0"},
        "iso20022": {"schemas": ""},
        "fix": {"listen": "127.0.0.1:0", "session": sessions},
        "security": [
            {"isin": isin, "symbol": f"S{number}", "liquid": True, "price": PRICE, "margin_rate": "0.10"}
            for number, isin in enumerate(isins)
        ],
        "entity": [
            {"code": OPERATOR, "roles": ["operator"], "secret": SECRET},
            *(_member(number) for number in range(members)),
        ],
        "position_account": [
            {
                "id": position_account(code),
                "member": code,
                "type": "own",
                "settles_in": securities_account(code),
            }
            for code in codes
        ],
        "securities_account": [
            {"id": securities_account(code), "participant": code, "type": "own", "holdings": dict(holdings)}
            for code in codes
        ],
    }


def _member(number: int) -> Config:
    return {
        "code": member_code(number),
        "secret": SECRET,
        "bic": bic_of(number),
        "roles": ["trading-member", "individual-clearing-member", "participant"],
        "own_funds": "2000000000",
        "rating": "A",
        "individual_guarantee": "1000000",
        "default_fund": "1000000",
        "cash": "100000000000",
    }


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Under TMPDIR, which therefore chooses the disk that is measured."""
    with tempfile.TemporaryDirectory(prefix="posttrade-bench-") as folder:
        yield Path(folder)


def write_config(config: Config, folder: Path) -> Path:
    """The store will be market.db beside it."""
    path = folder / "market.toml"
    path.write_text(tomli_w.dumps(config), encoding="utf-8")
    return path


@contextmanager
def running_gateway(config: Config) -> Iterator[GatewayProcess]:
    with scratch_folder() as folder, GatewayProcess(write_config(config, folder)) as gateway:
        yield gateway


def http_client(gateway: GatewayProcess, entity: str = OPERATOR) -> closing[HttpClient]:
    return closing(HttpClient(gateway.url, entity, SECRET))
