"""A throwaway copy of a market: its own store, free loopback ports and a manual clock."""

import os
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import tomli_w

from gateway.clients.apart import ActorProcesses, scratch_schema
from gateway.clients.process import GatewayProcess
from gateway.settings.load import Settings, config_file, load_settings
from gateway.settings.rulebooks import BUNDLED, bundled_rulebooks

SAMPLE_MARKET = BUNDLED / "market.toml"
START = datetime(2027, 3, 1, 9)
_NAMING_KEYS = ("code", "id", "isin", "symbol", "comp_id")


def table_at(config: dict[str, Any], path: str) -> tuple[dict[str, Any], str]:
    """The table and the key of a path such as security/UNO/agent. Raises KeyError."""
    *steps, key = path.split("/")
    table: Any = config
    for step in steps:
        if isinstance(table, list):
            table = next((each for each in table if step in map(each.get, _NAMING_KEYS)), None)
        else:
            table = table.setdefault(step, {})
        if not isinstance(table, dict | list):
            raise KeyError(f"the config has no {step} for {path}")
    if not isinstance(table, dict):
        raise KeyError(f"{path} does not say which {steps[-1]}")
    return table, key


@contextmanager
def scratch_gateway(
    original: Settings, path: Path, changes: Mapping[str, object] | None = None, apart: str | None = None
) -> Iterator[tuple[GatewayProcess, Settings]]:
    """Gives the running copy and its settings. Raises ConfigError or DidNotStart.

    With `apart`, a PostgreSQL URL, each actor runs in a process of its own."""
    config = _isolated(config_file(path).data, original)
    for name, value in (changes or {}).items():
        table, key = table_at(config, name)
        table[key] = value
    with tempfile.TemporaryDirectory(prefix="posttrade-") as folder, ExitStack() as stack:
        if apart:
            config["market"]["store"] = stack.enter_context(scratch_schema(apart))
        copy = Path(folder, "market.toml")
        copy.write_text(tomli_w.dumps(config), encoding="utf-8")
        settings = load_settings(copy)
        with (ActorProcesses if apart else GatewayProcess)(copy) as gateway:
            # A restart listens where the clients reconnect.
            config["fix"]["listen"] = f"127.0.0.1:{gateway.fix_port}"
            config["http"]["listen"] = f"127.0.0.1:{gateway.http_port}"
            copy.write_text(tomli_w.dumps(config), encoding="utf-8")
            yield gateway, settings


def _isolated(config: dict[str, Any], original: Settings) -> dict[str, Any]:
    """Nothing of the original is touched: not its store, its ports or its participants' folders."""
    folder, market, fix = original.folder.resolve(), config["market"], config.setdefault("fix", {})
    market["store"] = "sqlite:///market.db"
    if original.config.market.rulebook not in bundled_rulebooks():
        market["rulebook"] = str(folder / market["rulebook"])
    config["clock"] = {"mode": "manual", "start": original.config.clock.start or START}
    config["http"] = {"listen": "127.0.0.1:0"}
    fix["listen"] = "127.0.0.1:0"
    fix.pop("tls", None)
    for session in fix.get("session", ()):
        for key in session.keys() & {"dictionary", "transport_dictionary"}:
            session[key] = str(folder / session[key])
    links = [{"entity": each.entity, "release": each.release} for each in original.config.iso20022.link]
    config["iso20022"] = {
        "schemas": str(original.schemas.resolve()) if original.schemas else "",
        "link": links,
    }
    for entity in config.get("entity", ()):
        if entity.pop("secret_hash", None):
            entity["secret"] = secrets.token_urlsafe()
        elif name := entity.pop("secret_env", None):
            entity["secret"] = os.environ[name]
    return config
