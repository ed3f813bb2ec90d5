"""What a strategy sees of the plant."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from typing import Any, Protocol, runtime_checkable

from mgsim.arrays import Floats
from mgsim.ems.outlook import Outlook
from mgsim.errors import MgsimError, suggest
from mgsim.plant.plant import Plant
from mgsim.scenario.site import State
from mgsim.series.clock import parse_duration

_FORECAST_KEYS = ("demand_kw", "available_kw", "import_price_per_kwh", "fuel_price_per_l")


class UnknownName(MgsimError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class Observation(Mapping[str, Any]):
    """A read-only view of one step. `now["li_ion"]` gives a component's range and state by name."""

    __slots__ = ("_outlook", "_plant", "_step")

    def __init__(self, plant: Plant, outlook: Callable[[], Outlook]) -> None:
        self._plant, self._outlook, self._step = plant, outlook, plant.step

    @property
    def step(self) -> int:
        """The number of this step, from 0."""
        return self._step

    @property
    def step_h(self) -> float:
        return self._plant.site.axis.step_h

    @property
    def time(self) -> datetime:
        """The start of this step, by the local clock."""
        return self._plant.site.axis.time(self._step)

    @property
    def net_load_kw(self) -> float:
        """All demand less all PV and wind."""
        return sum(bus.net_load_kw() for bus in self._live().buses)

    @property
    def state(self) -> State:
        """Every battery's charge and every generator's status."""
        return self._live().state()

    def names(self, kind: str) -> list[str]:
        """The components of one kind, such as "battery", or the buses."""
        site = self._plant.site
        return list(site.buses) if kind == "bus" else [unit.name for unit in site.components if unit.kind == kind]

    def forecast(self, name: str = "net_load_kw", ahead: int | str = "1d") -> Floats:
        """One value per step from this one on, for a number of steps or a duration, up to the run's end.

        For a load it is the demand, for PV or wind the output, and for a grid or a generator the price.
        """
        site, step = self._plant.site, self._step
        stop = site.axis.step_after(step, parse_duration(ahead)) if isinstance(ahead, str) else step + max(ahead, 1)
        window = self._outlook().ahead(step, min(stop, site.axis.steps))[0]
        if name == "net_load_kw":
            return window.net_load_kw()
        known = {
            label: getattr(unit, key)
            for unit in window.components
            for key in (*_FORECAST_KEYS, "export_price_per_kwh")
            if hasattr(unit, key)
            for label in ([unit.name] if key in _FORECAST_KEYS else []) + [f"{unit.name}.{key}"]
        }
        if name not in known:
            raise UnknownName(f"there is no forecast of {name!r}. {suggest(name, ['net_load_kw', *known])}")
        values: Floats = known[name].copy()
        return values

    def __getitem__(self, name: str) -> Any:
        plant = self._plant
        if name not in plant.parts:
            raise UnknownName(f"{name!r} is no component or bus. {suggest(name, plant.parts, 'names')}")
        return (plant if plant.step == self._step else self._live()).parts[name].status()

    def __iter__(self) -> Iterator[str]:
        return iter(self._plant.parts)

    def __len__(self) -> int:
        return len(self._plant.parts)

    def __repr__(self) -> str:
        return f"<Observation of step {self._step} at {self.time}>"

    def _live(self) -> Plant:
        if self._plant.step != self._step:
            raise MgsimError(f"step {self._step} is over. Keep the values that you need, not the observation.")
        return self._plant


@runtime_checkable
class Strategy(Protocol):
    def decide(self, now: Observation) -> Mapping[str, float]:
        """Setpoints in kW, positive into the bus, for any components by name."""
