"""Mends a plan that was made on a nearby model, or that its solver had no time to finish."""

from collections.abc import Mapping

from mgsim.arrays import Bools, Floats
from mgsim.scenario.schema import DpOptions
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.grouping import Group, groups_of
from mgsim.scheduling.dp.solver import DynamicProgramming
from mgsim.scheduling.market import Exchange
from mgsim.scheduling.problem import Problem, Schedule

Sketch = tuple[Mapping[str, Floats], Mapping[str, Bools], Mapping[str, Floats]]
"""Power by name, which generators run, and each battery's charge."""


def repair(problem: Problem, sketch: Sketch | None) -> Schedule:
    """The stores are planned again on their true models. Generators keep their times if that costs no load."""
    options = DpOptions()
    if sketch is None:
        return DynamicProgramming(options).solve(problem)
    power_kw, on, _ = sketch
    allowances = {b.name: b.allowance_kw(b.peaks_kw(power_kw[b.name])) for b in problem.billings}
    exchange = Exchange(problem.site, problem.state, allowances)
    descent, groups = Descent(problem, exchange, exchange.following(power_kw, on), options.states), groups_of(exchange)
    descent.run(list({group.store: Group(group.store, (), group.buses) for group in groups}.values()))
    if descent.is_strained():
        descent.run(groups)
    return descent.schedule()
