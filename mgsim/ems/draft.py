"""The setpoints that a rule builds up during one step, with each bus's gap and the flows on links."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from mgsim.ems.observation import Observation
from mgsim.physics.commitment import ON
from mgsim.plant.routing import Node, Route, Wire, pass_on, routes
from mgsim.scenario.components import Battery, Component, Generator, Grid
from mgsim.scenario.site import Site

NEAREST_BUSES = 12


class Slot:
    """A battery, grid or generator in the draft. A generator that is off has the range 0 to 0."""

    __slots__ = ("area", "component", "high_kw", "low_kw", "name", "on", "power_kw", "status")

    def __init__(self, component: Any, area: "Area") -> None:
        self.name, self.component, self.area = component.name, component, area
        self.power_kw = self.low_kw = self.high_kw = 0.0
        self.on = False
        self.status: Any = None

    def shift(self, kw: float) -> float:
        before, wanted = self.power_kw, self.power_kw + kw
        self.power_kw = self.low_kw if wanted < self.low_kw else self.high_kw if wanted > self.high_kw else wanted
        return self.power_kw - before

    def start(self) -> None:
        self.on, self.high_kw = True, self.status.max_kw
        self.power_kw = self.low_kw = self.status.min_running_kw
        self.area.net_kw += self.power_kw
        if not self.component.table.may_export:
            for grid in self.area.grids:
                grid.low_kw = 0.0


class Area(Node):
    """A bus in the draft."""

    def __init__(self, name: str, components: list[Component], resolution_kw: float) -> None:
        super().__init__(name, resolution_kw)
        self.batteries, self.grids, self.generators = (
            [Slot(component, self) for component in components if isinstance(component, kind)]
            for kind in (Battery, Grid, Generator)
        )
        self.batteries.sort(key=lambda slot: slot.component.rates.discharge_per_kwh)


Pick = Callable[[Area], Iterable[Slot]]


class Draft:
    def __init__(self, site: Site) -> None:
        on_bus: dict[str, list[Component]] = {bus: [] for bus in site.buses}
        for component in site.components:
            on_bus[component.bus].append(component)
        self.by_name = {bus: Area(bus, components, site.resolution_kw) for bus, components in on_bus.items()}
        self.areas = list(self.by_name.values())
        self.wires = {link.name: Wire(link.rated_kw, link.efficiency) for link in site.links}
        for link in site.links:
            self.by_name[link.bus].join(self.by_name[link.to], self.wires[link.name])
        self.flexible = [slot for area in self.areas for slot in (*area.batteries, *area.grids)]
        self.generators = [slot for area in self.areas for slot in area.generators]

    def begin(self, now: Observation) -> None:
        """Starts from the net load, with only the generators that may not stop."""
        for area in self.areas:
            area.net_kw = -now[area.name].net_load_kw
        for wire in self.wires.values():
            wire.sent_kw = 0.0
        for slot in self.flexible:
            slot.status = status = now[slot.name]
            slot.power_kw, slot.low_kw, slot.high_kw = 0.0, status.min_kw, status.max_kw
        for slot in self.generators:
            slot.status = now[slot.name]
            slot.power_kw = slot.low_kw = slot.high_kw = 0.0
            slot.on = False
            if not slot.status.may_stop:
                slot.start()

    def share_surplus(self, areas: Iterable[Area]) -> None:
        """A surplus elsewhere meets their deficits before anything else does."""

        def give(far: Area, kw: float) -> float:
            given_kw = min(kw, max(far.net_kw, 0.0))
            far.net_kw -= given_kw
            return given_kw

        for area in areas:
            if area.net_kw < 0 and area.ends:
                pass_on(area, -area.net_kw, give, near_routes)

    def setpoints(self) -> dict[str, float]:
        setpoints = {}
        for slot in self.flexible:
            setpoints[slot.name] = slot.power_kw
        for slot in self.generators:
            setpoints[slot.name] = slot.power_kw or ON if slot.on else 0.0
        for name, wire in self.wires.items():
            setpoints[name] = wire.sent_kw
        return setpoints


def near_routes(area: Area, sign: int) -> Iterator[Route[Area]]:
    """A rule looks no further, which keeps its work linear in a large network. The plant still reaches all buses."""
    return islice(routes(area, sign), NEAREST_BUSES)


def draw(area: Area, kw: float, pick: Pick, to_zero: bool = False) -> None:
    """Brings `kw` into the area, or takes it out if negative, by the picked slots, nearest first.

    With `to_zero`, slots only give less and take nothing.
    """

    def give(near: Area, wanted_kw: float) -> float:
        rest_kw = wanted_kw
        for slot in pick(near):
            rest_kw -= slot.shift(max(rest_kw, min(-slot.power_kw, 0.0)) if to_zero else rest_kw)
        return wanted_kw - rest_kw

    given_kw = give(area, kw)
    area.net_kw += given_kw
    if area.ends and abs(kw - given_kw) > area.resolution_kw:
        pass_on(area, kw - given_kw, give, near_routes)
