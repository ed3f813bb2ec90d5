"""Stochastic dynamic programming for one group (Bellman 1957; for microgrids, Pacaud et al. 2018).

The net load of a step falls in one of a few classes k, which follow a Markov chain. A step is decided once its class is
known. With the charge e, the units' status s and the billed peak P, the cost expected after step t is

    W[t](k, P, s, e) = Σ over k' of  chance[t + 1](k, k') · V[t + 1](k', P, s, e)

    V[t](k, P, s, e) = min over P' ≥ P of  price · (P' − P) + least cost of step t in class k within P', plus W[t]

The inner minimum is one step of the `dp` scheduler's recursion. With one class and one peak, this is that recursion.
Time grows as steps × classes × peaks × statuses × levels.
"""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Records
from mgsim.dispatch.compiler import kernel, merged
from mgsim.dispatch.offers import read_bounds
from mgsim.scheduling.dp.recursion import Recursion, extend_below_floor, lesser, step_back, value_the_end


class Stages(NamedTuple):
    chances: Floats
    """By step, the class before it and its own class."""
    peak_costs: Floats
    """The bill for each level of the peak."""
    steepest: float
    """No level of charge is worth more than this."""
    before: Floats
    """Room for V of one step, by class, peak, status and level."""
    after: Floats
    """W, by step and then likewise."""
    before_by_class: Floats
    after_by_class: Floats
    """The same two, with all values of a class in one row."""


def stages_for(chances: Floats, peak_costs: Floats, steepest: float, after: Floats) -> Stages:
    before, (steps, classes, *_) = np.empty(after.shape[1:]), after.shape
    by_class = before.reshape(classes, -1), after.reshape(steps, classes, -1)
    return Stages(chances, peak_costs, steepest, before, after, *by_class)


@merged
def bound_values(stages: Stages, rank: int, peak: int) -> None:
    """A store that decays below the lowest level has no move left, so the level above stands in for it."""
    for status in range(stages.before.shape[2]):
        here = stages.before[rank, peak, status]
        if len(here) > 1:
            here[0] = lesser(here[0], here[1] + stages.steepest)
        if peak + 1 < len(stages.peak_costs):
            raised, cost = stages.before[rank, peak + 1, status], stages.peak_costs[peak + 1] - stages.peak_costs[peak]
            for level in range(len(here)):
                here[level] = lesser(here[level], cost + raised[level])


@merged
def expect(chances: Floats, before: Floats, after: Floats) -> None:
    """Both hold a row of values for each class."""
    for earlier in range(len(chances)):
        total = after[earlier]
        for place in range(len(total)):
            total[place] = 0.0
        for rank in range(len(chances)):
            chance, own = chances[earlier, rank], before[rank]
            for place in range(len(total)):
                total[place] += chance * own[place]


@kernel
def expected_cost_to_go(stores: Records, recursion: Recursion, stages: Stages) -> None:
    """Fills in W. The curves' rows go by peak, step and class."""
    after = stages.after
    steps, classes, peaks, _, _ = after.shape
    for rank in range(classes):
        for peak in range(peaks):
            value_the_end(stores[0], recursion.lattice, after[-1, rank, peak])
    for step in range(steps - 1, 0, -1):
        for rank in range(classes):
            for peak in range(peaks - 1, -1, -1):
                row = (peak * steps + step) * classes + rank
                step_back(stores[0], recursion, step, row, after[step, rank, peak], stages.before[rank, peak])
                bound_values(stages, rank, peak)
        expect(stages.chances[step], stages.before_by_class, stages.after_by_class[step - 1])
    read_bounds(stores[0], recursion.bounds, 0)
    for rank in range(classes if stores[0].is_deferrable else 0):
        for peak in range(peaks):
            extend_below_floor(stores[0], recursion.lattice.origin[1], recursion.lattice.cell, after[0, rank, peak])
