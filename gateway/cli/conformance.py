"""The commands of the harness."""

import io
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.overview import Commands

app = typer.Typer(help="Tests a gateway, and certifies a member's own software.", cls=Commands)

Names = Annotated[
    list[str] | None,
    typer.Argument(metavar="SCENARIO", help="A number, name or area of the catalogue; a file or a folder."),
]
Schemas = Annotated[
    Path | None,
    typer.Option(help="A folder of XSDs, in place of the imported ones.", exists=True, file_okay=False),
]
Junit = Annotated[Path | None, typer.Option(help="Write JUnit XML here.", dir_okay=False)]
Html = Annotated[Path | None, typer.Option(help="Write the HTML report here.", dir_okay=False)]


class Role(StrEnum):
    TRADING_MEMBER = "trading-member"
    CLEARER = "clearer"
    PARTICIPANT = "participant"


class FixVersion(StrEnum):
    FIX44 = "FIX.4.4"
    FIX50 = "FIX.5.0SP2"


@app.callback()
def _prepare() -> None:
    # A title or a member's text may be more than the terminal's encoding holds.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # So that the gateways that the harness started are stopped.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)


@app.command("list")
def list_scenarios(names: Names = None) -> None:
    """Shows the catalogue and the certification cases. Given files, it checks them without running them."""
    from gateway.conformance.catalogue import SCENARIOS, scenarios_named
    from gateway.conformance.outcome import printable

    for each in scenarios_named(names or (), SCENARIOS):
        print(printable(f"{each.area:18} {each.name:36} {each.title}"))


@app.command()
def run(
    names: Names = None,
    config: Annotated[Path | None, typer.Option(help="The market, in place of the sample.")] = None,
    url: Annotated[
        str | None,
        typer.Option(help="A running gateway of that market. Its clock is moved, and it is traded on."),
    ] = None,
    fix: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Its FIX address, if not the config's.")
    ] = None,
    apart: Annotated[
        str | None,
        typer.Option(
            metavar="POSTGRESQL_URL", help="Run each actor in its own process, in a scratch schema."
        ),
    ] = None,
    schemas: Schemas = None,
    junit: Junit = None,
    html: Html = None,
) -> None:
    """Tests a gateway. Plays every party of the scenarios, and exits 1 if one fails."""
    from gateway.conformance.commands import conclude, run_scenarios

    conclude(run_scenarios(names or [], config, url, fix, schemas, apart), junit, html)


@app.command()
def certify(
    role: Annotated[Role, typer.Argument(help="What your software is.")],
    cases: Annotated[list[str] | None, typer.Argument(metavar="CASE", help="Numbers or files.")] = None,
    fix_version: FixVersion = FixVersion.FIX44,
    fix_port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 9878,
    http_port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8022,
    timeout: Annotated[float, typer.Option(min=0.1, max=3600, help="Seconds to wait for each step.")] = 120,
    schemas: Schemas = None,
    junit: Junit = None,
    html: Html = None,
) -> None:
    """Tests your software. Plays the market, says what to do, and exits 1 if a case fails."""
    from gateway.conformance.certify.session import Candidate, certify_software
    from gateway.conformance.commands import conclude

    candidate = Candidate(role.value, fix_version.value, fix_port, http_port, timeout)
    conclude(certify_software(candidate, cases or [], schemas), junit, html)
