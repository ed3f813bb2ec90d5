"""A mixed-integer linear program, built from arrays and solved by HiGHS."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np

from mgsim.arrays import Bools, Floats, Ints

Term = tuple[Ints, Floats | float]
"""Columns and their coefficients."""

NO_COLUMN = -1

_EXACT = 1e-9
# On these models each of them costs more time than it saves. A HiGHS that does not know an option ignores it.
_SEARCH_OPTIONS = dict.fromkeys(
    ("mip_allow_restart", "mip_heuristic_run_feasibility_jump", "mip_heuristic_run_root_reduced_cost"), False
)
_SUBSTITUTIONS = 1 << 8 | 1 << 12  # HiGHS's presolve rules that would take a sum of binaries out again
_PROBING, _FEWEST_TO_PROBE = 1 << 15, 150  # with fewer integers that rule gains nothing


class Answer(NamedTuple):
    values: Floats | None
    """None if no solution was found."""
    objective: float
    bound: float
    timed_out: bool
    duals: Floats
    reduced_costs: Floats


class Program:
    """Each column counts towards any number of named ledgers, and an objective is a weighted sum of them."""

    def __init__(self) -> None:
        self.low, self.high = np.zeros(0), np.zeros(0)
        self.integer = np.zeros(0, dtype=bool)
        self.row_low, self.row_high = np.zeros(0), np.zeros(0)
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._ledgers: dict[str, list[Term]] = defaultdict(list)
        self.sums: list[int] = []
        """The integers that only count others."""

    def columns(self, low: Any, high: Any, integer: bool = False, **ledgers: Any) -> Ints:
        """New columns in the shape of their bounds."""
        low, high = np.broadcast_arrays(low, high)
        columns: Ints = len(self.low) + np.arange(low.size).reshape(low.shape)
        self.low, self.high = np.append(self.low, low), np.append(self.high, high)
        self.integer = np.append(self.integer, np.full(low.size, integer))
        self.charge(columns, **ledgers)
        return columns

    def charge(self, columns: Ints, **ledgers: Any) -> None:
        for name, coefficients in ledgers.items():
            self._ledgers[name].append((columns, coefficients))

    def vector(self, weights: Mapping[str, float]) -> Floats:
        total = np.zeros(len(self.low))
        for name, weight in weights.items():
            for columns, coefficients in self._ledgers[name]:
                np.add.at(total, columns, weight * np.broadcast_to(coefficients, columns.shape))
        return total

    def require(self, terms: list[Term], low: Any = -np.inf, high: Any = np.inf) -> None:
        """Rows in the shape of the first term's columns. A later term with one more axis is summed over it."""
        shape = terms[0][0].shape
        rows = self.rows(np.broadcast_to(low, shape), np.broadcast_to(high, shape))
        for columns, coefficients in terms:
            self.enter(rows, columns, coefficients)

    def rows(self, low: Any, high: Any) -> Ints:
        low, high = np.broadcast_arrays(low, high)
        rows: Ints = len(self.row_low) + np.arange(low.size).reshape(low.shape)
        self.row_low, self.row_high = np.append(self.row_low, low), np.append(self.row_high, high)
        return rows

    def enter(self, rows: Ints, columns: Ints, coefficients: Any) -> None:
        rows, columns, values = (part.ravel() for part in np.broadcast_arrays(rows, columns, coefficients))
        present = (columns != NO_COLUMN) & (values != 0)
        self._entries.append((rows[present], columns[present], values[present].astype(float)))

    def branch_on_sum(self, binaries: Ints) -> None:
        """Where binaries can stand in for each other, only a branch on their number moves the bound."""
        total = self.columns([0], len(binaries), integer=True)
        self.require([(total, -1.0), (binaries[:, None], 1.0)], 0, 0)
        self.sums.append(int(total[0]))

    def cap(self, weights: Mapping[str, float], most: float) -> int:
        row = self.rows(-np.inf, most)
        self.enter(row, np.arange(len(self.low)), self.vector(weights))
        return int(row)

    def solve(self, objective: Floats, seconds: float, gap: float, start: Floats | None = None) -> Answer:
        solver, has_integers = self.loaded(objective, self.integer), bool(self.integer.any())
        limits = {"time_limit": max(seconds, 1e-3), "mip_rel_gap": gap, "mip_abs_gap": 1e-9}
        rules_off = (_SUBSTITUTIONS if self.sums else 0) | (_PROBING if self.integer.sum() < _FEWEST_TO_PROBE else 0)
        for name, value in {**limits, **_SEARCH_OPTIONS, "presolve_rule_off": rules_off}.items():
            solver.setOptionValue(name, value)
        if start is not None and has_integers:
            solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        return _run(solver, has_integers)

    def optimal_face(self, optimum: Answer) -> "Program":
        """The linear program of all solutions that have the integers of an `optimum`, and are as good.

        By complementary slackness, those are the ones that leave each column and each row with a price at its bound.
        """
        assert optimum.values is not None
        face, is_held = Program(), self.integer | (np.abs(optimum.reduced_costs) > _EXACT)
        face.columns(np.where(is_held, optimum.values, self.low), np.where(is_held, optimum.values, self.high))
        low, high = self.row_low, self.row_high
        at_low, at_high = (optimum.duals > _EXACT) & (low > -np.inf), (optimum.duals < -_EXACT) & (high < np.inf)
        face.rows(np.where(at_high, high, low), np.where(at_low, low, high))
        face._entries = self._entries.copy()
        face._ledgers.update({name: terms.copy() for name, terms in self._ledgers.items()})
        return face

    def loaded(self, objective: Floats, integer: Bools) -> Any:
        """A solver that has the program."""
        from scipy.sparse import csc_array

        rows, columns, values = map(np.concatenate, zip(*self._entries))
        matrix = csc_array((values, (rows, columns)), shape=(len(self.row_low), len(self.low)))
        solver: Any = highspy.Highs()
        solver.silent()
        solver.passModel(
            *(len(self.low), len(self.row_low), matrix.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(objective, self.low, self.high, self.row_low, self.row_high),
            *(matrix.indptr, matrix.indices, matrix.data, integer.astype(np.int32)),
        )
        return solver


class FixedIntegers:
    """The linear program that is left once the integers are set. Each solve starts from the last one's basis.

    Its solutions are exact enough for the plant to leave alone.
    """

    def __init__(self, program: Program, objective: Floats) -> None:
        self.integers = np.setdiff1d(np.flatnonzero(program.integer), program.sums).astype(np.int32)
        self._solver = program.loaded(objective, np.zeros(len(objective), bool))
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self._solver.setOptionValue(name, _EXACT)

    def solve(self, values: Floats) -> Answer:
        """With the integers of these values."""
        if len(self.integers):
            whole = values[self.integers].round()
            self._solver.changeColsBounds(len(whole), self.integers, whole, whole)
        return _run(self._solver, False)


def _run(solver: Any, has_integers: bool) -> Answer:
    """Python sees Ctrl-C only while it runs itself, so a search that may take long calls back now and then."""
    if has_integers:
        solver.cbMipInterrupt.subscribe(lambda _: None)
    solver.run()
    info, status, solution = solver.getInfo(), solver.getModelStatus(), solver.getSolution()
    is_optimal, timed_out = status == highspy.HighsModelStatus.kOptimal, status == highspy.HighsModelStatus.kTimeLimit
    found = is_optimal or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    bound = info.mip_dual_bound if has_integers else info.objective_function_value if is_optimal else -np.inf
    return Answer(
        values=np.array(solution.col_value) if found else None,
        objective=info.objective_function_value,
        bound=bound if found or timed_out else -np.inf,
        timed_out=timed_out,
        duals=np.array(solution.row_dual if found else ()),
        reduced_costs=np.array(solution.col_dual if found else ()),
    )
