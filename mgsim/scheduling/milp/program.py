"""A mixed-integer linear program, built from arrays and solved by HiGHS."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np

from mgsim.arrays import Floats, Ints

Term = tuple[Ints, Floats | float]
"""Columns and their coefficients."""

NO_COLUMN = -1


class Answer(NamedTuple):
    values: Floats | None
    """None if no solution was found."""
    objective: float
    bound: float
    timed_out: bool
    duals: Floats


class Program:
    """Each column counts towards any number of named ledgers, and an objective is a weighted sum of them."""

    def __init__(self) -> None:
        self.low, self.high = np.zeros(0), np.zeros(0)
        self.integer = np.zeros(0, dtype=bool)
        self.row_low, self.row_high = np.zeros(0), np.zeros(0)
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._ledgers: dict[str, list[Term]] = defaultdict(list)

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

    def cap(self, weights: Mapping[str, float], most: float) -> int:
        row = self.rows(-np.inf, most)
        self.enter(row, np.arange(len(self.low)), self.vector(weights))
        return int(row)

    def solve(self, objective: Floats, seconds: float, gap: float, start: Floats | None = None) -> Answer:
        solver = self._solver(objective, self.low, self.high, self.integer)
        for name, value in {"time_limit": max(seconds, 1e-3), "mip_rel_gap": gap, "mip_abs_gap": 1e-9}.items():
            solver.setOptionValue(name, value)
        if start is not None and self.integer.any():
            solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        return _run(solver, bool(self.integer.any()))

    def polish(self, objective: Floats, values: Floats) -> Answer:
        """The best solution with the same integers, exact enough for the plant to leave alone."""
        low, high = (np.where(self.integer, values.round(), bound) for bound in (self.low, self.high))
        solver = self._solver(objective, low, high, np.zeros(0, dtype=bool))
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            solver.setOptionValue(name, 1e-9)
        return _run(solver, False)

    def _solver(self, objective: Floats, low: Floats, high: Floats, integer: Any) -> Any:
        from scipy.sparse import csc_array

        rows, columns, values = map(np.concatenate, zip(*self._entries))
        matrix = csc_array((values, (rows, columns)), shape=(len(self.row_low), len(low)))
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = objective, low, high
        model.row_lower_, model.row_upper_ = self.row_low, self.row_high
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr.tolist(), matrix.indices.tolist()
        model.a_matrix_.value_ = matrix.data.tolist()
        if integer.any():
            kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
            model.integrality_ = [kinds[flag] for flag in integer.tolist()]
        solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("mip_allow_restart", False)  # on these models a restart costs more than it saves
        solver.passModel(model)
        return solver


def _run(solver: Any, has_integers: bool) -> Answer:
    """Python sees Ctrl-C only while it runs itself, so a search that may take long calls back now and then."""
    if has_integers:
        solver.cbMipInterrupt.subscribe(lambda _: None)
    solver.run()
    info, status, solution = solver.getInfo(), solver.getModelStatus(), solver.getSolution()
    is_optimal = status == highspy.HighsModelStatus.kOptimal
    found = is_optimal or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    bound = info.mip_dual_bound if has_integers else info.objective_function_value if is_optimal else -np.inf
    timed_out = status == highspy.HighsModelStatus.kTimeLimit
    values = np.array(solution.col_value) if found else None
    duals = np.array(solution.row_dual)
    return Answer(values, info.objective_function_value, bound if found or timed_out else -np.inf, timed_out, duals)
