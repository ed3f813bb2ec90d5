"""A store: a flow with a level."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from mgsim.dispatch.primitives.base import (
    Account,
    Primitive,
    Trajectory,
    emitted_kg,
)
from mgsim.physics import ageing, costs
from mgsim.physics.battery import Pack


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

    def goal_miss_kwh(self, soc_start: float, soc_end: float) -> float:
        """How far a plan ends from `soc_final`, as the energy that the bus would get from it."""
        miss = abs(soc_end - soc_start) if self.cyclic else (self.soc_final or 0.0) - soc_end
        return float(max(miss - 1e-9, 0.0) * self.pack.capacity_kwh * self.pack.discharge_efficiency)

    def account(self, trajectory: Trajectory, step_h: float) -> Account:
        power_kw, soc = trajectory.power_kw, trajectory.state
        cost = costs.battery_cost(self.rates, power_kw, soc[:-1] * self.pack.retention, soc[1:], step_h)
        details = {"soc": soc[1:]}
        if self.rates.wear_scale > 0:
            details["wear_cost"] = cost - costs.throughput_cost_per_h(self.rates, power_kw) * step_h
        return Account(cost, emitted_kg(self.kg_per_mwh, power_kw, step_h), details=details)
