"""The best course of one group, by a pass over all charge levels and then passes in narrowing corridors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints, Records, copied
from mgsim.errors import InputError
from mgsim.scheduling.curves import Curves
from mgsim.scheduling.dp.lattice import NEVER, Lattice, Statuses, follow_need, levels_in_reach, levels_to_resolve
from mgsim.scheduling.dp.recursion import cost_to_go, recursion_for
from mgsim.scheduling.dp.rollout import Course, roll_forward
from mgsim.scheduling.horizon import Horizon

_USUAL_VALUES = 20_000_000
_MOST_VALUES = 250_000_000
_CORRIDOR = 15
_NARROWING = 4
_MOST_CORRIDORS = 10
_WORTH_A_PASS = 2e-4  # as a share of the cost
_CELL_WORTH = 0.006
_MOST_REFINEMENT = 6
_CYCLE_HALVINGS = 10  # of the range of charge


class Outcome(NamedTuple):
    cost: float
    store_cost: float
    course: Course
    store: Records
    """With the start and the goal that this course has."""

    @property
    def path(self) -> Floats:
        """The charge at the start and after each step."""
        return np.concatenate([self.store["soc"], self.course.soc])


class Passes:
    def __init__(self, store: Records, curves: Curves, statuses: Statuses, levels: int, horizon: Horizon) -> None:
        self.store, self.curves, self.statuses = store, curves, statuses
        self.kwh_price, self.bounds = horizon.kwh_price, horizon.layout.offers.values
        self.steps, self.pack = len(statuses.regime), dict(zip(store.dtype.names or (), store.item()))
        per_level = (self.steps + 1) * len(statuses.pattern)
        if per_level * _CORRIDOR > _MOST_VALUES:
            raise InputError(
                f"one plan of {self.steps:,} steps is above the limit of the dp scheduler for this site, "
                f"{_MOST_VALUES // _CORRIDOR // len(statuses.pattern):,}. Shorten ems.horizon, or for `schedule` "
                "time.duration, or lengthen time.step."
            )
        self.most_levels = max(_USUAL_VALUES // per_level, _CORRIDOR)
        self.levels = min(max(levels, levels_to_resolve(self.pack, self.steps)), self.most_levels)
        self.any_status = np.full(self.steps, -1)
        self.varies = self.pack["capacity_ah"] > 0 or self.pack["retention"] < 1
        self.cell, self.has_jumps = 1.0, False

    def best(self) -> Outcome:
        """Where a cell of charge can decide over a run of a unit that matters, the cells are made smaller."""
        outcome = self._broad(self.store, self.levels)
        if self.has_jumps and outcome.course.status.any() and outcome.cost < NEVER:
            worth = self.cell * self.pack["capacity_kwh"] * self.kwh_price / (_CELL_WORTH * abs(outcome.cost) + 1e-30)
            levels = min(int(self.levels * min(worth, _MOST_REFINEMENT)), self.most_levels)
            if levels > 1.5 * self.levels:
                outcome = min(outcome, self._broad(self.store, levels), key=_cost)
                only = self._near_switching(outcome.course.status)
                outcome = min(outcome, self._around(outcome, self.cell / 6, 2 * self.levels + 1, only), key=_cost)
        return self.refined(outcome)

    def through(self, path: Floats) -> Outcome:
        """On levels that have this path among them, so the outcome is no worse, however narrow its way."""
        low, self.cell, count = levels_in_reach(self.pack, float(path[0]), self.steps, self.levels)
        lattice = self._lattice(low - (low - path) % self.cell, count + 1)
        return self.refined(self._run(self.store, lattice))

    def near(self, path: Floats, width: float, end_moves: Sequence[float] = ()) -> Outcome:
        """In a corridor that reaches this far to either side of a path. A cyclic store may also move its ends."""
        self.cell = min(width, self.pack["soc_max"] - self.pack["soc_min"]) / (_CORRIDOR // 2) + 1e-12
        stores = [self._cycling_at(path[0] + move) for move in end_moves]
        trials = [(self.store, path), *((own, np.concatenate([own["soc"], path[1:-1], own["soc"]])) for own in stores)]
        outcomes = (self._in_corridor(*trial, self.cell, _CORRIDOR, self.any_status) for trial in trials)
        return self.refined(min(outcomes, key=_cost))

    def best_cycle(self) -> Outcome:
        """Tries levels for both ends on a grid, and then ever nearer to the best.

        Without units the cost is convex in that level. With them it has narrow valleys, so the grid is finer.
        """
        low, high = self.pack["soc_min"], self.pack["soc_max"]

        def cycle(level: float) -> Outcome:
            return self.refined(self._broad(self._cycling_at(level), self.levels))

        halvings = 3 if len(self.statuses.pattern) == 1 else 5
        width = (high - low) / 2**halvings
        best = min(map(cycle, [self.pack["soc"], *np.linspace(low, high, 2**halvings + 1)]), key=_cost)
        for _ in range(halvings, _CYCLE_HALVINGS):
            width, level = width / 2, best.store["soc"][0]
            best = min(best, cycle(level - width), cycle(level + width), key=_cost)
        return best

    def refined(self, outcome: Outcome) -> Outcome:
        """The lattice follows the course, so it is exact there. Generators may only shift their switching."""
        cell = self.cell / _NARROWING
        for count in range(_MOST_CORRIDORS if self.pack["capacity_kwh"] > 0 and outcome.cost < NEVER else 0):
            only = self._near_switching(outcome.course.status) if count == 0 else outcome.course.status
            trial = self._around(outcome, cell, _CORRIDOR, only)
            if trial.cost >= outcome.cost - _WORTH_A_PASS * abs(outcome.cost):
                return min(outcome, trial, key=_cost)
            at_edge = np.abs(trial.course.soc - outcome.course.soc).max() > (_CORRIDOR // 2 - 0.5) * cell
            outcome, cell = trial, cell if at_edge else cell / _NARROWING
        return outcome

    def _cycling_at(self, level: float) -> Records:
        store, level = self.store.copy(), min(max(level, self.pack["soc_min"]), self.pack["soc_max"])
        store["soc"] = store["goal_low"] = store["goal_high"] = level
        return store

    def _around(self, outcome: Outcome, cell: float, levels: int, only: Ints) -> Outcome:
        return self._in_corridor(outcome.store, outcome.path, cell, levels, only)

    def _in_corridor(self, store: Records, path: Floats, cell: float, levels: int, only: Ints) -> Outcome:
        return self._run(store, Lattice(path - levels // 2 * cell, cell, levels, 1 + 2 * self.varies, only))

    def _near_switching(self, status: Ints) -> Ints:
        if not self.has_jumps:
            return status
        pattern = self.statuses.pattern[np.append(self.statuses.start, status)]
        is_near = np.convolve(pattern[1:] != pattern[:-1], np.ones(17))[8:-8] > 0
        return np.where(is_near, -1, status)

    def _broad(self, store: Records, levels: int) -> Outcome:
        low, self.cell, count = levels_in_reach(self.pack, float(store["soc"][0]), self.steps, levels)
        if count > 1 and (goal := float(store["goal_low"][0])) == store["goal_high"][0]:
            low, count = low - (low - goal) % self.cell, count + 1  # between levels, no course could end on it
        lattice = self._lattice(np.full(self.steps + 1, low), count)
        if count > 1 and len(self.statuses.pattern) > 1 and not self.pack["is_deferrable"]:
            self.has_jumps = follow_need(store, self.curves, 20 * self.kwh_price * self.pack["step_h"], lattice)
        return self._run(store, lattice._replace(levels=count + self.has_jumps))

    def _lattice(self, origin: Floats, levels: int) -> Lattice:
        return Lattice(origin, self.cell, levels, min(15, levels) if self.varies else 1, self.any_status)

    def _run(self, store: Records, lattice: Lattice) -> Outcome:
        value = np.empty((self.steps + 1, len(self.statuses.pattern), lattice.levels))
        course = Course(np.zeros(self.steps), np.zeros(self.steps), *np.zeros((2, self.steps), dtype=np.int64))
        recursion = recursion_for(self.pack, self.curves, self.statuses, lattice, self.bounds)
        stepped = copied(store) if self.pack["first_column"] >= 0 else store  # each step's bounds are written to it
        cost_to_go(stepped, recursion, value)
        return Outcome(*roll_forward(stepped, recursion, value, course), course, store)


def _cost(outcome: Outcome) -> float:
    return outcome.cost
