"""Mends a plan that was made on a nearby model, or that its solver had no time to finish."""

from dataclasses import replace

from mgsim.dispatch.primitives import Deferrable
from mgsim.scenario.schema import DpOptions
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.grouping import groups_of, stores_alone
from mgsim.scheduling.dp.solver import DynamicProgramming
from mgsim.scheduling.horizon import Horizon
from mgsim.scheduling.margins import at_margins, margins_at
from mgsim.scheduling.peaks import allowances, billings
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule, repriced


def repair(problem: Problem, rough: Schedule | None) -> Schedule:
    """The stores are planned again on their true models. Units keep their times if that costs no load.

    So do jobs that overlap, which `dp` cannot plan.
    """
    options = DpOptions()
    if rough is None:
        return DynamicProgramming(options).solve(problem)
    power_kw, on = rough.power_kw, rough.on
    site, state = at_margins(problem.site, margins_at(problem.site, problem.state, power_kw)), problem.state
    horizon, charges = Horizon(site, state), billings(site, state)
    horizon.allow(allowances(site, charges, [own.billed_kw(own.peaks_kw(power_kw[own.name])) for own in charges]))
    descent, groups = Descent(horizon, horizon.following(power_kw, on), options.states), groups_of(horizon)
    settled = [place for place, own in enumerate(site.stores) if isinstance(own, Deferrable) and own.has_overlap]
    groups = [group._replace(store=None) if group.store in settled else group for group in groups]
    descent.run(stores_alone(groups))
    if descent.falls_short():
        descent.run(groups)
    names = [site.stores[place].name for place in settled]
    descent.paths.update({name: rough.soc[name] for name in names})
    plan = replace(descent.schedule(), allotments={name: rough.allotments[name] for name in names})
    return repriced(problem.site, state, plan)
