"""`posttrade simulate`."""

import gc
from collections import Counter
from contextlib import nullcontext
from typing import Annotated

import typer

from gateway.cli.errors import Failure

MAX_FINDINGS_SHOWN = 12


def simulate(
    seed: Annotated[int, typer.Option(min=0, help="The first seed. A seed repeats its run.")] = 1,
    runs: Annotated[int, typer.Option(min=1, help="How many seeds to run.")] = 1,
    days: Annotated[int, typer.Option(min=1, max=250, help="Business days in each run.")] = 8,
    plant: Annotated[
        str | None, typer.Option(metavar="FAULT", help="A deliberate defect to catch, such as early-send.")
    ] = None,
) -> None:
    """Runs random business through crashes and other faults. Exits 1 if anything is lost or done twice."""
    from gateway.simulation.determinism import fix_hash_order

    fix_hash_order()
    from gateway.simulation import run
    from gateway.simulation.plants import PLANTS

    if plant is not None and plant not in PLANTS:
        raise Failure(f"--plant must be one of {', '.join(PLANTS)}", exit_code=2)
    totals, failed = Counter[str](), []
    for each in range(seed, seed + runs):
        with PLANTS[plant]() if plant else nullcontext():
            trial = run.simulate(each, days)
        totals.update(trial.counts)
        # Each crashed gateway is left in cycles, which the usual thresholds seldom reach.
        gc.collect()
        failed += [each] if trial.findings else []
        print(f"seed {each}: {'FAILED' if trial.findings else 'ok'}, digest {trial.digest}", flush=True)
        for check, text in trial.findings[:MAX_FINDINGS_SHOWN]:
            print(f"  {check}: {text}")
    print()
    for name in sorted(totals, key=str.lower):
        print(f"{totals[name]:>11,}  {name}")
    print(f"\n{runs - len(failed):,} of {runs:,} runs passed every check", flush=True)
    if failed:
        options = f"--seed {failed[0]} --days {days}" + (f" --plant {plant}" if plant else "")
        raise Failure(f"To repeat the first failure: posttrade simulate {options}")
