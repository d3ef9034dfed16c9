"""What settling a candidate is worth within its rank."""

from collections import Counter
from datetime import date

from actors.csd.cycle.problem import Candidate, Problem


class Objective:
    """A weighted sum of the share of value and the share of count, with totals taken per rank."""

    def __init__(self, problem: Problem) -> None:
        self._value_weight, self._scale = problem.value_weight.as_integer_ratio()
        self._count: Counter[tuple[int, date]] = Counter()
        self._value: Counter[tuple[int, date]] = Counter()
        for candidate in problem.candidates:
            rank = candidate.rank
            self._count[rank] += 1
            self._value[rank] += candidate.value
        self._places = {rank: place for place, rank in enumerate(sorted(self._count))}

    def place(self, candidate: Candidate) -> int:
        """The candidate's rank as a number; 0 is the best."""
        return self._places[candidate.rank]

    def worth(self, candidate: Candidate) -> tuple[int, float]:
        """The gain of settling in full: as an exact integer, and as a multiple of the rank's average."""
        rank = candidate.rank
        total_value = self._value[rank] or 1
        for_value = self._value_weight * candidate.value * self._count[rank]
        for_count = (self._scale - self._value_weight) * total_value
        return for_value + for_count, (for_value + for_count) / (self._scale * total_value)
