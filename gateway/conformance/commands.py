"""From the options of `posttrade conformance run` to its exit code."""

from pathlib import Path
from urllib.parse import urlsplit

import typer

from gateway.cli.errors import Failure
from gateway.clients.process import DidNotStart
from gateway.clients.scratch_market import SAMPLE_MARKET
from gateway.conformance.catalogue import scenarios_named
from gateway.conformance.html_report import html_report
from gateway.conformance.player import FAULTS
from gateway.conformance.results import Results
from gateway.conformance.run import run_on_running, run_on_scratch
from gateway.conformance.target import Target
from gateway.listening import address_of
from gateway.settings.load import POSTGRES_URLS, load_settings


def run_scenarios(
    names: list[str],
    config: Path | None,
    url: str | None,
    fix: str | None,
    schemas: Path | None,
    apart: str | None,
) -> Results:
    if apart and (url or not apart.startswith(POSTGRES_URLS)):
        raise Failure("--apart takes a PostgreSQL URL, and does not go with --url", exit_code=2)
    if fix and not url:
        raise Failure("--fix goes with --url", exit_code=2)
    scenarios, config = scenarios_named(names), config or SAMPLE_MARKET
    if case := next((each for each in scenarios if each.certifies), None):
        raise Failure(
            f"{case.path} judges a member's software: use posttrade conformance certify", exit_code=2
        )
    settings = load_settings(config)
    schemas = schemas or settings.schemas
    results = Results("Conformance of a gateway", schemas)
    try:
        if url:
            host, port = _fix_address(url, fix, settings.config.fix.listen)
            run_on_running(scenarios, Target(settings.config, url, host, port, schemas), config, results.tell)
        else:
            changes = {"iso20022/schemas": str(schemas.resolve())} if schemas else {}
            run_on_scratch(scenarios, settings, config, changes, apart, results.tell)
    except (*FAULTS, DidNotStart) as error:
        raise Failure(f"cannot use the gateway{f' at {url}' if url else ''}: {error}") from None
    except KeyboardInterrupt:
        results.interrupt(scenarios)
    return results


def _fix_address(url: str, fix: str | None, configured: str) -> tuple[str, int]:
    try:
        return address_of(fix) if fix else (urlsplit(url).hostname or "", address_of(configured)[1])
    except ValueError as error:
        raise Failure(f"not an address: {error}", exit_code=2) from None


def conclude(results: Results, junit: Path | None, html: Path | None) -> None:
    print(f"\n{results.summary}")
    for path, report in ((junit, Results.junit), (html, html_report)):
        if path is not None:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(report(results))
            except OSError as error:
                raise Failure(f"cannot write {path}: {error.strerror}") from None
    raise typer.Exit(0 if results.has_passed else 1)
