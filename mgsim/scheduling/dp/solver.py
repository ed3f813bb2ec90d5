"""The `dp` scheduler as a whole: descents from several starts, within a search over billed peaks."""

from collections import Counter
from dataclasses import dataclass, replace

from mgsim.scenario.schema import DpOptions
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.grouping import groups_of
from mgsim.scheduling.dp.peak_search import PeakSearch
from mgsim.scheduling.horizon import Horizon
from mgsim.scheduling.peaks import Allowances
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule, weighed

_WORK_PER_BUS = 120_000  # in steps times statuses and settings; further starts are tried while it lasts
_MOST_BUDGETED_BUSES = 10
_PERTURBATIONS_PER_BUS = 3
_PERTURBED_BUSES = 4


@dataclass(frozen=True)
class DynamicProgramming:
    options: DpOptions

    def warm_up(self, problem: Problem) -> None:
        """Compiles or loads the kernels, so that no plan's time includes that."""
        self.solve(problem)

    def solve(self, problem: Problem) -> Schedule:
        site, horizon = problem.site, Horizon(problem.site, problem.state)
        if not site.billed:
            return self._plan(horizon, {}, _WORK_PER_BUS)
        search = PeakSearch(problem, lambda allowances: self._plan(horizon, allowances, 0))
        plan, allowances = search.run()
        if len(site.stores) + len(site.units) > 1:
            other = self._plan(horizon, allowances, _WORK_PER_BUS)
            plan = min(plan, other, key=lambda plan: weighed(site, problem.state, plan).sum())
        return replace(plan, evaluations=sum(trial.plan.evaluations for trial in search.tried))

    def _plan(self, horizon: Horizon, allowances: Allowances, work_per_bus: int) -> Schedule:
        """A descent can stall, so it is tried from other starts while the budget of work lasts."""
        horizon.allow(allowances)
        site, groups = horizon.site, groups_of(horizon)
        budget = work_per_bus * min(len(site.buses), _MOST_BUDGETED_BUSES)
        best = Descent(horizon, horizon.idle(running=True), self.options.states)
        best.run(groups)
        tried = [best]
        if len(groups) > 1 and site.units and (best.work < budget or best.falls_short()):
            tried.append(Descent(horizon, horizon.idle(running=False), self.options.states))
            tried[-1].run(groups)
            best = min(tried, key=Descent.total)
        work, visits = sum(descent.work for descent in tried), sum(descent.visits for descent in tried)
        places = list(dict.fromkeys(group.store for group in groups if group.store is not None))
        perturbations: Counter[str] = Counter()
        for place in places if len(places) > 1 else ():
            perturbations[bus := site.stores[place].bus] += 1
            if work < budget and perturbations[bus] <= _PERTURBATIONS_PER_BUS:
                trial, near = best.perturbed(place), site.reach(bus, _PERTURBED_BUSES)
                trial.run(sorted((g for g in groups if g.buses[0] in near), key=lambda group: group.store == place))
                best, work, visits = min(best, trial, key=Descent.total), work + trial.work, visits + trial.visits
        return replace(best.schedule(), evaluations=visits)
