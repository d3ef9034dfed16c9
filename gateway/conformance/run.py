"""Runs scenarios, against gateways that the harness starts or against one that is running."""

import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gateway.clients.process import DidNotStart
from gateway.clients.scratch_market import scratch_gateway, table_at
from gateway.conformance.catalogue import CATALOGUE
from gateway.conformance.housekeeping import Housekeeping
from gateway.conformance.outcome import Outcome
from gateway.conformance.player import FAULTS, Player
from gateway.conformance.stage import Stage
from gateway.conformance.steps import Scenario, StepFailed
from gateway.conformance.target import Target
from gateway.settings.load import Settings, config_file
from gateway.settings.toml_file import ConfigError

Tell = Callable[[Outcome], None]
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Puts a signal off until the end."""
    caught: list[int] = []
    handlers = {each: signal.signal(each, lambda number, _: caught.append(number)) for each in _STOPS}
    try:
        yield
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def scratch_target(
    settings: Settings, path: Path, changes: Mapping[str, object], apart: str | None = None
) -> Iterator[Target]:
    with ExitStack() as stack:
        # Nothing would stop a gateway that was still starting.
        with _uninterrupted():
            gateway, copy = stack.enter_context(scratch_gateway(settings, path, changes, apart))
        yield Target(copy.config, gateway.url, "127.0.0.1", gateway.fix_port, copy.schemas)


def run_on_running(scenarios: Sequence[Scenario], target: Target, config: Path, tell: Tell) -> None:
    """Raises one of FAULTS if the gateway cannot be used at all."""
    with Stage(target) as stage:
        house = Housekeeping(stage)
        for scenario in scenarios:
            if scenario.alone or _unmet_needs(scenario, config):
                tell(Outcome(scenario, "skipped", "it needs a gateway of its own"))
            else:
                tell(_lacking_party(scenario, target) or _play_and_tidy(scenario, stage, house))


def run_on_scratch(
    scenarios: Sequence[Scenario],
    settings: Settings,
    config: Path,
    changes: Mapping[str, object],
    apart: str | None,
    tell: Tell,
) -> None:
    """Those that can share a gateway do. A failure gets the rest a new one, so that it causes no other."""
    alone = [each for each in scenarios if each.alone or _unmet_needs(each, config)]
    waiting = [each for each in scenarios if each not in alone]
    while waiting:
        with scratch_target(settings, config, changes, apart) as target, Stage(target) as stage:
            house = Housekeeping(stage)
            while waiting:
                scenario = waiting.pop(0)
                tell(outcome := _lacking_party(scenario, target) or _play_and_tidy(scenario, stage, house))
                if outcome.status == "failed":
                    break
    for scenario in alone:
        try:
            with (
                scratch_target(settings, config, {**changes, **scenario.needs}, apart) as target,
                Stage(target) as stage,
            ):
                first_day = Housekeeping(stage).open_day()
                tell(_lacking_party(scenario, target) or Player(scenario, stage, first_day).play())
        except (ConfigError, DidNotStart, KeyError) as error:
            tell(Outcome(scenario, "failed", f"the market cannot have what it needs: {error}"))


def _play_and_tidy(scenario: Scenario, stage: Stage, house: Housekeeping) -> Outcome:
    outcome = Player(scenario, stage, house.open_day()).play()
    try:
        house.tidy()
    except FAULTS as error:
        if outcome.status == "passed":
            outcome.status, outcome.cause = "failed", f"the market could not be put back as it was: {error}"
    return outcome


def _unmet_needs(scenario: Scenario, config: Path) -> bool:
    try:
        places = {path: table_at(config_file(config).data, path) for path in scenario.needs}
    except KeyError:
        return True
    return any(table.get(key) != scenario.needs[path] for path, (table, key) in places.items())


def _lacking_party(scenario: Scenario, target: Target) -> Outcome | None:
    """A market need not have every party of the sample. In a user's own scenario it is a mistake."""
    for step in scenario.steps:
        try:
            if step.party:
                (target.session if step.wire == "fix" else target.secret)(step.party)
        except StepFailed as lack:
            is_bundled = scenario.path.is_relative_to(CATALOGUE)
            return Outcome(scenario, "skipped" if is_bundled else "failed", str(lack), step)
    return None
