"""The step that is about to be decided, as Python sees it and sets it."""

import ctypes
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from numbers import Real
from typing import Any

import numpy as np

from mgsim.arrays import Floats, Record, Records, at_step
from mgsim.components.component import Component
from mgsim.components.status import BusStatus, OutputStatus, packed
from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import bound
from mgsim.dispatch.jobs import serve
from mgsim.dispatch.primitives import Deferrable
from mgsim.errors import MgsimError, suggest
from mgsim.plant import kernels
from mgsim.plant.plant import Plant

_MOST_KW = 1e12


class SetpointError(MgsimError):
    """Setpoints that name no component or hold no number."""


@cache
def _structure(dtype: Any) -> Any:
    return np.ctypeslib.as_ctypes_type(dtype)


def _row(records: Records, place: int) -> Record:
    """A live view of one record, with fields that are several times as quick to read as NumPy's."""
    return _structure(records.dtype).from_buffer(records.view(ctypes.c_uint8), int(place) * records.itemsize)


class _ComponentNow:
    def __init__(self, plant: Plant, component: Component) -> None:
        self._plant, self._profiles, equipment = plant, component.profiles, plant.equipment
        self.port = port = _row(equipment.step.ports, plant.port[component.name])
        self.store = _row(equipment.stores, port.place) if port.primitive == r.STORE else None
        self.unit = _row(equipment.units, port.place) if port.primitive == r.UNIT else None
        self.meters: Sequence[Record] = [_row(equipment.meters, n) for n in range(port.first_meter, port.stop_meter)]

    def profile(self, key: str) -> float:
        return at_step(self._profiles.get(key, 0.0), self._plant.step)


class Present:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.components = {component.name: component for component in plant.site.components}
        self.names = dict.fromkeys([*self.components, *plant.site.buses])
        self.coupled_offers: dict[str, OutputStatus] = {}
        """What someone else's models offer in this step. A setpoint moves one within that."""
        self._views: dict[str, _ComponentNow] = {}

    def status(self, name: str) -> tuple[Any, ...]:
        if name in self.coupled_offers:
            return self.coupled_offers[name]
        if name not in self.components:
            return packed(BusStatus, (self.net_load_kw(name),))
        return self.components[name].table.status(self.view(name))

    def view(self, name: str) -> _ComponentNow:
        if name not in self._views:
            self._views[name] = _ComponentNow(self.plant, self.components[name])
        return self._views[name]

    def net_load_kw(self, bus: str) -> float:
        total = 0.0
        for port in self._flows[bus]:
            total -= port.wanted_kw
        return total

    def at_once_kw(self, load: Deferrable) -> Floats:
        """What a load whose jobs begin with this step would take, if from now on each were served at once."""
        return serve(load, self.plant.state(), np.full(load.jobs.steps, np.inf))["kw"].copy()

    def request(self, setpoints: Mapping[str, float]) -> None:
        """Applies all the setpoints, or none if one of them is faulty."""
        names, port = self.names, self.plant.port
        if type(setpoints) is not dict:
            setpoints = self._checked(setpoints)
        for name, kw in setpoints.items():
            if type(kw) is not float or kw != kw or name not in names:
                setpoints = self._checked(setpoints)
                break
        for name, kw in setpoints.items():
            if name in self.coupled_offers:
                low_kw, high_kw, _ = self.coupled_offers[name]
                self.set_output(port[name], min(max(kw, low_kw, -_MOST_KW), high_kw, _MOST_KW))
                self.view(name).port.setpoint_kw = kw
            else:
                self._request(port[name], kw)

    @cached_property
    def set_output(self) -> Any:
        return bound(kernels.set_output, self.plant.equipment.step)

    @cached_property
    def _request(self) -> Any:
        return bound(kernels.apply_setpoint, self.plant.equipment.step)

    @cached_property
    def _flows(self) -> dict[str, list[Record]]:
        plant, found = self.plant, dict[str, list[Record]]((bus, []) for bus in self.plant.site.buses)
        for part in (*plant.site.flows, *plant.site.deferrables):
            found[part.bus].append(_row(plant.equipment.step.ports, plant.port[part.name]))
        return found

    def _checked(self, setpoints: Any) -> dict[str, float]:
        if not hasattr(setpoints, "items"):
            raise SetpointError(f"setpoints are a dict of kW by name, not {setpoints!r:.60}. Use {{}} for none.")
        for name, kw in setpoints.items():
            if name not in self.names:
                raise SetpointError(f"{name!r} is no component or bus. {suggest(name, self.names, 'names')}")
            if not isinstance(kw, Real) or kw != kw:
                shown = "NaN" if isinstance(kw, Real) else f"{kw!r:.60}"
                raise SetpointError(f"the setpoint for {name} is {shown}. Give a number of kW, or leave it out.")
        return {name: float(kw) for name, kw in setpoints.items()}
