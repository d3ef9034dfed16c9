"""One certification: a gateway, taps for the member's software to connect to, and the role's cases."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from fix.declaration import BEGIN_STRINGS
from gateway.cli.errors import Failure
from gateway.clients.process import DidNotStart
from gateway.clients.scratch_market import SAMPLE_MARKET
from gateway.conformance.catalogue import CERTIFICATION, scenarios_named
from gateway.conformance.certify.fix_tap import FixTap
from gateway.conformance.certify.http_tap import TASK_ROUTE, HttpTap
from gateway.conformance.certify.judge import Judge, Lines
from gateway.conformance.certify.tap import LOOPBACK, Recording
from gateway.conformance.housekeeping import Housekeeping
from gateway.conformance.outcome import Outcome
from gateway.conformance.player import FAULTS
from gateway.conformance.results import Results
from gateway.conformance.run import scratch_target
from gateway.conformance.stage import Stage
from gateway.conformance.steps import Scenario
from gateway.conformance.target import Target
from gateway.listening import bind, bound_address
from gateway.settings.load import load_settings

ENTITY = "BETA"
# The FIX session of each role. A participant has none.
_SESSIONS = {"trading-member": "BETA", "clearer": "BETA-CLR"}


@dataclass(frozen=True)
class Candidate:
    role: str
    fix_version: str
    fix_port: int
    http_port: int
    patience: float


def certify_software(candidate: Candidate, names: list[str], schemas: Path | None) -> Results:
    every_case = scenarios_named((), CERTIFICATION / candidate.role)
    chosen = scenarios_named(names, CERTIFICATION / candidate.role)
    party = _SESSIONS.get(candidate.role, ENTITY)
    if other := next((each for each in chosen if each.certifies != party), None):
        raise Failure(
            f"{other.path}: a {candidate.role}'s case needs the line: certifies {party}", exit_code=2
        )
    # The first case makes the connection that the others need.
    cases = [every_case[0], *(each for each in chosen if each.path != every_case[0].path)]
    settings = load_settings(SAMPLE_MARKET)
    schemas = schemas or settings.schemas
    changes = {f"fix/session/{each}/version": candidate.fix_version for each in _SESSIONS.values()}
    changes["iso20022/schemas"] = str(schemas.resolve()) if schemas else ""
    part = "" if {each.path for each in every_case} <= {each.path for each in cases} else ", in part"
    results = Results(f"Certification as a {candidate.role}{part}", schemas)
    try:
        with (
            scratch_target(settings, SAMPLE_MARKET, changes) as target,
            Stage(target) as stage,
            _lines(candidate, target) as lines,
        ):
            _judge(cases, stage, lines, results)
    except (*FAULTS, DidNotStart) as error:
        raise Failure(f"the harness cannot go on: {error}") from None
    except KeyboardInterrupt:
        results.interrupt(cases)
    return results


def _judge(cases: list[Scenario], stage: Stage, lines: Lines, results: Results) -> None:
    house = Housekeeping(stage)
    for case in cases:
        if results.outcomes and results.outcomes[0].status == "failed":
            results.tell(Outcome(case, "skipped", f"it needs {cases[0].name} to pass"))
            continue
        first_day = house.open_day()
        lines.conduct.new_day()
        results.tell(Judge(case, stage, first_day, lines).play())
        lines.set_task("wait", "Wait.", {})
        has_failed = results.outcomes[-1].status == "failed"
        if has_failed:
            lines.fix.fill_gap()
        house.tidy()
        # The rest of a failure, such as its repeats, is not the next case's.
        if has_failed:
            lines.recording.take()


@contextmanager
def _lines(candidate: Candidate, target: Target) -> Iterator[Lines]:
    comp_id, recording = _SESSIONS.get(candidate.role), Recording()
    party = comp_id or ENTITY
    logon = {"8": BEGIN_STRINGS[target.session(ENTITY).version], "49": party, "56": target.config.fix.comp_id}
    logon |= {"553": ENTITY, "554": target.secret(ENTITY)}
    with (
        bind(f"{LOOPBACK}:{candidate.fix_port if comp_id else 0}") as listener,
        closing(_http_tap(candidate.http_port, target, party, recording)) as http,
    ):
        listener.setblocking(True)
        with closing(FixTap(listener, (target.fix_host, target.fix_port), logon, recording)) as fix:
            url = f"http://{LOOPBACK}:{http.server_port}"
            print(f"You are {ENTITY}, with the secret {target.secret(ENTITY)}.")
            if comp_id:
                names = f"SenderCompID {comp_id}, TargetCompID {target.gateway_comp_id(comp_id)}"
                print(f"FIX:   {bound_address(listener)}  {candidate.fix_version}, {names}")
            print(f"HTTP:  {url}\nTasks: {url}{TASK_ROUTE}\n", flush=True)
            yield Lines(party, fix, http, recording, candidate.patience)


def _http_tap(port: int, target: Target, party: str, recording: Recording) -> HttpTap:
    try:
        return HttpTap(port, target.url, party, recording)
    except OSError as error:
        raise Failure(
            f"cannot listen on {LOOPBACK}:{port}: {error.strerror}; give another --http-port"
        ) from None
