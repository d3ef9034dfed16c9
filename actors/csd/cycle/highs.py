"""A mixed-integer programme and its repeatable solution by HiGHS."""

from collections.abc import Mapping
from math import inf

REPEATABLE: dict[str, bool | int] = {"output_flag": False, "threads": 1, "random_seed": 0}
# Restarts, strong branching and cuts below the root do much work that a node limit does not count.
LEAN: dict[str, bool | int] = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}

# Coefficients by column.
Terms = Mapping[int, float]


class Programme:
    """Columns run from zero to an upper limit, and every row is a sum with a lower limit."""

    def __init__(self) -> None:
        self._upper: list[float] = []
        self._integral: list[bool] = []
        self._start: list[float] = []
        self._floors: list[float] = []
        self._row_starts = [0]
        self._columns: list[int] = []
        self._coefficients: list[float] = []

    def add_column(self, start: float, upper: float = 1, integral: bool = True) -> int:
        """`start` is the column's value in a known solution, from which the search sets out."""
        self._upper.append(upper)
        self._integral.append(integral)
        self._start.append(start)
        return len(self._upper) - 1

    def upper(self, column: int) -> float:
        return self._upper[column]

    def at_start(self, terms: Terms) -> float:
        return sum(self._start[column] * coefficient for column, coefficient in terms.items())

    def require(self, terms: Terms, at_least: float) -> None:
        # Amounts reach 10**15, and the solver's tolerances suit numbers near 1.
        scale = max(map(abs, terms.values()), default=0)
        if scale:
            self._floors.append(at_least / scale)
            self._columns += terms
            self._coefficients += [coefficient / scale for coefficient in terms.values()]
            self._row_starts.append(len(self._columns))

    def maximise(self, objective: Terms, node_limit: int, gap: float) -> list[float] | None:
        """The best columns found, which meet the rows only within a tolerance."""
        # Imported here because most runs never need it and it slows start-up.
        import highspy

        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = len(self._upper), len(self._floors)
        model.col_cost_ = [-objective.get(column, 0.0) for column in range(len(self._upper))]
        model.col_lower_, model.col_upper_ = [0.0] * len(self._upper), self._upper
        model.row_lower_, model.row_upper_ = self._floors, [inf] * len(self._floors)
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kInteger if flag else kinds.kContinuous for flag in self._integral]
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = self._row_starts, self._columns, self._coefficients
        start = highspy.HighsSolution()
        start.col_value = self._start

        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {**REPEATABLE, **LEAN, "mip_max_nodes": node_limit, "mip_rel_gap": gap}.items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.setSolution(start)
        solver.run()
        solution = solver.getSolution()
        return list(solution.col_value) if solution.value_valid else None
