"""The messages that take a cycle's problem off the event loop and bring its answer back."""

from decimal import Decimal

import msgspec

from actors.csd.cycle.problem import Candidate, Problem, Selection
from actors.csd.cycle.select import select
from actors.market.events import Internal
from actors.runtime.worker import Request


class ProblemPart(msgspec.Struct, frozen=True):
    candidates: tuple[Candidate, ...]
    # Those that no earlier part has given.
    balances: dict[str, int]

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def decode(cls, stored: bytes) -> "ProblemPart":
        return msgspec.json.decode(stored, type=cls)


class Solve(Request, kw_only=True):
    value_weight: Decimal
    node_limit: int


class Solved(Internal):
    selection: Selection


def problem_of(request: Solve) -> Problem:
    parts = [ProblemPart.decode(each) for each in request.parts]
    return Problem(
        candidates=tuple(each for part in parts for each in part.candidates),
        balances={key: balance for part in parts for key, balance in part.balances.items()},
        value_weight=request.value_weight,
        node_limit=request.node_limit,
    )


def solve(request: Solve) -> Solved:
    return Solved(select(problem_of(request)))
