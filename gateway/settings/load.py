"""A config file, checked, as all that the gateway needs to start."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from actors.market.money import to_cents
from actors.market.reference import Entity, Market
from actors.market.rulebook import Rulebook
from actors.runtime.actor import required
from actors.runtime.store import StoreError
from gateway.settings.convert import convert
from gateway.settings.link_checks import link_faults
from gateway.settings.market_checks import MarketChecks
from gateway.settings.rulebooks import bundled_rulebooks, load_rulebook
from gateway.settings.schema import Config
from gateway.settings.toml_file import ConfigError, TomlFile

_SQLITE, POSTGRES_URLS = "sqlite:///", ("postgresql://", "postgres://")


@dataclass(frozen=True)
class Settings:
    config: Config
    # Paths in the config are relative to this.
    folder: Path
    rules: Rulebook
    market: Market
    # A SQLite file, or a PostgreSQL URL, which may hold a password.
    store: Path | str = field(repr=False)

    @property
    def schemas(self) -> Path | None:
        """The config's folder; or, if it names none, the imported schemas. An empty name turns them off."""
        name = self.config.iso20022.schemas
        if name is None:
            return imported_schemas() if imported_schemas().is_dir() else None
        return self.folder / name if name else None


def imported_schemas() -> Path:
    """Where `posttrade schemas import` puts them unless told otherwise."""
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share", "posttrade", "xsd")


def config_file(path: Path, only: tuple[str, ...] | None = None) -> TomlFile:
    """With the rows of the files that it names, or of `only` those, in its own tables."""
    file = TomlFile(path)
    if "files" in file.data:
        # The readers take a while to import.
        from gateway.settings.listed_files import merge_files

        merge_files(file, only)
    return file


def read_config(path: Path) -> Config:
    """What a client needs: no checks that a gateway could start, and only the files that hold logins."""
    file = config_file(path, ("entities", "sessions"))
    config = convert(file, file.data, Config)
    file.raise_errors()
    return required(config)


def load_settings(path: Path, store: str | None = None) -> Settings:
    """Raises ConfigError with every error found. `store` overrides the config's."""
    file = config_file(path)
    config = convert(file, file.data, Config)
    if config is None:
        raise ConfigError(file.errors)
    rules = _rules(file, config.market.rulebook)
    checks = MarketChecks(file, config)
    url = store or config.market.store
    if not url.startswith((_SQLITE, *POSTGRES_URLS)) or url == _SQLITE:
        # The URL is not shown, since it may hold a password.
        where = "--store" if store else file.where(("market", "store"))
        file.errors.append(f"{where}: must be {_SQLITE}PATH or {POSTGRES_URLS[0]}USER@HOST/DATABASE")
    folder = Path.cwd() if store else path.parent
    location = url if url.startswith(POSTGRES_URLS) else (folder / url.removeprefix(_SQLITE)).resolve()
    for place, cause in (*checks.faults(), *link_faults(file, config, checks, location)):
        file.error(place, cause)
    file.raise_errors()
    return Settings(config, path.parent, required(rules), _market(config), location)


def require_postgres() -> None:
    try:
        import psycopg  # noqa: F401
    except ImportError:
        raise StoreError("PostgreSQL needs the extra: pip install '.[postgres]' in the checkout") from None


def _rules(file: TomlFile, name: str) -> Rulebook | None:
    bundled = bundled_rulebooks()
    path = bundled.get(name, file.path.parent / name)
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a name that is too long.
        file.error(
            ("market", "rulebook"), f"must be {', '.join(bundled)} or the path of a TOML file, not {name!r}"
        )
        return None
    try:
        return load_rulebook(path)
    except ConfigError as error:
        file.errors += error.errors
        return None


def _market(config: Config) -> Market:
    # The actors never see a secret.
    entities = (
        Entity(**{name: getattr(each, name) for name in Entity.__struct_fields__}) for each in config.entity
    )
    return Market(
        csd_bic=config.market.csd_bic,
        ccp_bic=config.market.ccp_bic,
        ccp_credit_line=to_cents(config.market.ccp_credit_line),
        ccp_own_funds=to_cents(config.market.ccp_own_funds),
        ccp_dedicated_funds=to_cents(config.market.ccp_dedicated_funds),
        liquidator=config.market.liquidator,
        securities=config.security,
        entities=entities,
        position_accounts=config.position_account,
        securities_accounts=config.securities_account,
        services=[(each.service, each.entity) for each in config.fix.session if each.entity],
    )
