"""The strategy that plans with a scheduler and follows the plan."""

from typing import Any

import numpy as np

from mgsim.arrays import each_step
from mgsim.dispatch.network import State
from mgsim.ems.built_in import BuiltIn
from mgsim.ems.control import Following
from mgsim.ems.following import plan_to_follow
from mgsim.ems.forecast import Forecast
from mgsim.ems.plan_history import PlanHistory
from mgsim.errors import warn
from mgsim.log.record import PlanRecord
from mgsim.plant.plant import Plant
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import Site
from mgsim.scheduling.problem import Problem, Scheduler
from mgsim.scheduling.registry import solve
from mgsim.scheduling.schedule import Schedule
from mgsim.series.clock import parse_duration


class DayAhead(BuiltIn):
    """It plans on schedule, and also when a grid goes or returns, or a unit does so unforeseen."""

    def __init__(self, scenario: Scenario, scheduler: Scheduler, forecast: Forecast) -> None:
        super().__init__()
        self.site, self.scheduler, self.forecast, self.seed = scenario.site, scheduler, forecast, scenario.spec.seed
        self.horizon, self.replan = map(parse_duration, (scenario.spec.ems.horizon, scenario.spec.ems.replan))
        self.plans: list[PlanRecord] = []
        self.history = PlanHistory(self.site, plans=True)
        """A run with a log puts that log's own in place of these two."""
        self._due, self._in_force_until = 0, 0
        self._made_from: State | None = None
        self._warned: set[str] = set()
        spans = (flow.high_kw > flow.low_kw for flow in self.site.flows if flow.is_controlled)
        changes = [np.flatnonzero(np.diff(is_up)) + 1 for is_up in spans if np.ndim(is_up)]
        self._outage_edges = np.sort(np.concatenate([[self.site.axis.steps], *changes]))

    def prepare(self, plant: Plant) -> int:
        step = plant.step
        if step >= self._in_force_until:
            if step >= self._due:
                self._due = min(self.site.axis.step_after(step, span) for span in (self.replan, self.horizon))
            self.plans.append(self._plan(step, plant.state()))
        return self._in_force_until

    def save_state(self) -> dict[str, Any] | None:
        """A plan follows from where it was made, so that is all there is to keep."""
        if self._made_from is None:
            return None
        return {"made_at": self.following.first_step, "due": self._due, "state": self._made_from._asdict()}

    def load_state(self, saved: dict[str, Any] | None) -> None:
        if saved:
            self._due = saved["due"]
            self._plan(saved["made_at"], State(**saved["state"]))

    def _plan(self, step: int, state: State) -> PlanRecord:
        axis = self.site.axis
        ahead, forecasts = self.forecast.ahead(step, axis.step_after(step, self.horizon))
        ahead = ahead.aged(state)
        schedule, solve_s = solve(self.scheduler, Problem(ahead, state, plan_seed(self.seed, step)))
        warn_of_missed_goals(ahead, schedule, self._warned)
        self._in_force_until, self._made_from = self._next_plan(step, ahead), state
        steps = self._in_force_until - step
        self.following = Following(step, plan_to_follow(ahead, state, schedule, steps))
        self.history.note(step, steps, forecasts, schedule)
        return PlanRecord(axis.instant(step), schedule.objective, solve_s, schedule.convergence)

    def _next_plan(self, step: int, ahead: Site) -> int:
        """When it is due, or when an outage calls for one. The plan itself knows nothing of that."""
        stop = min(self._due, int(self._outage_edges[np.searchsorted(self._outage_edges, step, "right")]))
        for true, believed in zip(self.site.units, () if self.forecast.is_exact else ahead.units):
            is_up = each_step(true.max_kw, self.site.axis.steps)[step:stop] > 0
            unforeseen = is_up != (each_step(believed.max_kw, ahead.axis.steps)[: stop - step] > 0)
            stop = step + int(unforeseen.argmax()) if unforeseen.any() else stop
        return stop


def plan_seed(seed: int, step: int) -> int:
    return seed if step == 0 else int(np.random.SeedSequence([seed, step]).generate_state(1)[0])


def warn_of_missed_goals(site: Site, schedule: Schedule, warned: set[str]) -> None:
    """Once for each store."""
    for store in site.stores:
        start, end = schedule.soc[store.name][0], schedule.soc[store.name][-1]
        goal = start if store.cyclic else store.soc_final
        if goal is not None and end < goal - 1e-6 and store.name not in warned:
            warned.add(store.name)
            warn(
                f"{site.owner(store).path}.soc_final of {goal:g} is out of reach for the plan from "
                f'{site.axis.spell(0)}, which ends at {end:.4g}. Lower it, or set it to "free".'
            )
