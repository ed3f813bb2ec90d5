"""The strategy that plans with a scheduler and follows the plan."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import NOTICED_KW
from mgsim.ems.billing_period import PeriodPeaks, expecting_the_rest
from mgsim.ems.control import Valued
from mgsim.ems.following import plan_to_follow
from mgsim.ems.replanning import Replanning
from mgsim.errors import warn
from mgsim.forecasting.forecast import Forecast
from mgsim.log.record import PlanRecord
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import Site
from mgsim.scheduling.load_first import solve_load_first
from mgsim.scheduling.problem import Problem, Scheduler
from mgsim.scheduling.schedule import Schedule, repriced, unserved_kw
from mgsim.scheduling.value.planned import cost_to_go_of_plan
from mgsim.search.box import derived_seed

_NOTICED_SOC = 1e-4


class DayAhead(Replanning):
    _valued: Callable[[], Valued]

    def __init__(self, scenario: Scenario, scheduler: Scheduler, forecast: Forecast) -> None:
        super().__init__(scenario, forecast)
        self.scheduler, self.seed, self.peaks = scheduler, scenario.spec.seed, PeriodPeaks(forecast)
        self._warned: set[str] = set()

    def valued(self) -> Valued:
        return self._valued()

    def look_ahead(self, step: int, state: State) -> PlanRecord:
        axis, forecast = self.site.axis, self.forecast
        stop = max(asked := axis.step_after(step, self.horizon), self.must_see(step))
        ahead, forecasts = forecast.ahead(step, stop, asked)
        ahead, paid = ahead.aged(state), self.peaks.as_good_as_billed(step, stop, state)
        seen = expecting_the_rest(forecast, ahead, step, state)
        seed = derived_seed(self.seed, step) if step else self.seed
        schedule, solve_s = solve_load_first(self.scheduler, Problem(seen, paid, seed))
        warn_of_missed_goals(ahead, schedule, self._warned)
        steps = self.hold_until(step, ahead) - step
        holds = forecast.came_true(ahead, step, steps)
        if not forecast.is_exact:  # what it would save the charge for may never come
            holds &= sum(unserved_kw(ahead, schedule).values(), np.zeros(stop - step))[:steps] <= NOTICED_KW
        self.plan = plan_to_follow(ahead, state, schedule, step, holds)
        self._valued = cache(lambda: Valued.of(seen, step, cost_to_go_of_plan(seen, paid, schedule), np.zeros(steps)))
        persistence = {} if forecast.is_exact else forecast.persistence_kw(step, step + steps)
        self.history.note(step, steps, forecasts, persistence, schedule)
        objective = (
            repriced(ahead, state, schedule).objective if paid != state or seen is not ahead else schedule.objective
        )
        return PlanRecord(axis.instant(step), objective, solve_s, schedule.convergence)

    def save_state(self) -> dict[str, Any] | None:
        saved = super().save_state()
        return saved and {**saved, "peaks": self.peaks.save_state()}

    def load_state(self, saved: dict[str, Any] | None) -> None:
        if saved and "peaks" in saved:
            self.peaks.load_state(saved["peaks"])
        super().load_state(saved)


def warn_of_missed_goals(site: Site, schedule: Schedule, warned: set[str]) -> None:
    """Once for each store. A goal has a price, so a plan may miss it by a trace, which is not worth a warning."""
    for store in site.batteries:
        start, end = schedule.soc[store.name][0], schedule.soc[store.name][-1]
        goal = start if store.cyclic else store.soc_final
        if goal is not None and end < goal - _NOTICED_SOC and store.name not in warned:
            warned.add(store.name)
            wanted, remedy = ('"cyclic"', "Give a lower level") if store.cyclic else (f"{goal:g}", "Lower it")
            warn(
                f"{site.owner(store).path}.soc_final of {wanted} is out of reach for the plan from "
                f'{site.axis.spell(0)}, which ends at {end:.4g}. {remedy}, or set it to "free".'
            )
