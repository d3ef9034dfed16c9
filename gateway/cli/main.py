"""The commands. Each imports what it needs when it runs, so that the others start quickly."""

import sys
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from actors.runtime.store import StoreError
from gateway.cli.errors import Failure
from gateway.cli.verbs import add_verbs
from gateway.listening import CannotListen
from gateway.settings.toml_file import ConfigError

app = typer.Typer(
    help="A venue, CCP, CSD and post-trade interface behind FIX and ISO 20022 links.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
fix_app = typer.Typer(help="Tools for FIX clients.", no_args_is_help=True)
app.add_typer(fix_app, name="fix")

ConfigPath = Annotated[Path, typer.Argument(help="The market's TOML file.")]


class Workload(StrEnum):
    CYCLE = "cycle"


class DictionaryVersion(StrEnum):
    FIX44 = "FIX.4.4"
    FIX50 = "FIX.5.0SP2"
    TRANSPORT = "FIXT.1.1"


@app.command()
def demo(
    keep_running: Annotated[
        bool, typer.Option("--keep-running", help="Leave the market up afterwards.")
    ] = False,
) -> None:
    """Runs a sample market from order to settled DVP. Exits 0 only if the books reconcile."""
    from gateway.demo.run import run_demo

    raise typer.Exit(0 if run_demo(keep_running) else 1)


@app.command()
def serve(
    config: ConfigPath,
    store: Annotated[str | None, typer.Option(help="Overrides the config's store URL.")] = None,
) -> None:
    """Runs the gateway until SIGTERM or Ctrl-C."""
    from gateway import server
    from gateway.settings.load import load_settings

    server.serve(load_settings(config, store))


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


@app.command()
def bench(
    workload: Annotated[Workload, typer.Argument()] = Workload.CYCLE,
    quick: Annotated[bool, typer.Option("--quick", help="Use small sizes.")] = False,
) -> None:
    """Measures a workload beside its baseline."""
    import_module(f"gateway.bench.{workload.value}").run(print, quick)


add_verbs(app)


def main() -> None:
    try:
        app()
    except (Failure, ConfigError, StoreError, CannotListen) as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, Failure) else 1)
