"""The strategy that plans with a scheduler and follows the plan."""

from typing import Any

import numpy as np

from mgsim.ems.following import setpoints_of
from mgsim.ems.observation import Observation
from mgsim.errors import warn
from mgsim.log.record import PlanRecord
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import Site, State
from mgsim.scheduling.problem import Problem, Schedule, Scheduler
from mgsim.scheduling.registry import solve
from mgsim.series.clock import parse_duration


class DayAhead:
    def __init__(self, scenario: Scenario, scheduler: Scheduler) -> None:
        self.site, self.scheduler, self.seed = scenario.site, scheduler, scenario.spec.seed
        self.horizon, self.replan = map(parse_duration, (scenario.spec.ems.horizon, scenario.spec.ems.replan))
        self.plans: list[PlanRecord] = []
        self._made_at, self._made_from = 0, self.site.initial_state()
        self._rows: list[dict[str, float]] = []
        self._warned: set[str] = set()

    def decide(self, now: Observation) -> dict[str, float]:
        if now.step - self._made_at >= len(self._rows):
            self.plans.append(self._plan(now.step, now.state))
        return self._rows[now.step - self._made_at]

    def save_state(self) -> dict[str, Any] | None:
        """A plan follows from where it was made, so that is all there is to keep."""
        return {"made_at": self._made_at, "state": self._made_from._asdict()} if self._rows else None

    def load_state(self, saved: dict[str, Any] | None) -> None:
        if saved:
            self._plan(saved["made_at"], State(**saved["state"]))

    def _plan(self, step: int, state: State) -> PlanRecord:
        axis = self.site.axis
        stop = axis.step_after(step, self.horizon)
        ahead = self.site.window(step, stop)
        plan, solve_s = solve(self.scheduler, Problem(ahead, state, plan_seed(self.seed, step)))
        warn_of_missed_goals(ahead, plan, self._warned)
        self._made_at, self._made_from = step, state
        self._rows = setpoints_of(ahead, plan, min(axis.step_after(step, self.replan), stop) - step)
        return PlanRecord(axis.instant(step), plan.objective, solve_s, plan.convergence)


def plan_seed(seed: int, step: int) -> int:
    return seed if step == 0 else int(np.random.SeedSequence([seed, step]).generate_state(1)[0])


def warn_of_missed_goals(site: Site, plan: Schedule, warned: set[str]) -> None:
    """Once for each battery."""
    for store in site.batteries:
        start, end = plan.soc[store.name][[0, -1]]
        goal = start if store.cyclic else store.soc_final
        if goal is not None and end < goal - 1e-6 and store.name not in warned:
            warned.add(store.name)
            warn(
                f"battery.{store.name}.soc_final of {goal:g} is out of reach for the plan from {site.axis.spell(0)}, "
                f'which ends at {end:.4g}. Lower it, or set it to "free".'
            )
