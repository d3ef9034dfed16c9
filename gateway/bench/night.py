"""A whole night cycle on a gateway process: selection, postings, confirmations and the PTI's records."""

from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from actors.csd.cycle.problem import Problem, Selection, fault_in
from actors.csd.records import INSTRUCTIONS
from actors.market.money import from_cents
from actors.market.reference import Market
from actors.market.settlement_terms import already_matched
from actors.market.timetable import CSD
from actors.runtime.sqlite_store import SqliteStore
from gateway.bench.cycle_baselines import relaxed_bound, scores
from gateway.bench.cycle_batches import CCP, Shape, generate
from gateway.bench.figures import Target, Tell, figure
from gateway.bench.long_step import CYCLE_HOUR, Step, prepare, tell_of_step, time_step
from gateway.bench.market import (
    Config,
    generate_market,
    isin_of,
    member_code,
    scratch_folder,
    securities_account,
    write_config,
)
from gateway.bench.readings import BenchError
from gateway.clients.scratch_market import START
from gateway.links.iso.outbox import MESSAGES
from gateway.settings.load import load_settings
from iso20022.messages.instructions import Confirmation, SettlementInstruction, Terms

PAIRS, QUICK_PAIRS = 400_000, 4_000
PARTICIPANTS, SECURITIES, SHORT = 100, 500, 0.05
MOST_SECONDS, AIM_SECONDS, MOST_MEGABYTES = 120, 30, 4096
CYCLE = START.replace(hour=CYCLE_HOUR) + timedelta(days=1)


def run(tell: Tell, quick: bool = False) -> None:
    pairs = QUICK_PAIRS if quick else PAIRS
    tenth, step = _night(tell, pairs // 10), _night(tell, pairs)
    must, aim = (Target(f"{most} s", step.seconds <= most) for most in (MOST_SECONDS, AIM_SECONDS))
    tell(figure(f"A cycle of {pairs:,} pairs, all stored", step.seconds, "s", must=must, aim=aim))
    room = Target(f"{MOST_MEGABYTES:,} MB", step.megabytes <= MOST_MEGABYTES)
    tell(figure("Peak memory, with the solver's", step.megabytes, "MB", must=room))
    tell_of_step(tell, step, tenth)


def _night(tell: Tell, pairs: int) -> Step:
    problem = problem_of(pairs)
    with scratch_folder() as folder:
        step = time_step(prepare_night(problem, folder), CYCLE)
        selection = _settled(folder / "market.db")
    if fault := fault_in(selection, problem):
        raise BenchError(f"the cycle settled what it may not: {fault}")
    bound = relaxed_bound(problem)
    name = f"Score of {pairs:,} pairs, of the {'whole batch' if bound is None else 'LP bound'}"
    tell(figure(name, 100 * sum(scores(selection, problem).values()) / (bound or pairs), "%"))
    return step


def problem_of(pairs: int) -> Problem:
    return generate(
        Shape(
            name="night", seed=13, pairs=pairs, participants=PARTICIPANTS, securities=SECURITIES, short=SHORT
        )
    )


def prepare_night(problem: Problem, folder: Path) -> Path:
    config = _config(problem)
    market = load_settings(write_config(config, folder)).market
    return prepare(config, folder, CSD, _instructions(problem, market), CYCLE - timedelta(minutes=1))


def _config(problem: Problem) -> Config:
    """A key of the problem is a participant's number, and then a security's or "cash"."""
    config = generate_market(PARTICIPANTS, SECURITIES, holding=0)
    members = config["entity"][1:]
    for member in members:
        member["cash"] = "0"
    for key, balance in problem.balances.items():
        owner, _, asset = key.partition("/")
        if asset != "cash":
            config["securities_account"][int(owner)]["holdings"][isin_of(int(asset))] = balance
        elif owner != CCP:
            members[int(owner)]["cash"] = str(from_cents(balance))
    return config


def _instructions(problem: Problem, market: Market) -> Iterator[SettlementInstruction]:
    for each in problem.candidates:
        (seller, security), (buyer, _) = (map(int, key.split("/")) for key in (each.source, each.target))
        yield already_matched(
            market,
            each.id,
            account=securities_account(member_code(seller)),
            counterparty_account=securities_account(member_code(buyer)),
            isin=isin_of(security),
            quantity=-each.quantity,
            cash=each.amount,
            trade_date=START.date() - timedelta(days=3),
            settlement_date=START.date() + timedelta(days=1),
            options=Terms(transaction_type="TRAD", partial="NPAR"),
        )


def _settled(path: Path) -> Selection:
    """Checks that each side has its confirmation."""
    with closing(SqliteStore(path)) as store:
        settled = (each for each in INSTRUCTIONS.values(store.reader) if each.settled_quantity)
        selection = {each.tx_id: each.settled_quantity for each in settled}
        confirmed = sum(each.message.kind == Confirmation.__name__ for each in MESSAGES.values(store.reader))
    if not selection or confirmed != 2 * len(selection):
        raise BenchError(f"{len(selection):,} pairs settled, and {confirmed:,} confirmations were stored")
    return selection
