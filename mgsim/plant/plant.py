"""Wires a site's components and buses into one SimPy environment."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import simpy

from mgsim.arrays import Floats
from mgsim.errors import MgsimError, suggest
from mgsim.plant.bus import LINKED_STAGES, Bus
from mgsim.plant.external import ExternalUnit
from mgsim.plant.link import LinkUnit
from mgsim.plant.phases import Phase, Process
from mgsim.plant.units import BatteryUnit, GeneratorUnit, GridUnit, LoadUnit, RenewableUnit, Unit, take
from mgsim.scenario.site import Site, State


class SetpointError(MgsimError):
    """Setpoints that name no component or hold no number."""


class Plant:
    """`step` is the step that is about to be decided. All components have made their offers for it."""

    def __init__(self, site: Site, state: State, step: int, models: Mapping[str, Any], fading: bool) -> None:
        """`models` stand for the external components. Without `fading`, ageing is counted but takes no capacity."""
        self.site, self.step, self.logged = site, step, step
        self.env = simpy.Environment(step * site.axis.step_s)
        self.batteries = [BatteryUnit(store, state, fading) for store in site.batteries]
        self.generators = [GeneratorUnit(generator, state) for generator in site.generators]
        self.grids = [GridUnit(grid, state) for grid in site.grids]
        self.externals = [ExternalUnit(unit, models[unit.name], site.axis) for unit in site.externals]
        sources = [RenewableUnit(source) for source in site.renewables if source.kind != "external"]
        links = [LinkUnit(link) for link in site.links]
        made: list[Unit] = [*map(LoadUnit, site.loads), *sources, *self.externals, *self.batteries]
        made += [*self.generators, *self.grids, *links]
        self.units = {unit.name: unit for unit in made}
        on_bus: dict[str, list[Unit]] = {bus: [] for bus in site.buses}
        for component in (component for component in site.components if component.kind != "link"):
            on_bus[component.bus].append(self.units[component.name])
        self._spent: dict[int, set[Bus]] = {1: set(), -1: set()}
        buses = {name: Bus(name, units, site.resolution_kw, self._spent) for name, units in on_bus.items()}
        for link, unit in zip(site.links, links):
            buses[link.bus].join(buses[link.to], unit.wire)
        self.buses = list(buses.values())
        self.parts: dict[str, Unit | Bus] = {**self.units, **buses}

        self._balancing, self._balanced = Phase(self.env), Phase(self.env)
        for part in made:
            self.env.process(part.run(self._balanced, step))
        for bus in self.buses:
            self.env.process(bus.run(self._balancing))
        self.env.run()  # up to the first offers
        self._check_externals()
        self._decide: Callable[[], None] = lambda: None
        self._committed: Callable[[], None] = lambda: None
        self._stop, self._going_on = step, Phase(self.env)
        self.env.process(self._ems())
        self.env.run()

    def request(self, setpoints: Mapping[str, float]) -> None:
        """Applies all the setpoints, or none if one of them is faulty."""
        parts = self.parts
        if type(setpoints) is not dict:
            setpoints = self._checked(setpoints)
        for name, kw in setpoints.items():
            if type(kw) is not float or kw != kw or name not in parts:
                setpoints = self._checked(setpoints)
                break
        for name, kw in setpoints.items():
            parts[name].request(kw)

    def advance(self, stop: int, decide: Callable[[], None], committed: Callable[[], None]) -> None:
        """Steps up to `stop`. Each step begins with `decide`, which may request, and ends with `committed`."""
        self._stop, self._decide, self._committed = stop, decide, committed
        if stop <= self.step:
            return
        try:
            self._going_on.begin()
            self.env.run()
        except BaseException as copy:  # SimPy raises a copy of what a process raised
            failure = copy.__cause__ or copy
        else:
            return
        raise failure

    def state(self) -> State:
        return State(
            {unit.name: unit.soc for unit in self.batteries},
            {unit.name: unit.was_on for unit in self.generators},
            {unit.name: unit.held_steps for unit in self.generators},
            {unit.name: unit.reading for unit in self.grids},
            {u.name: (u.health, u.rainflow.damage, list(u.rainflow.turns)) for u in self.batteries if u.rainflow},
        )

    def drain(self) -> tuple[int, dict[str, Floats]]:
        """The first step that the log has not had yet, and its datasets from there, by path."""
        first, steps = self.logged, self.step - self.logged
        self.logged = self.step
        rows = {f"buses/{bus.name}/dumped_kw": take(bus.dumps, steps) for bus in self.buses}
        for name, unit in self.units.items():
            rows.update({f"components/{name}/{key}": values for key, values in unit.drain(first, steps).items()})
        return first, rows

    def _ems(self) -> Process:
        """The EMS's process, which leads the others through the phases of each step."""
        step_s, linked = self.site.axis.step_s, bool(self.site.links)
        while True:
            if self.step >= self._stop:
                yield self._going_on.event
            self._decide()
            if linked:
                yield from self._balance_together()
            else:
                self._balancing.begin(Bus.balance_alone)
            yield self._balanced.begin(None, step_s)  # the step passes, and at its end the components commit
            if self.externals:
                self._check_externals()
            self.step += 1
            self._committed()

    def _check_externals(self) -> None:
        for unit in self.externals:
            if unit.failure:
                raise unit.failure

    def _balance_together(self) -> Process:
        yield self._balancing.begin(Bus.measure)
        for stage in LINKED_STAGES:
            if not any(bus.is_open for bus in self.buses):
                break
            for spent in self._spent.values():
                spent.clear()
            yield self._balancing.begin(stage)
        self._balancing.begin(Bus.commit)

    def _checked(self, setpoints: Any) -> dict[str, float]:
        if not hasattr(setpoints, "items"):
            raise SetpointError(f"setpoints are a dict of kW by name, not {setpoints!r:.60}. Use {{}} for none.")
        for name, kw in setpoints.items():
            if name not in self.parts:
                raise SetpointError(f"{name!r} is no component or bus. {suggest(name, self.parts, 'names')}")
            if not isinstance(kw, Real) or kw != kw:
                shown = "NaN" if isinstance(kw, Real) else f"{kw!r:.60}"
                raise SetpointError(f"the setpoint for {name} is {shown}. Give a number of kW, or leave it out.")
        return {name: float(kw) for name, kw in setpoints.items()}
