"""A site: everything that the plant and the schedulers need to know, on one time axis."""

from collections.abc import Collection, Container, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mgsim.arrays import Floats
from mgsim.physics.ageing import faded
from mgsim.scenario.components import (
    Account,
    Battery,
    Component,
    External,
    Generator,
    Grid,
    Link,
    Load,
    Reading,
    Renewable,
)
from mgsim.scenario.schema import ObjectiveTable
from mgsim.series.clock import TimeAxis

Kind = TypeVar("Kind", bound=Component)
Amount = TypeVar("Amount", float, Floats)

_TIE_BREAK = 1e-5


def emission_cost(objective: ObjectiveTable, gases_kg: Mapping[str, Amount]) -> Amount | float:
    return sum(kg * objective.emission_price_per_kg.get(gas, 0.0) for gas, kg in gases_kg.items())


def objective_value(objective: ObjectiveTable, account: Account) -> Floats:
    if objective.minimize == "emissions":
        return sum(account.gases_kg.values(), np.zeros_like(account.cost)) + account.unserved_cost
    emissions = objective.emission_weight * emission_cost(objective, account.gases_kg)
    return objective.cost_weight * account.cost + emissions + account.unserved_cost


class State(NamedTuple):
    """What the plant carries from one step to the next, by component."""

    soc: dict[str, float]
    on: dict[str, bool]
    held_steps: dict[str, int]
    """How long each generator has been on, or off."""
    readings: dict[str, Reading]
    fatigue: dict[str, tuple[float, float, list[float]]]
    """Of each battery that ages: its health, its damage from closed cycles and time, and its open reversals."""


@dataclass(frozen=True, eq=False)
class Site:
    axis: TimeAxis
    components: tuple[Component, ...]
    """By kind and then by name, so the order of tables in the file changes nothing."""
    buses: tuple[str, ...]
    objective: ObjectiveTable
    dearest_per_kwh: float
    """The highest price of a kWh from any source at rated power."""

    def window(self, first: int, stop: int) -> "Site":
        if (first, stop) == (0, self.axis.steps):
            return self
        components = tuple(component.window(first, stop) for component in self.components)
        return replace(self, axis=self.axis.window(first, stop), components=components)

    def changed(self, changes: Mapping[str, Mapping[str, Any]]) -> "Site":
        """With other values in some fields of some components, by name."""
        components = (
            replace(unit, **changes[unit.name]) if changes.get(unit.name) else unit for unit in self.components
        )
        return replace(self, components=tuple(components)) if changes else self

    def aged(self, state: State) -> "Site":
        return self.changed(
            {s.name: {"pack": faded(s.pack, state.fatigue[s.name][0])} for s in self.batteries if s.life}
        )

    @cached_property
    def networks(self) -> list["Site"]:
        """Its parts that no link joins."""
        groups: list[Collection[str]] = []
        for bus in self.buses:
            if not any(bus in group for group in groups):
                groups.append(self.reach(bus))
        if len(groups) == 1:
            return [self]
        within = (
            [unit for unit in self.components if {unit.bus, getattr(unit, "to", unit.bus)} <= {*group}]
            for group in groups
        )
        return [replace(self, components=tuple(units), buses=tuple(group)) for units, group in zip(within, groups)]

    @property
    def has_tremblay(self) -> bool:
        """Whether a battery follows the Tremblay model, for which no bound can be proven."""
        return any(store.pack.capacity_ah for store in self.batteries)

    def net_load_kw(self, buses: Container[str] | None = None) -> Floats:
        """Demand less PV and wind, on some buses or on all."""
        on = self.neighbours if buses is None else buses
        demand_kw = sum((load.demand_kw for load in self.loads if load.bus in on), np.zeros(self.axis.steps))
        return demand_kw - sum(unit.available_kw for unit in self.renewables if unit.bus in on)

    def initial_state(self) -> State:
        """Minimum times count as served at the start of a run."""
        return State(
            {store.name: store.soc_initial for store in self.batteries},
            {unit.name: unit.table.initially_on and unit.table.rated_kw > 0 for unit in self.generators},
            {unit.name: max(unit.duty.min_up_steps, unit.duty.min_down_steps) for unit in self.generators},
            {grid.name: (0.0, 0.0) for grid in self.grids},
            {store.name: (1.0, 0.0, [store.soc_initial]) for store in self.batteries if store.life},
        )

    @cached_property
    def resolution_kw(self) -> float:
        """Power below this is rounding error. It grows above 1e-9 only for sites of many megawatts."""
        peaks = [
            *(float(load.demand_kw.max()) for load in self.loads),
            *(float(np.abs(unit.available_kw).max()) for unit in self.renewables),
            *(unit.table.rated_kw for unit in self.generators),
            *(
                min(
                    max(store.pack.charge_kw, store.pack.discharge_kw),
                    store.pack.capacity_kwh / self.axis.step_h,
                )
                for store in self.batteries
            ),
        ]
        return max(1e-9, 1e-13 * max(peaks, default=0.0))

    @property
    def cost_weight(self) -> float:
        """What a unit of money counts in a decision. It breaks ties even where the objective leaves it out."""
        weight = self.objective.cost_weight if self.objective.minimize == "cost" else 0.0
        return weight or _TIE_BREAK / max(self.dearest_per_kwh, 0.1)

    def weigh(self, account: Account) -> Floats:
        """The objective, with cost to break its ties."""
        value = objective_value(self.objective, account)
        if self.objective.minimize == "cost" and self.objective.cost_weight > 0:
            return value
        return value + self.cost_weight * account.cost

    def _all(self, kind: type[Kind]) -> list[Kind]:
        return [component for component in self.components if isinstance(component, kind)]

    @cached_property
    def loads(self) -> list[Load]:
        return self._all(Load)

    @cached_property
    def renewables(self) -> list[Renewable]:
        return self._all(Renewable)

    @cached_property
    def externals(self) -> list[External]:
        """They are among the renewables too."""
        return self._all(External)

    @cached_property
    def batteries(self) -> list[Battery]:
        return self._all(Battery)

    @cached_property
    def generators(self) -> list[Generator]:
        return self._all(Generator)

    @cached_property
    def grids(self) -> list[Grid]:
        return self._all(Grid)

    @cached_property
    def links(self) -> list[Link]:
        return self._all(Link)

    @property
    def gases(self) -> set[str]:
        by_fuel = (gas for unit in self.generators for gas in unit.table.emissions_kg_per_l)
        return {*by_fuel, *(gas for unit in self.components for gas in unit.kg_per_mwh)}

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {bus: [] for bus in self.buses}
        for link in (link for link in self.links if link.rated_kw > 0):
            found[link.bus].append(link.to)
            found[link.to].append(link.bus)
        return found

    def reach(self, bus: str, most: int | None = None) -> dict[str, int]:
        """The number of links from `bus` to each bus that it is joined to, nearest first."""
        hops, queue = {bus: 0}, [bus]
        for near in queue:
            for far in self.neighbours[near]:
                if far not in hops and len(hops) != most:
                    hops[far] = hops[near] + 1
                    queue.append(far)
        return hops
