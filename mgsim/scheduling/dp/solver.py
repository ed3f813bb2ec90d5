"""The `dp` scheduler as a whole: the best of several descents, within searches over a bill's peaks and prices."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mgsim.arrays import Floats, Records
from mgsim.dispatch.bills import bill
from mgsim.scenario.schema import DpOptions
from mgsim.scheduling.dp.blending import best_blend
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.peak_search import PeakSearch
from mgsim.scheduling.dp.price_search import search_prices
from mgsim.scheduling.dp.starts import best_descent, quick_descent
from mgsim.scheduling.horizon import Horizon
from mgsim.scheduling.margins import Margins, are_alike, at_margins, margins_at
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule, repriced, weighed

_MOST_TURNS = 4


@dataclass(frozen=True)
class DynamicProgramming:
    options: DpOptions
    coarseness: float = 1.0
    """Of the search over peaks, for those who need only an estimate of them."""

    def warm_up(self, problem: Problem) -> None:
        """Compiles or loads the kernels, so that no plan's time includes that."""
        self.solve(problem)

    def solve(self, problem: Problem) -> Schedule:
        site, state = problem.site, problem.state
        if not site.billed:
            return self._plan(Horizon(site, state), None)
        # Falling tiers can have a best plan on either side of a limit, so a site that imports nothing is a start too.
        starts = [margins_at(site, state)]
        if any(flow.tariff and flow.tariff.has_falling_tiers for flow in site.billed):
            starts.append(margins_at(site, state, {flow.name: np.zeros(site.axis.steps) for flow in site.billed}))
        tried: list[Schedule] = []
        for margins in starts[: 1 if are_alike(starts[0], starts[-1]) else None]:
            self._search_bill(problem, margins, tried, heeds_minimum=False)
        billed = (
            bill(flow, state.readings[flow.name], plan.power_kw[flow.name]) for plan in tried for flow in site.billed
        )
        if site.meters and any(amounts["minimum_top_up"].sum() > 1e-9 for amounts, _ in billed):
            self._search_bill(problem, starts[0], tried, heeds_minimum=True)
        best = best_blend(problem, tried) if starts[0] else min(tried, key=lambda own: weighed(site, state, own).sum())
        plan = repriced(site, state, best)
        return replace(plan, evaluations=sum(own.evaluations for own in tried))

    def best_margins(self, problem: Problem, power_kw: Mapping[str, Floats] | None = None) -> Margins:
        """The prices at the margin that lead to the site's best plan, peaks aside. The search starts from this power.

        At a kink of the bill they lie between those of its two sides, at either of which a strategy would overshoot.
        """
        if not (margins := margins_at(problem.site, problem.state, power_kw)):
            return margins
        plans, made_at, _ = search_prices(problem, margins, partial(self._plan_at, problem, None))
        costs = np.array([weighed(problem.site, problem.state, plan).sum() for plan in plans])
        return made_at[int(np.flatnonzero(costs <= costs.min() + 1e-9 * abs(costs.min()))[-1])]

    def _search_bill(self, problem: Problem, margins: Margins, tried: list[Schedule], heeds_minimum: bool) -> None:
        """Searches the peaks and the prices in turn, and adds the best plan of each search to those `tried`.

        Peaks are judged at the marginal prices. That shaves them even where the month pays its minimum anyway, so a
        search that `heeds_minimum` judges them by the true bill.
        """
        site, state = problem.site, problem.state
        for _ in range(_MOST_TURNS if site.meters else 1):
            horizon = Horizon(at_margins(site, margins), state)
            judged = problem if heeds_minimum else Problem(horizon.site, state, problem.seed)
            search = PeakSearch(judged, partial(self._plan, horizon, descend=quick_descent), self.coarseness)
            _, plan, allowances, *_ = search.run()
            tried.append(replace(plan, evaluations=search.evaluations))
            if not margins:
                if len(site.stores) + len(site.units) > 1:
                    tried.append(self._plan(horizon, allowances))
                if len(site.batteries) > 1 and site.units and (allowances["kw"] > search.least_allowances["kw"]).any():
                    tried.append(self._plan(horizon, search.least_allowances))  # quick plans are at their worst there
                return
            plans, _, settled = search_prices(problem, margins, partial(self._plan_at, problem, allowances))
            tried.append(replace(best_blend(problem, plans), evaluations=sum(own.evaluations for own in plans)))
            margins, before = settled, margins
            if are_alike(before, margins):
                return

    def _plan_at(self, problem: Problem, allowances: Records | None, margins: Margins) -> Schedule:
        return self._plan(Horizon(at_margins(problem.site, margins), problem.state), allowances)

    def _plan(
        self, horizon: Horizon, allowances: Records | None, descend: Callable[[Horizon, int], Descent] = best_descent
    ) -> Schedule:
        if allowances is not None:
            horizon.allow(allowances)
        best = descend(horizon, self.options.states)
        return replace(best.schedule(), evaluations=best.visits)
