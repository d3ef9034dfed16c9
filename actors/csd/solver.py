"""The messages that take a cycle's problem off the event loop and bring its answer back."""

from actors.csd.cycle.problem import Problem, Selection
from actors.csd.cycle.select import select
from actors.market.events import Internal


class Solve(Internal):
    problem: Problem


class Solved(Internal):
    selection: Selection


def solve(request: Solve) -> Solved:
    return Solved(select(request.problem))
