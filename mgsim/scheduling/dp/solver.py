"""The `dp` scheduler as a whole: descents from two starts, within a search over billed peaks."""

from dataclasses import dataclass, replace

from mgsim.scenario.schema import DpOptions
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.grouping import groups_of
from mgsim.scheduling.dp.peak_search import PeakSearch
from mgsim.scheduling.market import Exchange
from mgsim.scheduling.peaks import Allowances
from mgsim.scheduling.problem import Problem, Schedule


@dataclass(frozen=True)
class DynamicProgramming:
    options: DpOptions

    def warm_up(self, problem: Problem) -> None:
        """Compiles or loads the kernels, so that no plan's time includes that."""
        self.solve(problem)

    def solve(self, problem: Problem) -> Schedule:
        visits: list[int] = []

        def plan_within(allowances: Allowances) -> Schedule:
            exchange = Exchange(problem.site, problem.state, allowances)
            groups = groups_of(exchange)
            starts = (True, False) if len(groups) > 1 and problem.site.generators else (True,)
            descents = [Descent(problem, exchange, exchange.idle(on), self.options.states) for on in starts]
            for descent in descents:
                descent.run(groups)
                visits.append(descent.visits)
            return (min(descents, key=Descent.total) if len(descents) > 1 else descents[0]).schedule()

        plan = PeakSearch(problem, plan_within).run() if problem.billings else plan_within({})
        return replace(plan, evaluations=sum(visits))
