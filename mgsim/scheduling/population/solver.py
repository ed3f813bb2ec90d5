"""A population method as a scheduler. It uses `Problem` as a researcher's own algorithm would."""

from dataclasses import dataclass

from mgsim.scenario.schema import SearchOptions
from mgsim.scheduling.population.windows import Subproblem
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule
from mgsim.search.registry import OPTIMISERS


@dataclass(frozen=True)
class PopulationMethod:
    name: str
    options: SearchOptions

    def warm_up(self, problem: Problem) -> None:
        """Compiles or loads the kernels, so that no plan's time includes that."""
        problem.decode(problem.lower)

    def solve(self, problem: Problem) -> Schedule:
        return problem.with_encoding(self.options.encoding).search_by_windows(self._search)

    def _search(self, part: Subproblem) -> None:
        OPTIMISERS[self.name](part.search, self.options.population, self.options.iterations)
