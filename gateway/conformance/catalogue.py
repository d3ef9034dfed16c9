"""Finding scenarios: the bundled ones by number, name or area, and a user's by path."""

from collections.abc import Sequence
from pathlib import Path

from gateway.cli.errors import Failure
from gateway.conformance.parsing import read_scenario
from gateway.conformance.steps import Scenario
from gateway.settings.rulebooks import BUNDLED
from gateway.settings.toml_file import ConfigError

SCENARIOS = BUNDLED / "scenarios"
CATALOGUE = SCENARIOS / "catalogue"
CERTIFICATION = SCENARIOS / "certification"


def scenarios_named(names: Sequence[str], folder: Path = CATALOGUE) -> list[Scenario]:
    """All of the folder's if there are no names. Raises Failure with every error in them."""
    bundled = _files_in(folder)
    paths = [path for name in names for path in _paths_of(name, bundled)] if names else bundled
    scenarios, errors = [], []
    for path in dict.fromkeys(paths):
        try:
            scenarios.append(read_scenario(path))
        except ConfigError as error:
            errors += error.errors
    if errors:
        raise Failure("\n".join(errors), exit_code=2)
    return scenarios


def _files_in(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.scenario"), key=lambda path: (CERTIFICATION in path.parents, path.name))


def _paths_of(name: str, bundled: list[Path]) -> list[Path]:
    if Path(name).is_file():
        return [Path(name)]
    found = [each for each in bundled if name in (each.stem, each.stem.partition("-")[0], each.parent.name)]
    found = found or (_files_in(Path(name)) if Path(name).is_dir() else [])
    if not found:
        cause = (
            f"{name} is not a scenario's number, name, area, file or folder; see posttrade conformance list"
        )
        raise Failure(cause, exit_code=2)
    return found
