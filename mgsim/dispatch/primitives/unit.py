"""A unit: a flow that is on or off."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from mgsim.arrays import Bools, Floats, Profile, highest
from mgsim.dispatch.primitives.base import Account, Block, Gases, Primitive, Role, Trajectory, add_to, emitted_kg
from mgsim.physics import costs
from mgsim.physics.commitment import Duty

_QUADRATIC_ERROR = 1e-5  # by which a unit's blocks may miss its quadratic cost, as a share of the cost at rated power
_MOST_QUADRATIC_BLOCKS = 32


@dataclass(frozen=True, kw_only=True, eq=False)
class Unit(Primitive):
    """A flow that is on or off, with a minimum load, start costs and minimum times, such as a genset."""

    running: costs.RunningCost
    max_kw: Profile
    """0 where it is forced off."""
    fuel_price_per_l: Profile = 0.0
    kg_per_mwh: Gases = field(default_factory=dict)
    kg_per_l: Gases = field(default_factory=dict)
    start_cost: float = 0.0
    stop_cost: float = 0.0
    duty: Duty = Duty(1, 1, False)  # noqa: RUF009  (a named tuple cannot change)
    initially_on: bool = False
    may_export: bool = True

    @property
    def holds_reserve(self) -> bool:
        return True

    @property
    def gases(self) -> set[str]:
        return {*self.kg_per_mwh, *self.kg_per_l}

    @property
    def knots_kw(self) -> Floats:
        """The edges of its blocks, where all of its rating is at hand."""
        return np.array([kw for kw, _, _ in _knots(self.running)])

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """From its minimum load up. They are exact but for a quadratic cost."""
        blocks = []
        for (low_kw, low_cost, low_l), (high_kw, high_cost, high_l) in pairwise(_knots(self.running)):
            l_per_kwh, per_kwh = (rise / (high_kw - low_kw or 1.0) for rise in (high_l - low_l, high_cost - low_cost))
            gases = add_to(dict(self.kg_per_mwh), {gas: 1000 * l_per_kwh * kg for gas, kg in self.kg_per_l.items()})
            edges = np.minimum(low_kw, self.max_kw), np.minimum(high_kw, self.max_kw)
            blocks.append(Block(Role.RUN, *edges, per_kwh + l_per_kwh * self.fuel_price_per_l, gases))
        return tuple(blocks)

    @cached_property
    def price_at_rated(self) -> Profile:
        """The cost of a kWh at rated power."""
        rated_kw, cost, litres = _knots(self.running)[-1]
        return (cost + litres * self.fuel_price_per_l) / rated_kw if rated_kw else 0.0

    @property
    def highest_price_per_kwh(self) -> float:
        return highest(self.price_at_rated)

    def peak_kw(self, step_h: float) -> float:
        return self.running.rated_kw

    def attributes(self) -> dict[str, Any]:
        return {"initially_on": self.initially_on}

    def while_running(self, power_kw: Floats, step_h: float) -> Account:
        """The account of a step in which it runs, starts and stops aside."""
        fuel_l = costs.fuel_l_per_h(self.running, power_kw) * step_h
        cost = costs.running_cost_per_h(self.running, power_kw) * step_h + fuel_l * self.fuel_price_per_l
        by_fuel = {gas: fuel_l * kg for gas, kg in self.kg_per_l.items()}
        return Account(cost, add_to(emitted_kg(self.kg_per_mwh, power_kw, step_h), by_fuel), 0.0, {"fuel_l": fuel_l})

    def switching_cost(self, on: Bools) -> Floats:
        """`on` begins with the status before the first step."""
        return np.asarray((on[1:] > on[:-1]) * self.start_cost + (on[1:] < on[:-1]) * self.stop_cost)

    def headroom_kw(self, trajectory: Trajectory) -> Profile:
        return np.asarray((self.max_kw - trajectory.power_kw) * trajectory.state[1:])

    def account(self, trajectory: Trajectory, step_h: float) -> Account:
        running, on = self.while_running(trajectory.power_kw, step_h), trajectory.state[1:].astype(float)
        return Account(
            running.cost * on + self.switching_cost(trajectory.state),
            {gas: kg * on for gas, kg in running.gases_kg.items()},
            details={"on": on, "fuel_l": running.details["fuel_l"] * on},
        )


@lru_cache(maxsize=4096)
def _knots(running: costs.RunningCost) -> list[tuple[float, float, float]]:
    """The outputs between which a unit's cost is linear, or as good as linear, with the cost and fuel of an hour."""
    low, high = running.min_kw, running.rated_kw
    knots = np.array([low, *(kw for kw, _ in running.fuel_curve if low < kw < high), high])
    if running.per_kw2h > 0 and high > low:
        full = abs(running.per_kwh) * high + running.per_kw2h * high**2 + running.per_hour
        width = max(2 * np.sqrt(_QUADRATIC_ERROR * full / running.per_kw2h), (high - low) / _MOST_QUADRATIC_BLOCKS)
        parts = (np.linspace(a, b, int(np.ceil((b - a) / width)) + 1)[1:] for a, b in pairwise(knots))
        knots = np.concatenate([[low], *parts])
    columns = (knots, costs.running_cost_per_h(running, knots), costs.fuel_l_per_h(running, knots))
    return list(zip(*(column.tolist() for column in columns)))
