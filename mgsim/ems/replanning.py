"""What the strategies that look ahead share: when they think again, and how they take up a run that was stopped."""

from typing import Any

import numpy as np

from mgsim.arrays import each_step
from mgsim.dispatch.network import State
from mgsim.ems.built_in import BuiltIn
from mgsim.ems.plan_history import PlanHistory
from mgsim.forecasting.forecast import Forecast
from mgsim.log.record import PlanRecord
from mgsim.plant.plant import Plant
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import Site
from mgsim.series.clock import Duration, parse_duration

LONGEST_REACH, _DAY = Duration(31, 0), Duration(1, 0)


class Replanning(BuiltIn):
    """It looks ahead on schedule, when a billing period ends, when a grid goes or returns, and when a unit or a
    link does so unforeseen, or a job arrives that it did not know of."""

    def __init__(self, scenario: Scenario, forecast: Forecast) -> None:
        super().__init__()
        self.site, self.forecast = scenario.site, forecast
        self.horizon, self.replan = map(parse_duration, (scenario.spec.ems.horizon, scenario.spec.ems.replan))
        self.plans: list[PlanRecord] = []
        self.history = PlanHistory(self.site, plans=False, persistence=False)
        """A run with a log puts that log's own in place of these two."""
        self._made_at, self._due, self._in_force_until = 0, 0, 0
        self._made_from: State | None = None
        spans = (self.site.owner(flow).availability > 0 for flow in self.site.flows if flow.is_controlled)
        changes = [np.flatnonzero(np.diff(is_up)) + 1 for is_up in spans if np.ndim(is_up)]
        self._surprises = np.sort(np.concatenate([[self.site.axis.steps], *changes, forecast.news_steps]))
        reserves = (store.bounds.soc_reserve for store in self.site.batteries if store.bounds)
        rises = [np.flatnonzero(np.diff(own) > 0) + 1 for own in reserves if np.ndim(own)]
        self._rises = np.concatenate([np.zeros(0, np.int64), *rises])

    def look_ahead(self, step: int, state: State) -> PlanRecord | None:
        """Makes its bids from this step on, and calls `hold_until` on the way."""
        raise NotImplementedError

    def next_due(self, step: int) -> int:
        return min(self.site.axis.step_after(step, span) for span in (self.replan, self.horizon))

    def must_see(self, step: int) -> int:
        """How far it has to look, whatever its horizon. To put a known job off, it has to see all of its stay. To
        charge in time, it has to see where a backup rises in the day after it is due again."""
        axis, stop = self.site.axis, self.forecast.last_departure(step, self._due)
        rises = self._rises[self._rises < axis.step_after(self._due, _DAY)]
        return min(max(stop, int(rises.max(initial=-1)) + 1), axis.step_after(step, LONGEST_REACH))

    def prepare(self, plant: Plant) -> int:
        if (step := plant.step) >= self._in_force_until:
            self._due = self.next_due(step) if step >= self._due else self._due
            self._made_at, self._made_from = step, plant.state()
            if record := self.look_ahead(step, self._made_from):
                self.plans.append(record)
        return self._in_force_until

    def hold_until(self, step: int, ahead: Site) -> int:
        """The step at which it has to look again. The bids themselves know nothing of what calls for that."""
        next_edge = int(self._surprises[np.searchsorted(self._surprises, step, "right")])
        stop = min(self._due, next_edge, *self.site.period_stops(step))
        for true, believed in zip(self.site.components, () if self.forecast.is_exact else ahead.components):
            if true.table.AVAILABILITY:
                is_up = each_step(true.availability, self.site.axis.steps)[step:stop] > 0
                unforeseen = is_up != (each_step(believed.availability, ahead.axis.steps)[: stop - step] > 0)
                stop = step + int(unforeseen.argmax()) if unforeseen.any() else stop
        self._in_force_until = stop
        return stop

    def save_state(self) -> dict[str, Any] | None:
        """Its bids follow from where they were made, so that is all there is to keep."""
        if self._made_from is None:
            return None
        return {"made_at": self._made_at, "due": self._due, "state": self._made_from._asdict()}

    def load_state(self, saved: dict[str, Any] | None) -> None:
        if saved:
            self._made_at, self._due, self._made_from = saved["made_at"], saved["due"], State.from_json(saved["state"])
            self.look_ahead(self._made_at, self._made_from)
