"""How close a cycle's selection comes to the best possible, and how long it takes."""

from collections.abc import Callable
from time import process_time

from actors.csd.cycle.problem import fault_in
from actors.csd.cycle.select import select
from gateway.bench.cycle_baselines import one_by_one, proven_bounds, scores
from gateway.bench.cycle_batches import Shape, generate

QUICK = (
    Shape(name="plain", seed=1, pairs=300, participants=20, securities=5),
    Shape(name="links", seed=2, pairs=300, participants=20, securities=5, linked=0.1),
    Shape(name="parts", seed=3, pairs=300, participants=20, securities=5, partial=0.3),
    Shape(name="ranks", seed=4, pairs=300, participants=20, securities=5, mixed_ranks=True),
)
FULL = (
    *QUICK,
    Shape(name="plain", seed=5, pairs=800, participants=30, securities=10),
    Shape(name="plain", seed=6, pairs=1_500, participants=50, securities=20),
    Shape(name="plain, dense", seed=7, pairs=1_500, participants=20, securities=5),
    Shape(name="links", seed=8, pairs=1_500, participants=50, securities=20, linked=0.1),
    Shape(name="parts", seed=9, pairs=1_500, participants=50, securities=20, partial=0.3),
    Shape(name="ranks", seed=10, pairs=1_500, participants=50, securities=20, mixed_ranks=True),
    Shape(name="CCP", seed=11, pairs=1_500, participants=50, securities=20, cleared=1),
    Shape(
        name="everything",
        seed=12,
        pairs=800,
        participants=30,
        securities=10,
        partial=0.3,
        linked=0.1,
        mixed_ranks=True,
        cleared=0.3,
    ),
    Shape(name="few short", seed=15, pairs=5_000, participants=100, securities=40, short=0.05),
    Shape(name="night", seed=13, pairs=400_000, participants=1_000, securities=500, short=0.05),
    Shape(
        name="night, everything",
        seed=14,
        pairs=400_000,
        participants=1_000,
        securities=500,
        short=0.05,
        partial=0.3,
        linked=0.02,
        mixed_ranks=True,
        cleared=0.3,
    ),
)
# A larger batch is measured against all of it settling, which is a bound too, but a loose one.
MAX_PROVEN_PAIRS = 5_000
ROW = "{:<18} {:>8} {:>10} {:>11} {:>11} {:>12}"


def run(report: Callable[[str], None], quick: bool = False) -> None:
    shapes = QUICK if quick else FULL
    report(ROW.format("Batch", "Pairs", "Of bound", "Worst rank", "One by one", "CPU seconds"))
    for shape in shapes:
        report(_measure(shape))
    if any(shape.pairs > MAX_PROVEN_PAIRS for shape in shapes):
        report("* Shares of the whole batch, in place of a bound from the solver.")


def _measure(shape: Shape) -> str:
    problem = generate(shape)
    started = process_time()
    selection = select(problem)
    seconds = process_time() - started
    if fault := fault_in(selection, problem):
        raise RuntimeError(f"the selection for batch {shape.name!r} is not allowed: {fault}")
    reached = scores(selection, problem)
    if shape.pairs <= MAX_PROVEN_PAIRS:
        bounds, mark = proven_bounds(problem, reached), ""
    else:
        bounds, mark = scores({each.id: each.quantity for each in problem.candidates}, problem), "*"
    shares = (
        sum(reached.values()) / sum(bounds.values()),
        min(reached[rank] / bound for rank, bound in bounds.items() if bound),
        sum(scores(one_by_one(problem), problem).values()) / sum(bounds.values()),
    )
    cells = (f"{mark}{share:.2%}" for share in shares)
    return ROW.format(shape.name, f"{shape.pairs:,}", *cells, f"{seconds:.1f}")
