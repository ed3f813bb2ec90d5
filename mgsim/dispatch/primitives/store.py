"""A store: a flow with a level."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, NamedTuple, Self

import numpy as np

from mgsim.arrays import Floats, Profile, each_step
from mgsim.dispatch.primitives.base import (
    Account,
    Primitive,
    Trajectory,
    emitted_kg,
)
from mgsim.physics import ageing, battery, costs
from mgsim.physics.battery import Pack

SOC_ROUNDING = 1e-9


class Bounds(NamedTuple):
    """What may change about a store from step to step. All but the floor take the place of its pack's own."""

    soc_reserve: Profile
    soc_max: Profile
    charge_kw: Profile
    drain: Profile = 0.0
    soc_floor: Profile = 0.0
    """A plan pays for each step that it ends below this."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Store(Primitive):
    """A flow with a level, such as a battery."""

    pack: Pack
    soc_initial: float
    soc_final: float | None = None
    """The least charge at the end of a plan, if any."""
    cyclic: bool = False
    """A plan picks one level for both of its ends."""
    rates: costs.Rates = costs.Rates()  # noqa: RUF009  (a named tuple cannot change)
    kg_per_mwh: Mapping[str, float] = field(default_factory=dict)
    life: ageing.Life | None = None
    bounds: Bounds | None = None
    is_bounded_for_plan: bool = False
    """Its bounds are those that one plan can keep to, as `scheduling.bounding` finds them."""
    safe_kw: Floats | None = None
    """A course that keeps to those bounds with little shedding, if a backup of the site called for finding one."""
    charges_from_renewables: bool = False
    discharges_to_loads: bool = False
    """These two put it under a joint limit."""

    @property
    def holds_reserve(self) -> bool:
        return True

    @property
    def gases(self) -> set[str]:
        return set(self.kg_per_mwh)

    @property
    def highest_price_per_kwh(self) -> float:
        return self.rates.discharge_per_kwh

    @property
    def round_trip_efficiency(self) -> float:
        return self.pack.charge_efficiency * self.pack.discharge_efficiency

    def peak_kw(self, step_h: float) -> float:
        return min(max(self.pack.charge_kw, self.pack.discharge_kw), self.pack.capacity_kwh / step_h)

    def attributes(self) -> dict[str, Any]:
        pack = self.pack
        sizes = {"capacity_kwh": pack.capacity_kwh, "rated_kw": pack.discharge_kw}
        return {**sizes, "soc_initial": self.soc_initial, "retention": pack.retention}

    def faded(self, health: float) -> Self:
        kwh, ah, per_ah = ageing.faded(self.pack.capacity_kwh, self.pack.capacity_ah, self.pack.b_per_ah, health)
        return replace(self, pack=self.pack._replace(capacity_kwh=kwh, capacity_ah=ah, b_per_ah=per_ah))

    def missing_kwh(self, missing_soc: Profile) -> float:
        """The charge that is missing in one step or in several, as the energy that the bus would get from it."""
        total = np.maximum(missing_soc - SOC_ROUNDING, 0.0).sum()
        return float(total * self.pack.capacity_kwh * self.pack.discharge_efficiency)

    def goal_miss_kwh(self, soc_start: float, soc_end: float) -> float:
        """How far a plan ends from `soc_final`."""
        miss = abs(soc_end - soc_start) if self.cyclic else self.soc_final - soc_end if self.soc_final else 0.0
        return self.missing_kwh(miss) if miss > 0 else 0.0

    def floor_miss_kwh(self, soc: Floats) -> float:
        """The sum of how far each step of this path ends below the floor."""
        return self.missing_kwh(self.bounds.soc_floor - soc[1:]) if self.bounds else 0.0

    def repeated(self, rows_per_step: int) -> Self:
        """For a site that has so many rows for each step."""
        assert self.bounds is not None
        bounds = Bounds._make(np.repeat(own, rows_per_step) if np.ndim(own) else own for own in self.bounds)
        return replace(self, bounds=bounds)

    def packs(self, steps: int) -> Iterable[Pack]:
        """As it is in each step."""
        if self.bounds is None:
            return repeat(self.pack, steps)
        columns = [each_step(own, steps).tolist() for own in self.bounds[:-1]]
        return (self.pack._replace(**dict(zip(Bounds._fields, row))) for row in zip(*columns))

    def soc_path(self, soc: float, power_kw: Floats) -> Floats:
        """The state of charge at the start and after each step."""
        path, pack = [soc], self.pack
        for kw in power_kw.tolist():
            path.append(battery.soc_after(pack, battery.rested(pack, path[-1]), kw))
        return np.array(path)

    def within_range(self, soc: float, power_kw: Floats) -> tuple[Floats, Floats]:
        """As much of that power as it can hold in each step, and the path of its charge."""
        held, path = [], [soc]
        for kw, pack in zip(power_kw.tolist(), self.packs(len(power_kw))):
            soc = battery.rested(pack, path[-1])
            low_kw, high_kw = battery.power_range_kw(pack, soc)
            held.append(min(max(kw, low_kw), high_kw))
            path.append(battery.soc_after(pack, soc, held[-1]))
        return np.array(held), np.array(path)

    def top_kw(self, soc: Floats) -> Floats:
        """The most that it could give in each step of this path, its backup included."""
        pack = self.pack
        rested = (battery.rested(pack, own) for own in soc[:-1].tolist())
        return np.array([battery.top_kw(pack, own) for own in rested], float)

    def headroom_kw(self, trajectory: Trajectory) -> Profile:
        top_kw = self.top_kw(trajectory.state) if trajectory.top_kw is None else trajectory.top_kw
        return top_kw - trajectory.power_kw

    def account(self, trajectory: Trajectory, step_h: float) -> Account:
        power_kw, soc = trajectory.power_kw, trajectory.state
        cost = costs.battery_cost(self.rates, power_kw, soc[:-1] * self.pack.retention, soc[1:], step_h)
        details = {"soc": soc[1:]}
        if self.rates.wear_scale > 0:
            details["wear_cost"] = cost - costs.throughput_cost_per_h(self.rates, power_kw) * step_h
        return Account(cost, emitted_kg(self.kg_per_mwh, power_kw, step_h), details=details)
