"""A site: the components of a scenario, and their primitives, on one time axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from mgsim.arrays import Ints
from mgsim.components.component import Component
from mgsim.components.kind import Profiles
from mgsim.components.reserve import Need
from mgsim.dispatch.layout import Layout
from mgsim.dispatch.limits import Limit, hard_limits
from mgsim.dispatch.network import Network, State
from mgsim.dispatch.objective import ObjectiveTable
from mgsim.dispatch.primitives import Flow, Primitive, Store
from mgsim.dispatch.ties import bus_order
from mgsim.series.clock import TimeAxis

_MOST_SHARED_VALUES = 1_000_000


@dataclass(frozen=True, eq=False)
class Site(Network):
    components: tuple[Component, ...]
    """By kind and then by name, so the order of tables in the file changes nothing."""
    stand_ins: Mapping[str, Primitive] = field(default_factory=dict)
    """By name, primitives that take the place of the components' own, such as a store that has lost capacity."""
    needs: tuple[Need, ...] = ()
    """For each bus with an operating reserve."""
    cut_from: tuple["Site", int] | None = None
    """The site that this is a window of, and the step at which it begins there."""

    @classmethod
    def of(
        cls, components: Sequence[Component], axis: TimeAxis, objective: ObjectiveTable, needs: Sequence[Need] = ()
    ) -> "Site":
        primitives = [primitive for component in components for primitive in component.primitives]
        buses = tuple(sorted({bus for component in components for bus in component.table.buses}))
        return cls(
            axis=axis,
            buses=buses,
            bus_order=bus_order(buses, primitives),
            objective=objective,
            highest_price_per_kwh=max([0.0, *(primitive.highest_price_per_kwh for primitive in primitives)]),
            # It grows above 1e-9 only for sites of many megawatts.
            resolution_kw=max([1e-9, *(1e-13 * primitive.peak_kw(axis.step_h) for primitive in primitives)]),
            components=tuple(components),
            needs=tuple(needs),
        )

    @cached_property
    def primitives(self) -> list[Primitive]:
        return [self.stand_ins.get(part.name, part) for component in self.components for part in component.primitives]

    @cached_property
    def limits(self) -> list[Limit]:
        if not (self.needs or any(own.charges_from_renewables or own.discharges_to_loads for own in self.stores)):
            return []
        by_name = {part.name: part for part in self.primitives}
        parts = [(own.table, by_name[part.name]) for own in self.components for part in own.primitives]
        renewables = [part for table, part in parts if table.IS_RENEWABLE and isinstance(part, Flow)]
        consumers = [part for table, part in parts if table.IS_CONSUMER and part not in self.batteries]
        return [*hard_limits(self.stores, renewables, consumers), *(need.reserve(parts) for need in self.needs)]

    @cached_property
    def layout(self) -> Layout:
        """The site as compiled code reads it. The windows of a run share its layout, unless that would be large."""
        if self.cut_from:
            whole, first = self.cut_from
            if whole.axis.steps * len(whole.components) <= _MOST_SHARED_VALUES:
                return whole.layout.window(first, first + self.axis.steps)
        return Layout.of(self)

    def owner(self, primitive: Primitive) -> Component:
        return next(component for component in self.components if component.name == primitive.name.partition(".")[0])

    def window(self, first: int, stop: int) -> "Site":
        if (first, stop) == (0, self.axis.steps):
            return self
        components = tuple(component.window(first, stop) for component in self.components)
        axis, needs = self.axis.window(first, stop), tuple(need.at(slice(first, stop)) for need in self.needs)
        return replace(self, axis=axis, components=components, needs=needs, cut_from=(self, first))

    def sampled(self, steps: Ints) -> "Site":
        """With a row for each of these steps, which may repeat. Meters keep the true steps."""
        components = tuple(component.sampled(steps) for component in self.components)
        axis, needs = replace(self.axis, steps=len(steps)), tuple(need.at(steps) for need in self.needs)
        return replace(self, axis=axis, components=components, needs=needs, cut_from=None)

    def changed(self, profiles: Mapping[str, Profiles]) -> "Site":
        """With other values in some profiles of some components, by name."""
        if not profiles:
            return self
        components = tuple(component.changed(profiles.get(component.name, {})) for component in self.components)
        return replace(self, components=components, cut_from=None)

    def aged(self, state: State) -> "Site":
        """With the capacities that are left in that state."""
        if not state.fatigue:
            return self
        new = (part for component in self.components for part in component.primitives if isinstance(part, Store))
        return self.with_primitives([store.faded(state.fatigue[store.name][0]) for store in new if store.life])

    def with_primitives(self, stand_ins: Sequence[Primitive]) -> "Site":
        """A stand-in that varies in time is not cut along with a window, so take the window first."""
        return replace(self, stand_ins={**self.stand_ins, **{part.name: part for part in stand_ins}}, cut_from=None)

    def judged_by(self, objective: ObjectiveTable) -> "Site":
        return replace(self, objective=objective, cut_from=None)
