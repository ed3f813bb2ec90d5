"""The strategy that plans with a scheduler and follows the plan."""

from typing import Any

import numpy as np

from mgsim.ems.following import setpoints_of
from mgsim.ems.intent import Intent
from mgsim.ems.observation import Observation
from mgsim.ems.outlook import Outlook
from mgsim.ems.tape import Tape
from mgsim.errors import warn
from mgsim.log.record import PlanRecord
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import Site, State
from mgsim.scheduling.problem import Problem, Schedule, Scheduler
from mgsim.scheduling.registry import solve
from mgsim.series.clock import parse_duration


class DayAhead:
    """It plans on schedule, and also when a grid goes or returns, or a generator does so unforeseen."""

    def __init__(self, scenario: Scenario, scheduler: Scheduler, outlook: Outlook) -> None:
        self.site, self.scheduler, self.outlook, self.seed = scenario.site, scheduler, outlook, scenario.spec.seed
        self.horizon, self.replan = map(parse_duration, (scenario.spec.ems.horizon, scenario.spec.ems.replan))
        self.plans: list[PlanRecord] = []
        self.tape = Tape(self.site, plans=True)
        """A run with a log puts that log's own in place of these two."""
        self._made_at, self._due, self._made_from = 0, 0, self.site.initial_state()
        self._rows: list[dict[str, float]] = []
        self._intent: Intent | None = None
        self._warned: set[str] = set()

    def decide(self, now: Observation) -> dict[str, float]:
        step = now.step
        if step - self._made_at >= len(self._rows):
            if step >= self._due:
                self._due = min(self.site.axis.step_after(step, span) for span in (self.replan, self.horizon))
            self.plans.append(self._plan(step, now.state))
        planned = self._rows[step - self._made_at]
        return self._intent.setpoints(now, step - self._made_at, planned) if self._intent else planned

    def save_state(self) -> dict[str, Any] | None:
        """A plan follows from where it was made, so that is all there is to keep."""
        return {"made_at": self._made_at, "due": self._due, "state": self._made_from._asdict()} if self._rows else None

    def load_state(self, saved: dict[str, Any] | None) -> None:
        if saved:
            self._due = saved["due"]
            self._plan(saved["made_at"], State(**saved["state"]))

    def _plan(self, step: int, state: State) -> PlanRecord:
        axis = self.site.axis
        ahead, forecasts = self.outlook.ahead(step, axis.step_after(step, self.horizon))
        ahead = ahead.aged(state)
        plan, solve_s = solve(self.scheduler, Problem(ahead, state, plan_seed(self.seed, step)))
        warn_of_missed_goals(ahead, plan, self._warned)
        steps = self._steps_in_force(step, ahead)
        self._made_at, self._made_from, self._rows = step, state, setpoints_of(ahead, plan, steps)
        is_exact = self.outlook.is_exact and not any(store.life for store in ahead.batteries)
        self._intent = None if is_exact else Intent(ahead, state, plan)
        self.tape.note(step, steps, forecasts, plan)
        return PlanRecord(axis.instant(step), plan.objective, solve_s, plan.convergence)

    def _steps_in_force(self, step: int, ahead: Site) -> int:
        """Until the next plan is due or an outage calls for one. The plan itself knows nothing of that."""
        count = self._due - step
        changes = [
            np.diff((g.import_kw[step : self._due] + g.export_kw[step : self._due]) > 0) for g in self.site.grids
        ]
        for true, believed in zip(self.site.generators, ahead.generators):
            changes.append(((true.max_kw[step : self._due] > 0) != (believed.max_kw[:count] > 0))[1:])
        return min((int(changed.argmax()) + 1 for changed in changes if changed.any()), default=count)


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
