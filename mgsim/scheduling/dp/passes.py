"""The best course of one group, by a pass over all charge levels and then passes in narrowing corridors."""

from math import ceil, floor
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.scheduling.kernels.blocks import Curves
from mgsim.scheduling.kernels.dispatch import Records, record
from mgsim.scheduling.kernels.recursion import (
    NEVER,
    Course,
    Lattice,
    Statuses,
    Tables,
    cost_to_go,
    roll_forward,
)

_MOVE = record(whole=int, part=float, direction=int, cost=float)
_USUAL_VALUES = 20_000_000
_MOST_VALUES = 250_000_000
_CORRIDOR = 15
_NARROWING = 4


class Outcome(NamedTuple):
    cost: float
    store_cost: float
    course: Course
    store: Records
    """With the start and the goal that this course has."""


class Passes:
    def __init__(self, store: Records, curves: Curves, statuses: Statuses, levels: int) -> None:
        self.store, self.curves, self.statuses = store, curves, statuses
        self.steps = len(statuses.regime)
        per_level = (self.steps + 1) * len(statuses.pattern)
        if per_level * _CORRIDOR > _MOST_VALUES:
            raise InputError(
                f"one plan of {self.steps:,} steps is above the limit of the dp scheduler for this site, "
                f"{_MOST_VALUES // _CORRIDOR // len(statuses.pattern):,}. Shorten ems.horizon, or for `schedule` "
                "time.duration, or lengthen time.step."
            )
        self.levels = min(levels, max(_USUAL_VALUES // per_level, _CORRIDOR))
        self.most_moves = int(np.diff(curves.first).max() + 1) * int(np.diff(statuses.first_setting).max())
        self.any_status = np.full(self.steps, -1)
        self.varies = bool(store["capacity_ah"][0] > 0 or store["retention"][0] < 1)
        self.low, self.cell, self.count = self._span(cyclic=False)

    def best(self, cyclic: bool) -> Outcome:
        if cyclic:
            return self._best_cycle()
        return self.refined(self._broad(self.store))

    def refined(self, outcome: Outcome, rounds: int = 3) -> Outcome:
        """The lattice follows the course, so it is exact there, and the generators stay as they are."""
        cell = self.cell / 2
        for _ in range(4 * rounds if self.count > 1 and outcome.cost < NEVER else 0):
            trial = self.around(outcome.store, outcome.course.soc, cell, outcome.course.status)
            at_edge = np.abs(trial.course.soc - outcome.course.soc).max() > (_CORRIDOR // 2 - 0.5) * cell
            gained = trial.cost < outcome.cost - 1e-5 * abs(outcome.cost)
            outcome = trial if trial.cost < outcome.cost else outcome
            if not (at_edge and gained):
                cell, rounds = cell / _NARROWING, rounds - 1
            if rounds <= 0 and not (gained and self._misses(outcome)):
                break
        return outcome

    def around(self, store: Records, soc: Floats, cell: float, only: Ints | None, levels: int = _CORRIDOR) -> Outcome:
        origin = np.append(store["soc_start"], soc) - levels // 2 * cell
        lattice = Lattice(origin, cell, 3 if self.varies else 1, self.any_status if only is None else only)
        return self._run(store, lattice, levels)

    def _misses(self, outcome: Outcome) -> bool:
        store = outcome.store[0]
        return not store["goal_low"] - 1e-9 <= outcome.course.soc[-1] <= store["goal_high"] + 1e-9

    def _span(self, cyclic: bool) -> tuple[float, float, int]:
        """The lowest level, the cell and the number of levels: all that is in reach, with both limits on levels."""
        store = self.store[0]
        low, high, start = float(store["soc_min"]), float(store["soc_max"]), float(store["soc_start"])
        if store["capacity_kwh"] == 0:
            return start, 1.0, 1
        per_kw = 1.25 * self.steps * store["step_h"] / store["capacity_kwh"]
        lowest = min(max(low, start - per_kw * store["discharge_kw"] / store["discharge_efficiency"]), start)
        lowest *= store["retention"] ** self.steps
        highest = min(high, start + per_kw * store["charge_kw"])
        if cyclic:
            lowest, highest = min(low * store["retention"] ** self.steps, lowest), high
        cell = max(highest - lowest, 1e-9) / (self.levels - 1)
        if high - low >= cell:
            cell = (high - low) / ceil((high - low) / cell - 1e-9)
        first, last = floor((lowest - high) / cell + 1e-9), ceil((highest - high) / cell - 1e-9)
        return high + first * cell, float(cell), last - first + 1

    def _broad(self, store: Records) -> Outcome:
        bands = min(15, self.count) if self.varies else 1
        return self._run(
            store, Lattice(np.full(self.steps + 1, self.low), self.cell, bands, self.any_status), self.count
        )

    def _best_cycle(self) -> Outcome:
        """Tries levels for both ends on a coarse grid, and then ever nearer to the best."""
        self.low, self.cell, self.count = self._span(cyclic=True)
        low, high = float(self.store["soc_min"][0]), float(self.store["soc_max"][0])

        def cycle(level: float) -> Outcome:
            store = self.store.copy()
            store["soc_start"] = store["goal_low"] = store["goal_high"] = min(max(level, low), high)
            return self.refined(self._broad(store), rounds=2)

        width = (high - low) / 8
        best = min(map(cycle, [self.store["soc_start"][0], *np.linspace(low, high, 9)]), key=lambda o: o.cost)
        for _ in range(7):
            width, level = width / 2, best.store["soc_start"][0]
            best = min(best, cycle(level - width), cycle(level + width), key=lambda outcome: outcome.cost)
        return self.refined(best)

    def _run(self, store: Records, lattice: Lattice, levels: int) -> Outcome:
        shape = (len(self.statuses.pattern), levels)
        moves = np.empty(self.most_moves + 2 * levels + 2, _MOVE)
        tables = Tables(np.empty((self.steps + 1, *shape)), np.empty((2, *shape)), np.empty((2, *shape)), moves)
        course = Course(np.zeros(self.steps), np.zeros(self.steps), *np.zeros((2, self.steps), dtype=np.int64))
        cost_to_go(store, self.curves, self.statuses, lattice, tables)
        return Outcome(*roll_forward(store, self.curves, self.statuses, lattice, tables.value, course), course, store)
