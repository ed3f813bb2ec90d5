"""What the built-in strategies are to the plant's drivers: bids that hold for a span of steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mgsim.dispatch.commitment import branches_for
from mgsim.dispatch.compiler import bound
from mgsim.dispatch.network import State
from mgsim.ems import control
from mgsim.ems.following import NO_PLAN, decide_by_plan, plan_to_follow
from mgsim.plant.plant import Plant
from mgsim.plant.present import Present
from mgsim.scenario.site import Site
from mgsim.scheduling.schedule import Schedule
from mgsim.scheduling.value.planned import cost_to_go_of_plan

_RULES = {
    "battery_first": control.BATTERY_FIRST,
    "load_following": control.LOAD_FOLLOWING,
    "cycle_charging": control.CYCLE_CHARGING,
}


class BuiltIn:
    """It bids by its `rule` or its `plan`, and by value in the steps that its plan does not fit."""

    rule, plan = control.NO_RULE, NO_PLAN

    def __init__(self) -> None:
        self._holds_until = 0
        self._decide: Callable[[int], bool] = lambda step: False
        self._decide_by_value: Callable[[int], None] | None = None

    def prepare(self, plant: Plant) -> int:
        """Makes its bids for the plant's present step. Returns the step at which they run out."""
        raise NotImplementedError

    def valued(self) -> control.Valued:
        """The cost-to-go for the steps that it has prepared. It is worked out only once a step needs it."""
        raise NotImplementedError

    def warm_up(self, plant: Plant) -> Callable[[int], bool]:
        """Its kernel, compiled or loaded, with its present bids filled in."""
        if self.rule.name == control.FOLLOW_PLAN:
            return bound(decide_by_plan, plant.equipment, plant.queues, self.plan)
        return bound(control.decide_by_rule, plant.equipment, self.rule)

    def bid(self, present: Present) -> None:
        """Decides one step, where SimPy drives the plant."""
        plant = present.plant
        if plant.step >= self._holds_until:
            self._decide_by_value = None
            self._holds_until = self.prepare(plant)
            self._decide = self.warm_up(plant)
        if not self._decide(plant.step):
            if self._decide_by_value is None:
                self._decide_by_value = bound(control.decide_by_value, plant.equipment, self.valued())
            self._decide_by_value(plant.step)
        for name in present.coupled_offers if self.rule.name == control.FOLLOW_PLAN else ():
            port = present.view(name).port
            if (kw := port.kw) != port.wanted_kw:
                present.request({name: kw})  # someone else's model gives way within its offer before any of it is shed
                port.kw = kw

    def finish(self, state: State) -> None:
        """Is told how the run has ended."""

    def save_state(self) -> Any:
        """There is nothing to keep."""

    def load_state(self, saved: Any) -> None:
        """Nor to restore."""


class RuleStrategy(BuiltIn):
    def __init__(self, name: str, soc_stop: float = 0.8) -> None:
        super().__init__()
        self.rule = self.rule._replace(name=_RULES[name], soc_stop=float(soc_stop))

    def prepare(self, plant: Plant) -> int:
        self.rule = self.rule._replace(branches=branches_for(plant.equipment.step))
        return plant.site.axis.steps


class Replay(BuiltIn):
    """Follows one plan for the whole run."""

    def __init__(self, site: Site, state: State, schedule: Schedule) -> None:
        super().__init__()
        self.site, self.schedule = site, schedule
        self.plan = plan_to_follow(site, state, schedule, 0, np.ones(site.axis.steps, bool))
        self._first, self._stop, self._state = 0, 0, state
        self._valued: control.Valued | None = None

    def prepare(self, plant: Plant) -> int:
        """A billing period at a time, since each has its own peak."""
        if plant.step >= self._stop:
            self._first, self._state, self._valued = plant.step, plant.state(), None
            self._stop = min(self.site.period_stops(plant.step), default=self.site.axis.steps)
        return self._stop

    def valued(self) -> control.Valued:
        if self._valued is None:
            rest = self.site.window(self._first, self.site.axis.steps)
            ahead = cost_to_go_of_plan(rest, self._state, self.schedule, self._first)
            self._valued = control.Valued.of(rest, self._first, ahead, np.zeros(rest.axis.steps))
        return self._valued
