"""The commands. Each imports what it needs when it runs, so that the others start quickly."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from actors.runtime.garbage import collect_seldom
from actors.runtime.store import StoreError
from gateway.cli import conformance
from gateway.cli.bench import bench
from gateway.cli.errors import Failure
from gateway.cli.init import init
from gateway.cli.overview import Commands, Overview
from gateway.cli.simulate import simulate
from gateway.cli.verbs import add_verbs
from gateway.listening import CannotListen
from gateway.settings.toml_file import ConfigError

app = typer.Typer(
    help="A venue, CCP, CSD and post-trade interface behind FIX and ISO 20022 links.",
    epilog="posttrade COMMAND --help gives a command's options.",
    cls=Overview,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
fix_app = typer.Typer(help="Tools for FIX clients.", cls=Commands)
app.add_typer(fix_app, name="fix")
schemas_app = typer.Typer(help="The official ISO 20022 schemas.", cls=Commands)
app.add_typer(schemas_app, name="schemas")
app.add_typer(conformance.app, name="conformance")
app.command()(init)
app.command()(bench)
app.command()(simulate)

ConfigPath = Annotated[Path, typer.Argument(help="The market's TOML file.")]
StoreUrl = Annotated[str | None, typer.Option(metavar="<url>", help="In place of the config's store.")]


class DictionaryVersion(StrEnum):
    FIX44 = "FIX.4.4"
    FIX50 = "FIX.5.0SP2"
    TRANSPORT = "FIXT.1.1"


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print("posttrade-gateway", version("posttrade-gateway"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    keep_running: Annotated[
        bool, typer.Option("--keep-running", help="Leave the market up, with orders flowing.")
    ] = False,
) -> None:
    """Runs a sample market from order to settled DVP. Exits 0 only if the books reconcile."""
    from gateway.demo.run import run_demo

    raise typer.Exit(0 if run_demo(keep_running) else 1)


@app.command()
def serve(
    config: ConfigPath,
    store: StoreUrl = None,
    actors: Annotated[
        list[str] | None,
        typer.Option(
            help="Run only these of venue, ccp, csd and pti, with commas between. Needs PostgreSQL."
        ),
    ] = None,
) -> None:
    """Runs the gateway until SIGTERM or Ctrl-C. On PostgreSQL, a second one is the first one's standby."""
    from actors.market.timetable import ACTORS
    from actors.runtime.placement import Placement
    from gateway import server
    from gateway.settings.load import load_settings

    names = frozenset(each.strip().lower() for each in ",".join(actors or ACTORS).split(","))
    if unknown := names.difference(ACTORS):
        raise Failure(f"--actors takes {', '.join(ACTORS)}, not {min(unknown)!r}", exit_code=2)
    server.serve(lambda: load_settings(config, store), Placement(names))


@app.command()
def check(config: ConfigPath) -> None:
    """Lists every error in a config, each with its file and place."""
    from gateway.settings.load import load_settings

    settings = load_settings(config)
    sizes = {
        "securities": settings.config.security,
        "entities": settings.config.entity,
        "FIX sessions": settings.config.fix.session,
    }
    print(
        f"{config} is valid: rulebook {settings.rules.name}, "
        + ", ".join(f"{len(each)} {name}" for name, each in sizes.items())
    )


@app.command()
def backup(
    config: ConfigPath, file: Annotated[Path, typer.Argument(help="A new file.")], store: StoreUrl = None
) -> None:
    """Copies the store as it is at one commit. The gateway may be running."""
    from actors.runtime.backup import back_up

    print(f"{back_up(_store_of(config, store), file):,} records are in {file}")


@app.command()
def restore(
    config: ConfigPath, file: Annotated[Path, typer.Argument(help="A backup.")], store: StoreUrl = None
) -> None:
    """Makes the config's store from a backup. There must be no store there."""
    from actors.runtime import backup

    print(f"{backup.restore(file, _store_of(config, store)):,} records are restored")


def _store_of(config: Path, url: str | None) -> Path | str:
    from gateway.settings.load import load_settings, require_postgres

    if isinstance(store := load_settings(config, url).store, str):
        require_postgres()
    return store


@app.command()
def hash_secret() -> None:
    """Reads a secret, and prints the value for an entity's secret_hash."""
    from gateway import credentials

    secret = (
        typer.prompt("Secret", hide_input=True, err=True)
        if sys.stdin.isatty()
        else sys.stdin.readline().rstrip("\r\n")
    )
    if not secret:
        raise Failure("the secret is empty", exit_code=2)
    print(credentials.hash_secret(secret))


@app.command()
def validate(
    files: Annotated[
        list[Path], typer.Argument(help="ISO 20022 files or FIX logs.", exists=True, dir_okay=False)
    ],
    schemas: Annotated[
        Path | None,
        typer.Option(help="A folder of XSDs, in place of the imported ones.", exists=True, file_okay=False),
    ] = None,
    dictionary: Annotated[
        list[Path] | None,
        typer.Option(help="A full QuickFIX dictionary. May be repeated.", exists=True, dir_okay=False),
    ] = None,
) -> None:
    """Checks files offline and explains each fault. Exits 1 for what the standard forbids."""
    from gateway.validate.run import validate_files

    raise typer.Exit(validate_files(files, schemas, dictionary or []))


@schemas_app.command("import")
def import_schemas(
    sources: Annotated[
        list[Path], typer.Argument(metavar="ZIP_OR_DIR", help="Zips, folders or XSDs.", exists=True)
    ],
    to: Annotated[
        Path | None,
        typer.Option(help="In place of the folder that serve and validate look in.", file_okay=False),
    ] = None,
) -> None:
    """Loads the official XSDs, which turns on full validation."""
    from gateway.settings.load import imported_schemas
    from gateway.validate.schema_import import SchemaImport

    SchemaImport(to or imported_schemas()).run(sources)


@fix_app.command()
def dictionary(
    version: Annotated[
        DictionaryVersion, typer.Option(help="FIXT.1.1 is the session layer of FIX.5.0SP2.")
    ] = DictionaryVersion.FIX44,
) -> None:
    """Prints the gateway's QuickFIX dictionary."""
    from fix.declaration import FIX44, FIX50
    from fix.dictionary import dictionary_xml

    is_transport = version is DictionaryVersion.TRANSPORT
    print(dictionary_xml(FIX44 if version is DictionaryVersion.FIX44 else FIX50, is_transport), end="")


add_verbs(app)


def main() -> None:
    collect_seldom()
    try:
        sys.exit(app(prog_name="posttrade", standalone_mode=False))
    except typer.Abort:
        sys.exit(1)
    except typer.TyperException as error:
        cause = " ".join(error.format_message().replace("Value error, ", "").split())
        context = getattr(error, "ctx", None)
        print(f"{context.command_path if context else 'posttrade'}: {cause}", file=sys.stderr)
        sys.exit(error.exit_code)
    except (Failure, ConfigError, StoreError, CannotListen) as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, Failure) else 1)
