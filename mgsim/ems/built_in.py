"""What the built-in strategies are to the plant's drivers: bids that hold for a span of steps."""

from collections.abc import Callable
from typing import Any

from mgsim.dispatch.commitment import branches_for
from mgsim.dispatch.compiler import bound
from mgsim.dispatch.network import State
from mgsim.ems import control
from mgsim.ems.following import plan_to_follow
from mgsim.plant.plant import Plant
from mgsim.plant.present import Present
from mgsim.scenario.site import Site
from mgsim.scheduling.schedule import Schedule

_RULES = {
    "battery_first": control.BATTERY_FIRST,
    "load_following": control.LOAD_FOLLOWING,
    "cycle_charging": control.CYCLE_CHARGING,
}


class BuiltIn:
    """It bids by its `rule` or by the plan that it is `following`."""

    rule, following = control.NO_RULE, control.NOT_FOLLOWING

    def __init__(self) -> None:
        self._holds_until = 0
        self._decide: Callable[[int], None] = lambda step: None

    def prepare(self, plant: Plant) -> int:
        """Makes its bids for the plant's present step. Returns the step at which they run out."""
        raise NotImplementedError

    def warm_up(self, plant: Plant) -> Callable[[int], None]:
        """Its kernel, compiled or loaded, with its present bids filled in."""
        if self.rule.name == control.FOLLOW_PLAN:
            return bound(control.decide_by_plan, plant.equipment, self.following)
        return bound(control.decide_by_rule, plant.equipment, self.rule)

    def bid(self, present: Present) -> None:
        """Decides one step, where SimPy drives the plant."""
        plant = present.plant
        if plant.step >= self._holds_until:
            self._holds_until = self.prepare(plant)
            self._decide = self.warm_up(plant)
        for name in present.coupled_offers if self.rule.name == control.FOLLOW_PLAN else ():
            kw = self.following.plan.setpoint_kw.item(plant.step - self.following.first_step, plant.port[name])
            if kw == kw:  # someone else's model gives way within its own offer before any of it is shed
                present.request({name: kw})
        self._decide(plant.step)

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
        self.following = control.Following(0, plan_to_follow(site, state, schedule, site.axis.steps))

    def prepare(self, plant: Plant) -> int:
        return plant.site.axis.steps
