"""Mends a plan that was made on a nearby model, or that its solver had no time to finish."""

from collections.abc import Mapping

from mgsim.arrays import Bools, Floats
from mgsim.scenario.schema import DpOptions
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.grouping import Group, groups_of
from mgsim.scheduling.dp.solver import DynamicProgramming
from mgsim.scheduling.horizon import Horizon
from mgsim.scheduling.peaks import billings
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule

Sketch = tuple[Mapping[str, Floats], Mapping[str, Bools], Mapping[str, Floats]]
"""Power by name, which units run, and each store's charge."""


def repair(problem: Problem, sketch: Sketch | None) -> Schedule:
    """The stores are planned again on their true models. Units keep their times if that costs no load."""
    options = DpOptions()
    if sketch is None:
        return DynamicProgramming(options).solve(problem)
    power_kw, on, _ = sketch
    horizon, billed = Horizon(problem.site, problem.state), billings(problem.site, problem.state)
    horizon.allow({own.name: own.allowance_kw(own.peaks_kw(power_kw[own.name])) for own in billed})
    descent, groups = Descent(horizon, horizon.following(power_kw, on), options.states), groups_of(horizon)
    descent.run(list({group.store: Group(group.store, (), group.buses) for group in groups}.values()))
    if descent.is_strained():
        descent.run(groups)
    return descent.schedule()
