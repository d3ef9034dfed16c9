"""A mixed-integer programme and its repeatable solution by HiGHS."""

from collections.abc import Mapping
from enum import Enum, auto
from math import ceil, floor, inf
from typing import TYPE_CHECKING

from msgspec import Struct

if TYPE_CHECKING:
    from highspy import HighsLp

REPEATABLE: dict[str, bool | int] = {"output_flag": False, "threads": 1, "random_seed": 0}
# Restarts, strong branching and cuts below the root do much work that a node limit does not count.
LEAN: dict[str, bool | int] = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_feasibility_jump": False,
}
# Heuristics that solve a smaller programme. They cost more than they find in one that is small already.
SUB_SEARCHES = "mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost"
# A count this near to a whole number is taken as that number.
NEARLY_WHOLE = 0.01
# The most counts of one answer that are rounded with care.
MAX_ROUNDINGS = 12

# Coefficients by column.
Terms = Mapping[int, float]


class Kind(Enum):
    INTEGER = auto()
    # An integer with too many values to branch on. It is made whole once the others are decided.
    COUNT = auto()
    REAL = auto()


class Effort(Struct, frozen=True):
    node_limit: int
    # The solver stops when its answer is within this share of its bound.
    gap: float
    sub_searches: bool


class _Column(Struct, frozen=True):
    start: float
    upper: float
    kind: Kind


class _Row(Struct, frozen=True):
    terms: Terms
    lower: float
    upper: float


class Programme:
    """Columns run from zero to an upper limit, and every row is a sum with limits."""

    def __init__(self) -> None:
        self._columns: list[_Column] = []
        self._rows: list[_Row] = []

    def add_column(self, start: float, upper: float = 1, kind: Kind = Kind.INTEGER) -> int:
        """`start` is the column's value in a known solution, from which the search sets out."""
        self._columns.append(_Column(start, upper, kind))
        return len(self._columns) - 1

    def add_sum(self, terms: Terms, constant: float, upper: float) -> int:
        """A column that equals the constant plus the terms."""
        column = self.add_column(constant + self.at_start(terms), upper, Kind.REAL)
        self._rows.append(_Row({**terms, column: -1}, -constant, -constant))
        return column

    def upper(self, column: int) -> float:
        return self._columns[column].upper

    def at_start(self, terms: Terms) -> float:
        return sum(self._columns[column].start * coefficient for column, coefficient in terms.items())

    def require(self, terms: Terms, at_least: float) -> None:
        self._rows.append(_Row(terms, at_least, inf))

    def maximise(self, objective: Terms, effort: Effort) -> list[float] | None:
        """The best columns found, which meet the rows only within a tolerance."""
        values = self._solve(objective, effort, {})
        return None if values is None else self._with_whole_counts(values, objective, effort)

    def _with_whole_counts(self, values: list[float], objective: Terms, effort: Effort) -> list[float]:
        """Rounds one count at a time and lets the others adjust, as rounding all at once would overdraw.

        The solver can run on without end if it is given the counts as integers.
        """
        kinds = [column.kind for column in self._columns]
        counts = [place for place, kind in enumerate(kinds) if kind is Kind.COUNT]
        decided = {place: round(values[place]) for place, kind in enumerate(kinds) if kind is Kind.INTEGER}
        for _ in range(MAX_ROUNDINGS):
            broken = (place for place in counts if abs(values[place] - round(values[place])) > NEARLY_WHOLE)
            place = next(broken, None)
            if place is None:
                break
            for rounded in floor(values[place]), ceil(values[place]):
                decided[place] = rounded
                if adjusted := self._solve(objective, effort, decided):
                    break
            else:
                break
            values = adjusted
        return values

    def _solve(self, objective: Terms, effort: Effort, decided: Mapping[int, int]) -> list[float] | None:
        """`decided` fixes columns, among them either every integer or none."""
        # Imported here because most runs never need it and it slows start-up.
        import highspy

        columns, types = self._columns, highspy.HighsVarType
        whole = [each.kind is Kind.INTEGER and not decided for each in columns]
        # Amounts reach 10**15, and the solver's tolerances suit numbers near 1.
        scales = [1 if flag else each.upper or 1 for each, flag in zip(columns, whole, strict=True)]
        model = highspy.HighsLp()
        model.num_col_ = len(columns)
        model.col_cost_ = [-objective.get(place, 0.0) * scale for place, scale in enumerate(scales)]
        model.col_lower_ = [decided.get(i, 0) / scale for i, scale in enumerate(scales)]
        model.col_upper_ = [decided.get(i, columns[i].upper) / scale for i, scale in enumerate(scales)]
        model.integrality_ = [types.kInteger if flag else types.kContinuous for flag in whole]
        model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        self._write_rows(model, scales)

        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        limits = {"mip_max_nodes": effort.node_limit, "mip_rel_gap": effort.gap}
        for name, value in (
            REPEATABLE | LEAN | dict.fromkeys(SUB_SEARCHES, effort.sub_searches) | limits
        ).items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        if not decided:
            start = highspy.HighsSolution()
            start.col_value = [each.start / scale for each, scale in zip(columns, scales, strict=True)]
            solver.setSolution(start)
        solver.run()
        solution = solver.getSolution()
        if solver.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        return [value * scale for value, scale in zip(solution.col_value, scales, strict=True)]

    def _write_rows(self, model: "HighsLp", scales: list[float]) -> None:
        lower, upper, starts = [], [], [0]
        places: list[int] = []
        coefficients: list[float] = []
        for row in self._rows:
            scaled = [coefficient * scales[place] for place, coefficient in row.terms.items()]
            if largest := max(map(abs, scaled), default=0):
                lower.append(row.lower / largest)
                upper.append(row.upper / largest)
                places += row.terms
                coefficients += [coefficient / largest for coefficient in scaled]
                starts.append(len(places))
        model.num_row_, model.row_lower_, model.row_upper_ = len(lower), lower, upper
        matrix = model.a_matrix_
        matrix.start_, matrix.index_, matrix.value_ = starts, places, coefficients
